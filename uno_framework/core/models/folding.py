"""What a modulo ADC does to a signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.numerics.arrays import Floats


def fold(x: ArrayLike, lam: float) -> Floats:
    """Fold `x` into [−λ, λ): M(x) = x − 2λ⌊x/(2λ) + ½⌋."""
    values = np.asarray(x, dtype=np.float64)
    folded = values - 2 * lam * np.floor(values / (2 * lam) + 0.5)
    # Rounding can leave a value just outside the half-open range.
    return np.asarray(np.clip(folded, -lam, np.nextafter(lam, 0)))


@dataclass(frozen=True)
class Folding:
    """A converter that keeps its input within ±`lam`, by a step of `jump` at each fold."""

    lam: float
    jump: float

    def nearest(self, distance: ArrayLike) -> Floats:
        """The whole number of jumps that comes nearest to `distance`, as a distance."""
        return np.asarray(self.jump * np.round(np.asarray(distance) / self.jump))
