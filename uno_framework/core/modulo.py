"""The modulo operator of a self-reset ADC."""

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.core.types import Floats


def fold(x: ArrayLike, lam: float) -> Floats:
    """Fold `x` into [−λ, λ): M(x) = x − 2λ⌊x/(2λ) + ½⌋."""
    values = np.asarray(x, dtype=np.float64)
    folded = values - 2 * lam * np.floor(values / (2 * lam) + 0.5)
    # Rounding can leave a value just outside the half-open range.
    return np.asarray(np.clip(folded, -lam, np.nextafter(lam, 0)))
