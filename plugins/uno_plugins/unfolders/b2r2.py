"""Beyond-bandwidth residual recovery, after Azar, Mulleti and Eldar; see docs/rivals.md."""

from dataclasses import dataclass

import numpy as np

from uno_framework import Estimate
from uno_plugins.common import Floats
from uno_plugins.unfolders.unwrap import in_periods, unwrap_counts

SHORTEST = 8


@dataclass(frozen=True)
class B2r2:
    """B²R²: fit the unknown folds to the spectrum beyond the band, round the outermost, repeat."""

    needs = frozenset({"folded", "bandwidth"})

    def unfold(self, estimate: Estimate) -> Floats:
        from uno_plugins.unfolders import prediction_feedback as feedback

        y, oversampling = in_periods(estimate), estimate.context.oversampling
        assert oversampling is not None
        if len(y) < SHORTEST:
            return unwrap_counts(y).astype(np.float64)
        # The fit is linear and the same at every step, so one filter gives its outermost value.
        order = feedback.memory(oversampling, len(y))
        filters = (
            feedback.band_filters(oversampling, decades, order)[0][-1]
            for decades in feedback.DECADES
        )
        return feedback.best_counts(y, oversampling, filters)
