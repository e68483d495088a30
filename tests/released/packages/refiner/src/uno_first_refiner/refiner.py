from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from uno_framework import Estimate


@dataclass(frozen=True, kw_only=True)
class FirstRefiner:
    """Fit a polynomial over `intervals` Nyquist intervals around each sample."""

    intervals: float = 2.0
    degree: int = 6

    needs = frozenset({"bandwidth"})

    def refine(self, estimate: Estimate) -> NDArray[np.float64]:
        from scipy.signal import savgol_filter

        x, oversampling = estimate.values, estimate.context.oversampling
        assert oversampling is not None  # `needs` sees to that
        window = (min(round(self.intervals * oversampling), len(x)) - 1) | 1
        if window <= self.degree + 1:
            return x.copy()
        smooth = x.mean() + savgol_filter(x - x.mean(), window, self.degree)
        if estimate.lower is not None:
            smooth = np.clip(smooth, estimate.lower, estimate.upper)
        return np.asarray(smooth)
