"""Built-in data steps."""
