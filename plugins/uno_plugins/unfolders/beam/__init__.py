"""Unfolding as a search for the likeliest band-limited signal; see docs/methods.md."""

from dataclasses import dataclass

import numpy as np

from uno_framework import Estimate, Outcome
from uno_plugins.common import check_range
from uno_plugins.unfolders.unwrap import in_periods, unwrap_counts

GENTLE_STEP = 0.25  # periods


@dataclass(frozen=True, kw_only=True)
class Beam:
    """Search for the fold counts under which each sample is best predicted by those before.

    `width` is the most candidates that are kept alive at once.
    """

    width: int = 64

    needs = frozenset({"folded"})
    gives = frozenset({"verdict"})

    def __post_init__(self) -> None:
        check_range("width", self.width, 1, 4096)

    def unfold(self, estimate: Estimate) -> Outcome:
        assert estimate.context.lam is not None
        y = in_periods(estimate)
        steps = np.diff(y)
        if (np.abs(steps - np.round(steps)) < GENTLE_STEP).all():
            return Outcome(values=unwrap_counts(y))

        from uno_plugins.unfolders.beam.strategy import unfold_block

        variance = estimate.variance
        return unfold_block(
            y,
            None if variance is None else variance / (2 * estimate.context.lam) ** 2,
            estimate.context.oversampling,
            self.width,
        )
