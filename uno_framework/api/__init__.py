"""The public calls, a module each."""
