from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from uno_framework import Estimate


@dataclass(frozen=True, kw_only=True)
class FirstUnfolder:
    """Predict each sample from the last one and its slope, and take the nearest fold."""

    momentum: float = 1.0

    needs = frozenset({"folded"})

    def unfold(self, estimate: Estimate) -> NDArray[np.int64]:
        """Return whole numbers k such that values + 2λk is the signal."""
        assert estimate.context.lam is not None  # `needs` sees to that
        folded = estimate.values / (2 * estimate.context.lam)
        counts = np.zeros(len(folded), dtype=np.int64)
        last, slope = folded[0], 0.0
        for k in range(1, len(folded)):
            counts[k] = round(last + self.momentum * slope - folded[k])
            last, slope = folded[k] + counts[k], folded[k] + counts[k] - last
        return counts
