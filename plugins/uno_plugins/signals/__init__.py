"""Built-in test signals."""
