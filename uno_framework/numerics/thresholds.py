"""Threshold laws. They are part of the capture format and must never change.

Every law is monotone in its level, so comparisons and extremes are taken on integers.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.levels import LEVELS, STRIDE, Words, fraction, levels, mix

LAWS = ("stratified", "uniform", "gaussian")


def sample_keys(seed: int, channel: int, start: int, samples: int) -> Words:
    """One word per sample, from which all of its levels follow."""
    from uno_framework.numerics.comparator_kernels import keys_from

    key = np.array([STRIDE], dtype=np.uint32)
    for word in (seed % 2**32, seed >> 32, channel):
        key = mix(key ^ np.uint32(word))
    return keys_from(key[0], int(start), samples)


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
        from uno_framework.numerics import comparator_kernels as kernels

        share = self.share_below(x)
        if self.name == "stratified":
            passed = np.floor(share * self.count - fraction(levels(keys, 1)[:, 0])) + 1
            return kernels.thermometer(passed.astype(np.int64), self.count)
        return kernels.compare(np.floor(share * LEVELS - 0.5).astype(np.int64), keys, self.count)

    def bracket(self, packed: NDArray[np.uint8], keys: Words) -> Floats:
        """Two rows: the highest threshold that each sample passed, and the lowest that it did not.

        Where there is none, it is the end of the law's range.
        """
        from uno_framework.numerics import comparator_kernels as kernels

        shares = kernels.stratified_shares if self.name == "stratified" else kernels.random_shares
        return self.quantile(shares(packed, keys, self.count))
