"""Compiled loops between packed bits and threshold levels. Comparator 0 is the top bit."""

import numpy as np
from numpy.typing import NDArray

from uno_framework.core.jit import compiled
from uno_framework.core.thresholds import STRIDE, Words
from uno_framework.core.types import Integers

Bytes = NDArray[np.uint8]
u32 = np.uint32


@compiled
def _level(key: np.uint32, comparator: int) -> np.uint32:
    # The casts keep the arithmetic in 32 bits, so that it fills the vector registers.
    word = u32(key + u32(u32(comparator + 1) * u32(STRIDE)))
    word = u32(u32(word ^ u32(word >> u32(16))) * u32(0x7FEB352D))
    word = u32(u32(word ^ u32(word >> u32(15))) * u32(0x846CA68B))
    return u32(word ^ u32(word >> u32(16)))


@compiled
def compare(highest_passed: Integers, keys: Words, count: int) -> Bytes:
    packed = np.zeros((len(keys), (count + 7) // 8), np.uint8)
    bits = np.zeros(8 * packed.shape[1], np.uint8)
    for k in range(len(keys)):
        if highest_passed[k] < 0:
            continue
        limit, key = u32(highest_passed[k]), keys[k]
        for j in range(count):
            bits[j] = _level(key, j) <= limit
        for byte in range(packed.shape[1]):
            value = 0
            for bit in range(8):
                value = 2 * value + bits[8 * byte + bit]
            packed[k, byte] = value
    return packed


@compiled
def thermometer(passed: Integers, count: int) -> Bytes:
    packed = np.empty((len(passed), (count + 7) // 8), np.uint8)
    for k in range(len(passed)):
        for byte in range(packed.shape[1]):
            ones = min(max(min(passed[k], count) - 8 * byte, 0), 8)
            packed[k, byte] = (0xFF00 >> ones) & 0xFF
    return packed


@compiled
def extreme_levels(packed: Bytes, keys: Words, count: int) -> tuple[Integers, Integers]:
    """The highest level among ones (or −1) and the lowest among zeros (or 2³²)."""
    highest, lowest = np.full(len(keys), -1), np.full(len(keys), 2**32)
    for k in range(len(keys)):
        for j in range(count):
            level = np.int64(_level(keys[k], j))
            one = (packed[k, j >> 3] >> (7 - (j & 7))) & 1
            highest[k] = max(highest[k], level if one else -1)
            lowest[k] = min(lowest[k], 2**32 if one else level)
    return highest, lowest


@compiled
def extreme_columns(packed: Bytes, count: int) -> tuple[Integers, Integers]:
    """The last comparator that gave one (or −1) and the first that gave zero (or `count`)."""
    last_one, first_zero = np.full(len(packed), -1), np.full(len(packed), count)
    for k in range(len(packed)):
        for byte in range(packed.shape[1]):
            if packed[k, byte] != 0xFF:
                bit = 0
                while packed[k, byte] & (0x80 >> bit):
                    bit += 1
                first_zero[k] = min(8 * byte + bit, count)
                break
        for byte in range(packed.shape[1] - 1, -1, -1):
            if packed[k, byte] != 0:
                bit = 7
                while not packed[k, byte] & (0x80 >> bit):
                    bit -= 1
                last_one[k] = min(8 * byte + bit, count - 1)
                break
    return last_one, first_zero
