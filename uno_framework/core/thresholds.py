"""Threshold laws. They are part of the capture format and must never change.

Each threshold comes from a *level*, a 32-bit hash of (seed, channel, sample, comparator).
Every law is monotone in the level, so comparisons and extremes are taken on integers.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uno_framework.core.types import Context, Floats

LAWS = ("stratified", "uniform", "gaussian")
LEVELS = 2.0**32
STRIDE = 0x9E3779B9

Words = NDArray[np.uint32]


def mix(word: Words) -> Words:
    """A 32-bit bijection, with the constants of Chris Wellons's `lowbias32`."""
    word = (word ^ (word >> 16)) * np.uint32(0x7FEB352D)
    word = (word ^ (word >> 15)) * np.uint32(0x846CA68B)
    return np.asarray(word ^ (word >> 16), dtype=np.uint32)


def sample_keys(context: Context, samples: int) -> Words:
    """One word per sample, from which all of its levels follow."""
    from uno_framework.core.comparator_kernels import keys_from

    key = np.array([STRIDE], dtype=np.uint32)
    for word in (context.seed % 2**32, context.seed >> 32, context.channel):
        key = mix(key ^ np.uint32(word))
    return keys_from(key[0], int(context.start), samples)


def levels(keys: Words, count: int) -> Words:
    """The levels of the first `count` comparators: samples × count."""
    return mix(keys[:, None] + np.arange(1, count + 1, dtype=np.uint32) * np.uint32(STRIDE))


def fraction(level: NDArray[Any]) -> Floats:
    return np.asarray((level + 0.5) / LEVELS, dtype=np.float64)


@dataclass(frozen=True)
class Law:
    """`count` thresholds a sample, spread over [−span, span] by the law `name`."""

    name: str
    count: int
    span: float

    def thresholds(self, keys: Words) -> Floats:
        if self.name == "stratified":
            return self.quantile((np.arange(self.count) + fraction(levels(keys, 1))) / self.count)
        return self.quantile(fraction(levels(keys, self.count)))

    def quantile(self, share: Floats) -> Floats:
        if self.name == "gaussian":
            from scipy.special import ndtri

            return np.asarray(self.span / 3 * ndtri(share))
        return self.span * (2 * share - 1)

    def share_below(self, x: Floats) -> Floats:
        if self.name == "gaussian":
            from scipy.special import ndtr

            return np.asarray(ndtr(3 * x / self.span))
        return np.clip((x / self.span + 1) / 2, 0, 1)

    def compare(self, x: Floats, keys: Words) -> NDArray[np.uint8]:
        """Packed bits, 1 where a sample is at or above its threshold."""
        from uno_framework.core import comparator_kernels as kernels

        share = self.share_below(x)
        if self.name == "stratified":
            passed = np.floor(share * self.count - fraction(levels(keys, 1)[:, 0])) + 1
            return kernels.thermometer(passed.astype(np.int64), self.count)
        return kernels.compare(np.floor(share * LEVELS - 0.5).astype(np.int64), keys, self.count)

    def bracket(self, packed: NDArray[np.uint8], keys: Words) -> Floats:
        """Two rows: the highest threshold that each sample passed, and the lowest that it did not.

        Where there is none, it is the end of the law's range.
        """
        from uno_framework.core import comparator_kernels as kernels

        shares = kernels.stratified_shares if self.name == "stratified" else kernels.random_shares
        return self.quantile(shares(packed, keys, self.count))
