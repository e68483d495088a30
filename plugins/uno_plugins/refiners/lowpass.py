"""A low-pass filter without edge effects."""

from dataclasses import dataclass

import numpy as np

from uno_framework import Estimate, Outcome, findings_where

DIGITS = 7


@dataclass(frozen=True)
class Lowpass:
    """The band-limited signal nearest the samples, by least squares."""

    needs = frozenset({"bandwidth"})

    def refine(self, estimate: Estimate) -> Outcome:
        from uno_plugins.refiners.basis import band_basis, density

        x, oversampling = estimate.values, estimate.context.oversampling
        assert oversampling is not None
        if oversampling <= density(DIGITS):
            return Outcome(values=x.copy())
        basis = band_basis(min(oversampling, 4.0 * len(x)), DIGITS)
        weights = np.ones(len(x))
        fit = basis.exact_fit(x - x.mean(), weights, 1e-10 * weights).values + float(x.mean())
        if estimate.variance is None:
            return Outcome(values=fit)
        removed = np.mean((x - fit) ** 2) > 4 * estimate.variance.mean() + 1e-12 * x.var()
        reason = "more than the converter's own error lay outside the band, and was filtered out"
        notices = findings_where(np.full(len(x), removed), reason, unreliable=False, kind="noise")
        return Outcome(values=fit, findings=notices)
