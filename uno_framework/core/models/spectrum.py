"""What is believed of a signal's frequencies."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.numerics.arrays import Floats

_quadrature = lru_cache(maxsize=32)(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class Spectrum:
    """Unit power, spread evenly from zero to 1/`oversampling` of half the rate."""

    oversampling: float

    def autocovariance(self, lags: ArrayLike) -> Floats:
        """At these distances, in samples."""
        return np.sinc(np.asarray(lags, dtype=np.float64) / self.oversampling)

    def lines(self, count: int) -> tuple[Floats, Floats]:
        """Frequencies in radians a sample, and their powers, of tones with this autocovariance.

        They match it up to a lag of about `count`. As a basis they are a square root of the
        covariance, which keeps twice the digits that factoring the covariance would.
        """
        nodes, weights = _quadrature(count)
        return np.pi / self.oversampling * ((nodes + 1) / 2), weights / 2
