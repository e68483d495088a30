"""What is believed of a signal's frequencies."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.numerics.arrays import Floats

_quadrature = lru_cache(maxsize=64)(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class Spectrum:
    """Unit power, spread evenly up to 1/`oversampling` of half the rate, from `lowest` of it."""

    oversampling: float
    lowest: float = 0.0

    @property
    def redundancy(self) -> float:
        """Samples for each value that the band leaves free."""
        return self.oversampling / (1 - self.lowest * self.oversampling)

    def scaled(self, width: float) -> "Spectrum":
        """So many times as wide, within the rate. A band-pass one keeps its middle."""
        if not self.lowest:
            return Spectrum(max(self.oversampling / width, 1.0))
        extra = (width - 1) / self.redundancy / 2
        return Spectrum(1 / min(1 / self.oversampling + extra, 1), max(self.lowest - extra, 0))

    def autocovariance(self, lags: ArrayLike) -> Floats:
        """At these distances, in samples."""
        lags = np.asarray(lags, dtype=np.float64)
        if not self.lowest:
            return np.asarray(np.sinc(lags / self.oversampling))
        half = 0.5 / self.redundancy
        return np.asarray(np.sinc(half * lags) * np.cos(np.pi * (self.lowest + half) * lags))

    def lines(self, count: int) -> tuple[Floats, Floats]:
        """Frequencies in radians a sample, and their powers, of tones with this autocovariance.

        They match it up to a lag of about `count` times the redundancy. As a basis they are a
        square root of the covariance, which keeps twice the digits that factoring it would.
        """
        nodes, weights = _quadrature(count)
        return np.pi * (self.lowest + (nodes + 1) / 2 / self.redundancy), weights / 2
