"""What every reader returns, and the checks that all formats share."""

import math
from dataclasses import dataclass

import numpy as np

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats

MOST_VALUES = 10**9
# In lower case and without underscores.
RATE_NAMES = frozenset({"rate", "fs", "sr", "samplerate", "samplingrate"})


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """A signal as a file holds it.

    Attributes:
        samples: Finite and never empty. Shape (n,) for one channel, else (n, channels).
        rate: Samples per second; ``None`` if the file has none.
        format: Such as ``"wav"``, ``"text"`` or ``"mat-v5"``.
        names: One for each channel: the file's own, or else its index.
        notices: One-line remarks on whatever was left out or assumed.
    """

    samples: Floats
    rate: float | None
    format: str
    names: tuple[str, ...]
    notices: tuple[str, ...] = ()


def checked_samples(table: Floats) -> Floats:
    """Refuse a (samples, channels) array that is empty or not finite; flatten one channel."""
    check_not_empty(table.shape)
    check_finite(table)
    return np.ascontiguousarray(table[:, 0] if table.shape[1] == 1 else table)


def check_not_empty(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise UnoError("there are no samples; give a signal with at least one")


def check_finite(table: Floats, start: int = 0) -> Floats:
    """Return the rows of a signal from sample `start` on, or refuse the first faulty value."""
    finite = np.isfinite(table)
    if not finite.all():
        row, channel = np.unravel_index(finite.argmin(), table.shape)
        place = f"sample {start + row}" + (f" of channel {channel}" if table.shape[1] > 1 else "")
        fault = "NaN" if np.isnan(table[row, channel]) else "infinite"
        raise UnoError(f"{place} (counting from 0) is {fault}; replace it with a finite number")
    return table


def check_count(values: int) -> None:
    """Refuse an array by the size that it claims, before any of it is read."""
    if values > MOST_VALUES:
        raise UnoError(f"it has {values:,} values, over the limit of {MOST_VALUES:,}; split it")


def roundest(value: float, doubt: float) -> float:
    """Return the number of fewest digits within a relative `doubt` of `value`."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((near for near in rounded if abs(near - value) <= doubt * value), value)


def is_rate(value: float) -> bool:
    """Whether `value` can be a sample rate, or the step between samples."""
    return 0 < value < math.inf and 1 / value < math.inf


def quoted(text: str) -> str:
    """Show a piece of a file in a message: on one line, and not at any length."""
    return repr(text if len(text) <= 40 else text[:40] + "...")
