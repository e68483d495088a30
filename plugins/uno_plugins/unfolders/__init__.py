"""Built-in unfolders."""
