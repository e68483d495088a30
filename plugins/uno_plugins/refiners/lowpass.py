"""A low-pass filter without edge effects."""

from dataclasses import dataclass

import numpy as np

from uno_framework import Estimate
from uno_plugins.common import Floats

DIGITS = 7


@dataclass(frozen=True)
class Lowpass:
    """The band-limited signal nearest the samples, by least squares."""

    needs = frozenset({"bandwidth"})

    def refine(self, estimate: Estimate) -> Floats:
        from uno_plugins.refiners.basis import band_basis, density

        x, oversampling = estimate.values, estimate.context.oversampling
        assert oversampling is not None
        if oversampling <= density(DIGITS):
            return x.copy()
        basis = band_basis(len(x), min(oversampling, 4.0 * len(x)), DIGITS)
        weights = np.ones(len(x))
        return basis.fit(x - x.mean(), weights, 1e-10 * weights).values + float(x.mean())
