"""From names and options to stage objects."""
