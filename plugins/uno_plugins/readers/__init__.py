"""Built-in readers. `formats` declares them; the other modules parse."""
