"""Unfolding by Chebyshev prediction, after Romanov and Ordentlich; see docs/rivals.md."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from uno_framework import Estimate
from uno_plugins.common import Floats
from uno_plugins.unfolders.b2r2 import SHORTEST
from uno_plugins.unfolders.unwrap import in_periods, unwrap_counts

ORDERS = (*range(1, 13), 14, 16, 20, 24, 28, 32)
RADII = (1.0, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5)


@dataclass(frozen=True)
class Prediction:
    """Predict each sample with a Chebyshev filter, and take the fold that lies nearest."""

    needs = frozenset({"folded", "bandwidth"})

    def unfold(self, estimate: Estimate) -> Floats:
        from uno_plugins.unfolders import prediction_feedback as feedback

        y, oversampling = in_periods(estimate), estimate.context.oversampling
        assert oversampling is not None
        if len(y) < SHORTEST:
            return unwrap_counts(y).astype(np.float64)
        filters = (
            chebyshev_filter(oversampling, order, radius)
            for order in ORDERS
            if order <= feedback.memory(oversampling, len(y))
            for radius in RADII
        )
        return feedback.best_counts(y, oversampling, filters)


@lru_cache(maxsize=2048)
def chebyshev_filter(oversampling: float, order: int, radius: float) -> Floats:
    """The filter with zeros at the band's Chebyshev nodes, oldest sample first.

    At radius 1 its gain in the band is at most 2·sin(π / (2·oversampling))^order. A smaller
    radius lets more of the signal through, and less of the noise.
    """
    nodes = np.cos(np.pi * (np.arange(order) + 0.5) / order)
    angles = 2 * np.arcsin(np.sin(np.pi / (2 * max(oversampling, 1))) * nodes)
    return np.ascontiguousarray(np.poly(radius * np.exp(1j * angles)).real[::-1])
