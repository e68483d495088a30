"""Test the stated band against the samples, and find what lies outside it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from uno_plugins.common import Flags, Floats, moving_mean, typical_of, widened
from uno_plugins.refiners.basis import Basis, Projection, band_basis, density

WIDER = (1.08, 1.2, 1.4, 1.7, 2.1, 2.7, 3.5, 4.5, 6)
LEAST_REDUNDANCY = 1.2  # samples per kernel; below it a fit gains nothing
EVIDENCE_TO_WIDEN = 12.0  # twice the log of the odds
WINDOW = 64
POWER_INTERVALS = 6
LEAST_EXCESS = 0.08  # the fit's degrees of freedom are known no better
MISFIT = 5.0  # times the expected squared residual


@dataclass(frozen=True, eq=False)
class BandFit:
    """A weighted least-squares fit.

    Attributes:
        widening: The fitted band over the stated one, if that is worth reporting.
        excess: The variance of white noise that the samples' own variance does not explain.
        misfit: Where the samples stray from the fit by more than that.
        score: An information criterion, per sample; lower is better.
    """

    fit: Projection
    weights: Floats
    fit_variance: Floats
    widening: float
    prior: Floats
    residual: Floats
    excess: float
    misfit: Flags
    score: float


def fit_band(values: Floats, variance: Floats, oversampling: float) -> BandFit | None:
    """The fit in the narrowest band, from the stated one up, that the samples bear out."""
    stated = _fit(values, variance, oversampling, 1.0)
    if stated is None or not (stated.excess or stated.misfit.any()):
        return stated
    fit = _widened(values, variance, oversampling, stated)
    # What lies below the converter's own error says nothing against the stated band.
    is_slight = stated.excess < typical_of(variance) and not stated.misfit.any()
    return replace(fit, widening=1.0) if is_slight else fit


def _widened(values: Floats, variance: Floats, oversampling: float, best: BandFit) -> BandFit:
    if best.excess and np.ptp(variance) > typical_of(variance):
        return _widened_in_noise(values, variance, oversampling, best)
    for widening in WIDER:
        wider = _fit(values, variance, oversampling, widening)
        if wider is None:
            break
        best = min(best, wider, key=lambda fit: fit.score)
        if not (wider.excess or wider.misfit.any()):
            break
    return best


def _widened_in_noise(
    values: Floats, variance: Floats, oversampling: float, fit: BandFit
) -> BandFit:
    """Compare the bands with the noise counted in.

    Noise weighs far more against narrow intervals, where any wider band would seem to help.
    """
    while fit.excess:
        widenings = (widening for widening in (1.0, *WIDER) if widening >= fit.widening)
        fits = [_fit(values, variance + fit.excess, oversampling, each) for each in widenings]
        even = min((each for each in fits if each), key=lambda each: each.score, default=fit)
        wider = even.widening > fit.widening and _fit(values, variance, oversampling, even.widening)
        if not wider:
            return replace(fit, misfit=even.misfit, residual=even.residual)
        fit = wider
    return fit


def variance_stride(basis: Basis) -> int:
    return max(round(basis.spacing / 4), 1)


def _fit(values: Floats, variance: Floats, oversampling: float, widening: float) -> BandFit | None:
    ratio = min(oversampling / widening, 4.0 * len(values))
    power, noise = float(np.mean(values**2)), typical_of(variance)
    # The basis must be exact to well below the error that is left after refining.
    range_digits = math.log10(max(power, noise) / noise * ratio) / 2
    digits = float(np.clip(math.ceil(2 * range_digits + 1.5) / 2, 3, 10))
    if ratio / density(digits) < LEAST_REDUNDANCY:
        return None
    basis = band_basis(ratio, digits)
    # The signal's power nearby bounds how wildly the fit may swing past the record's ends.
    nearby = moving_mean(values**2 + variance, round(POWER_INTERVALS * ratio))
    prior = 1 / (np.maximum(nearby, noise) * basis.spacing)

    # A rare, very narrow interval must not take over the fit.
    spread = variance + noise / 4
    weights = 1 / spread
    # Only a very fine converter needs the digits that a second pass recovers.
    fit = (
        basis.exact_fit(values, weights, prior)
        if digits > 4.5
        else basis.fit(weights * values, weights, prior)
    )
    fit_variance = fit.variance(variance_stride(basis))
    residual = values - fit.values
    freedom = max(1 - float(np.mean(fit_variance * weights)), 0.05)
    window = max(WINDOW, round(2 * ratio))
    local = np.maximum(moving_mean(residual**2 * weights, window), 0) / freedom
    expected = float(np.mean(variance * weights))

    typical = max(typical_of(local), expected)
    misfit = local > MISFIT * typical
    level = float(local[~misfit].mean())
    is_excess = level > expected * (1 + max(4 / math.sqrt(freedom * len(values)), LEAST_EXCESS))
    return BandFit(
        fit=fit,
        weights=weights,
        fit_variance=fit_variance,
        widening=widening,
        prior=prior,
        residual=residual,
        excess=(level - expected) / float(np.mean(weights)) if is_excess else 0.0,
        misfit=widened(misfit, window) if misfit.any() else misfit,
        score=float(np.mean(np.log(local[:: max(window // 8, 1)] + expected / 4)))
        + 0.5 * (1 - freedom)
        + (widening > 1) * EVIDENCE_TO_WIDEN / len(values),
    )
