"""Compiled loops between packed bits and threshold levels. Comparator 0 is the top bit.

Inner loops run across a tile of samples, in 32-bit words, so that they fill the vector registers.
"""

import numpy as np
from numpy.typing import NDArray

from uno_framework.numerics.arrays import Floats, Integers
from uno_framework.numerics.jit import compiled
from uno_framework.numerics.levels import LEVELS, STRIDE, Words

Bytes = NDArray[np.uint8]
u32, u64 = np.uint32, np.uint64

TILE = 256  # samples
ONES = 0xFFFFFFFF


@compiled
def _mix(word: np.uint32) -> np.uint32:
    # Without the casts, numba widens the arithmetic to 64 bits.
    word = u32(u32(word ^ u32(word >> u32(16))) * u32(0x7FEB352D))
    word = u32(u32(word ^ u32(word >> u32(15))) * u32(0x846CA68B))
    return u32(word ^ u32(word >> u32(16)))


@compiled
def _level(key: np.uint32, comparator: int) -> np.uint32:
    return _mix(u32(key + u32(u32(comparator + 1) * u32(STRIDE))))


@compiled
def keys_from(record_key: np.uint32, start: int, samples: int) -> Words:
    keys = np.empty(samples, u32)
    for k in range(samples):
        index = start + k
        keys[k] = _mix(u32(_mix(u32(record_key ^ u32(index >> 32))) ^ u32(index)))
    return keys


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
def _gather(tile: Bytes, first: int, words: Words) -> None:
    """Each sample's 32 bits from comparator `first` on, with zeros past the end of its row."""
    at = u64(first // 8)  # unsigned, so that numba need not allow for negative indices
    if first // 8 + 4 <= tile.shape[1]:
        for k in range(len(tile)):
            high = u32(tile[k, at]) << 24 | u32(tile[k, at + u64(1)]) << 16
            words[k] = high | u32(tile[k, at + u64(2)]) << 8 | u32(tile[k, at + u64(3)])
    else:
        words[:] = 0
        for byte in range(tile.shape[1] - first // 8):
            for k in range(len(tile)):
                words[k] |= u32(tile[k, at + u64(byte)]) << (24 - 8 * byte)


@compiled
def random_shares(packed: Bytes, keys: Words, count: int) -> Floats:
    """As shares of the law: the highest level among ones (or 0), the lowest among zeros (or 1)."""
    shares = np.empty((2, len(keys)))
    words, highest, lowest, any_one, any_zero = [np.empty(TILE, u32) for _ in range(5)]
    for start in range(0, len(keys), TILE):
        tile, own = packed[start : start + TILE], keys[start : start + TILE]
        highest[:], lowest[:], any_one[:], any_zero[:] = 0, ONES, 0, 0
        for first in range(0, count, 32):
            _gather(tile, first, words)
            used = u32(ONES << max(first + 32 - count, 0))
            for k in range(len(own)):
                any_one[k] |= words[k] & used
                any_zero[k] |= ~words[k] & used
            for j in range(first, min(first + 32, count)):
                bit = u32(0x80000000 >> (j - first))
                for k in range(len(own)):
                    level, is_one = _level(own[k], j), u32(words[k] & bit) != 0
                    highest[k] = max(highest[k], level if is_one else u32(0))
                    lowest[k] = min(lowest[k], u32(ONES) if is_one else level)
        below, above = shares[0, start:], shares[1, start:]
        for k in range(len(own)):
            below[k] = (highest[k] + 0.5) / LEVELS if any_one[k] else 0.0
            above[k] = (lowest[k] + 0.5) / LEVELS if any_zero[k] else 1.0
    return shares


@compiled
def _place(word: np.uint32) -> np.uint32:
    """Of the highest bit that is set, counted from the top."""
    return u32(1023 + 31 - (np.float64(word).view(np.int64) >> 52))  # by a double's exponent


@compiled
def stratified_shares(packed: Bytes, keys: Words, count: int) -> Floats:
    """As shares of the law: the last comparator to give one (or 0), the first zero (or 1)."""
    shares = np.empty((2, len(keys)))
    words, last_ones, last_at, first_zeros, first_at = [np.empty(TILE, u32) for _ in range(5)]
    for start in range(0, len(keys), TILE):
        tile, own = packed[start : start + TILE], keys[start : start + TILE]
        last_ones[:], first_zeros[:] = 0, 0
        for first in range(0, count, 32):
            _gather(tile, first, words)
            used = u32(ONES << max(first + 32 - count, 0))
            for k in range(len(own)):
                ones, zeros = u32(words[k] & used), u32(~words[k] & used)
                last_at[k] = u32(first) if ones else last_at[k]
                last_ones[k] = ones if ones else last_ones[k]
                first_at[k] = first_at[k] if first_zeros[k] else u32(first)
                first_zeros[k] = first_zeros[k] if first_zeros[k] else zeros
        below, above = shares[0, start:], shares[1, start:]
        for k in range(len(own)):
            shift, ones = (_level(own[k], 0) + 0.5) / LEVELS, last_ones[k]
            last_one = u32(last_at[k] + _place(u32(ones & u32(~ones + u32(1)))))
            first_zero = u32(first_at[k] + _place(first_zeros[k]))
            below[k] = (last_one + shift) / count if ones else 0.0
            above[k] = (first_zero + shift) / count if first_zeros[k] else 1.0
    return shares


@compiled
def stored_extremes(packed: Bytes, thresholds: Floats, first_row: int) -> Floats:
    """The highest threshold among ones and the lowest among zeros. The thresholds' rows repeat."""
    extremes, count = np.empty((2, len(packed))), thresholds.shape[1]
    # Doubles are compared as integers in the same order, whose extremes vectorise.
    raw, found = thresholds.view(np.int64), extremes.view(np.int64)
    size_bits, infinity = 2**63 - 1, 0x7FF << 52
    for k in range(len(packed)):
        row = raw[(first_row + k) % len(raw)]
        highest, lowest, largest = ~infinity, infinity, 0
        for first in range(0, count, 64):
            part, word = row[first : first + 64], np.int64(0)
            for byte in range((len(part) + 7) // 8):
                word |= np.int64(packed[k, u64(first // 8 + byte)]) << (56 - 8 * byte)
            for j in range(len(part)):
                rank, is_one = part[j] ^ (part[j] >> 63 & size_bits), word << j < 0
                highest = max(highest, rank if is_one else ~infinity)
                lowest = min(lowest, infinity if is_one else rank)
                largest = max(largest, part[j] & size_bits)
        found[0, k] = highest ^ (highest >> 63 & size_bits)
        found[1, k] = lowest ^ (lowest >> 63 & size_bits)
        if largest > infinity:
            extremes[:, k] = np.nan
    return extremes
