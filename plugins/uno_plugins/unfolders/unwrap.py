"""First-order unwrapping (Itoh's method)."""

from dataclasses import dataclass

import numpy as np

from uno_framework import Estimate
from uno_plugins.common import Floats, Integers


def in_periods(estimate: Estimate) -> Floats:
    """The folded values in units of the jump, so that a fold is 1."""
    assert estimate.context.folding is not None
    return estimate.values / estimate.context.folding.jump


def unwrap_counts(y: Floats) -> Integers:
    return -np.cumsum(np.round(np.diff(y, prepend=y[0]))).astype(np.int64)


@dataclass(frozen=True)
class Unwrap:
    """Take every step larger than λ for a fold, as `numpy.unwrap` does."""

    needs = frozenset({"folded"})

    def unfold(self, estimate: Estimate) -> Integers:
        return unwrap_counts(in_periods(estimate))
