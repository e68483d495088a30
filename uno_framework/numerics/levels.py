"""Levels: a 32-bit hash of (seed, channel, sample, comparator), behind every threshold.

They are part of the capture format and must never change.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uno_framework.numerics.arrays import Floats

LEVELS = 2.0**32
STRIDE = 0x9E3779B9
Words = NDArray[np.uint32]


def mix(word: Words) -> Words:
    """A 32-bit bijection, with the constants of Chris Wellons's `lowbias32`."""
    word = (word ^ (word >> 16)) * np.uint32(0x7FEB352D)
    word = (word ^ (word >> 15)) * np.uint32(0x846CA68B)
    return np.asarray(word ^ (word >> 16), dtype=np.uint32)


def levels(keys: Words, count: int) -> Words:
    """The levels of the first `count` comparators: samples × count."""
    return mix(keys[:, None] + np.arange(1, count + 1, dtype=np.uint32) * np.uint32(STRIDE))


def fraction(level: NDArray[Any]) -> Floats:
    return np.asarray((level + 0.5) / LEVELS, dtype=np.float64)
