"""The one exception that stands for bad input."""


class UnoError(ValueError):
    """Bad input or usage. The message is one line that names the cause and the cure."""
