"""No unfolding."""

from dataclasses import dataclass

import numpy as np

from uno_framework import Estimate
from uno_plugins.common import Integers


@dataclass(frozen=True)
class NoUnfolder:
    """Leave the samples as they are."""

    passes_through = True
    dimensions = (1, 2)

    def unfold(self, estimate: Estimate) -> Integers:
        return np.zeros(estimate.values.shape, dtype=np.int64)
