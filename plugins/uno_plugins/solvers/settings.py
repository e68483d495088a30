"""A capture's settings, which come from a file and so are checked."""

import math

from uno_framework import Block, UnoError


def whole_setting(block: Block, name: str, most: int) -> int:
    value = block.settings.get(name)
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
        raise UnoError(f"the capture's {name} must be from 1 to {most:,}, not {value!r}")
    return value


def span_setting(block: Block) -> float:
    value = block.settings.get("span")
    if not isinstance(value, int | float) or not 0 < value < math.inf:
        raise UnoError(f"the capture's span must be a positive number, not {value!r}")
    return float(value)


def real_setting(block: Block, name: str, least: float, most: float) -> float:
    value = block.settings.get(name)
    if not isinstance(value, int | float) or not least <= value <= most:
        raise UnoError(f"the capture's {name} must be from {least:g} to {most:g}, not {value!r}")
    return float(value)
