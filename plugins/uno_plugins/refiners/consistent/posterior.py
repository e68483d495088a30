"""The posterior mean of a band-limited signal within intervals, by expectation propagation.

Each interval is replaced by a Gaussian *site*. A round fits the signal to the sites; then each
site is renewed, so that with what the other sites say of its sample (the *cavity*) it gives the
same mean and variance as the interval itself would (Minka, 2001).
"""

import math

import numpy as np

from uno_plugins.common import Floats
from uno_plugins.jit import compiled
from uno_plugins.refiners.consistent.band import BandFit

ROUNDS = 12
DAMPING = 0.7
SETTLED = 0.08  # a round's change, in standard deviations of the posterior
FAR = 5.0  # deviations; a bound so far from the cavity's mean says nothing


def posterior_mean(
    lower: Floats, upper: Floats, extra: Floats, band: BandFit
) -> tuple[Floats, Floats]:
    """The mean and its variance. `extra` is the variance of known noise on each sample."""
    variance = np.maximum((upper - lower) ** 2 / 12, 1e-18)
    least_noise = 1e-5 * float(np.median(variance))
    noise = max(band.excess, least_noise)
    precision = 1 / (variance + noise + extra + np.median(variance) / 100)
    pull = precision * (lower + upper) / 2
    previous = None
    for _ in range(ROUNDS):
        fit = band.basis.fit(pull / np.maximum(precision, 1e-300), precision, band.prior)
        spread = np.maximum(fit.variance(), least_noise * 1e-3)
        if previous is not None and np.mean((fit.values - previous) ** 2 / spread) < SETTLED**2:
            break
        previous = fit.values
        step = _renew_sites(fit.values, spread, lower, upper, extra + noise, precision, pull)
        noise = max(noise + step, noise / 4, least_noise)
    return fit.values, spread


@compiled
def _renew_sites(
    mean: Floats,
    variance: Floats,
    lower: Floats,
    upper: Floats,
    noise: Floats,
    precision: Floats,
    pull: Floats,
) -> float:
    """Update the sites in place; return a scoring step towards the likeliest noise variance."""
    score, information = 0.0, 1e-300
    for k in range(len(mean)):
        share = max(1 - variance[k] * precision[k], 1e-3)
        cavity_variance = variance[k] / share
        cavity_mean = mean[k] + cavity_variance * (precision[k] * mean[k] - pull[k])
        total = cavity_variance + noise[k]
        deviation = math.sqrt(total)
        shift, shrink = _truncated(
            (lower[k] - cavity_mean) / deviation, (upper[k] - cavity_mean) / deviation
        )
        slope, curvature = shift / deviation, shrink / total
        gain = 1 / max(1 - cavity_variance * curvature, 1e-4)
        precision[k] += DAMPING * (gain * curvature - precision[k])
        pull[k] += DAMPING * (gain * (slope + cavity_mean * curvature) - pull[k])
        evidence = (slope * slope - curvature) / 2
        score, information = score + evidence, information + evidence * evidence
    return score / information


@compiled
def _truncated(low: float, high: float) -> tuple[float, float]:
    """The mean of a standard normal within [low, high], and one less its variance."""
    sign = 1.0
    if low + high < 0:
        sign, low, high = -1.0, -high, -low
    if low < -FAR:
        return 0.0, 0.0
    if high - low < 1e-4:
        return sign * (low + high) / 2, 1.0
    if low > 25:  # where erfc underflows
        return sign * min(low + 1 / low, (low + high) / 2), 1 - 1 / low**2
    mass, at_low, at_high = math.erfc(low / math.sqrt(2)), math.exp(-low * low / 2), 0.0
    if high < FAR or high - low < FAR:
        mass, at_high = mass - math.erfc(high / math.sqrt(2)), math.exp(-high * high / 2)
    scale = math.sqrt(2 / math.pi) / mass
    mean = (at_low - at_high) * scale
    shrink = mean * mean - (low * at_low - high * at_high) * scale
    return sign * mean, min(max(shrink, 0.0), 1.0)
