"""Sample rates as files state them."""

# In lower case and without underscores.
RATE_NAMES = frozenset({"rate", "fs", "sr", "samplerate", "samplingrate"})


def roundest(value: float, doubt: float) -> float:
    """Return the number of fewest digits within a relative `doubt` of `value`."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((near for near in rounded if abs(near - value) <= doubt * value), value)
