"""The posterior mean of a band-limited signal within intervals, by expectation propagation.

Each interval is replaced by a Gaussian *site*. A round fits the signal to the sites; then each
site is renewed, so that with what the other sites say of its sample (the *cavity*) it gives the
same mean and variance as the interval itself would (Minka, 2001).
"""

import math

import numpy as np

from uno_framework.kit import compiled
from uno_plugins.common import Floats, typical_of
from uno_plugins.refiners.basis import Projection
from uno_plugins.refiners.consistent.band import BandFit, variance_stride

ROUNDS = 12
DAMPING = 0.88
SETTLED = 0.3  # a round's change, in standard deviations of the posterior
FAR = 5.0  # deviations; a bound so far from the cavity's mean says nothing
STEPS = 128  # of the table below, per deviation
# The normal density and upper tail from −FAR on.
_TABLE = np.array(
    [
        (math.exp(-t * t / 2) / math.sqrt(2 * math.pi), math.erfc(t / math.sqrt(2)) / 2)
        for t in np.arange(-FAR * STEPS, 2 * FAR * STEPS + 2) / STEPS
    ]
)


class Sites:
    """Each sample's Gaussian site, and the latest `fit` to them with its variance, `spread`.

    `extra` is the variance of known noise on each sample. Without `bounds`, the samples are
    Gaussian already, and the sites never change.
    """

    def __init__(
        self,
        values: Floats,
        variance: Floats,
        bounds: tuple[Floats, Floats] | None,
        extra: Floats,
        band: BandFit,
    ) -> None:
        self.bounds, self._extra, self._prior = bounds, extra, band.prior
        self._least_noise = 1e-5 * max(typical_of(variance), 1e-18)
        self._noise = max(band.excess, self._least_noise)
        self.fit, self.spread, self.precision = band.fit, band.fit_variance, band.weights.copy()
        if bounds is None:
            self.precision = 1 / (variance + band.excess + extra)
        elif band.excess or band.misfit.any():  # then the band's own fit trusted them too much
            self.precision = 1 / (1 / self.precision + self._noise + extra)
        self.pull = self.precision * values
        if bounds is None or band.excess or band.misfit.any():
            self.fit = self.fit.basis.fit(self.pull, self.precision, self._prior, self.fit)
            self.spread = self.fit.variance(variance_stride(self.fit.basis))

    def settle(self) -> None:
        for _ in range(0 if self.bounds is None else ROUNDS):
            previous = self.fit
            self.renew(previous, self.spread)
            self.fit = previous.basis.fit(self.pull, self.precision, self._prior, previous)
            if np.mean((self.fit.values - previous.values) ** 2 / self.spread) < SETTLED**2:
                break
            self.spread = self.fit.variance(variance_stride(self.fit.basis))

    def renew(self, fit: Projection, spread: Floats | None = None) -> None:
        """From a fit to these sites, and perhaps to others besides."""
        if self.bounds is None:
            return
        spread = fit.variance(variance_stride(fit.basis)) if spread is None else spread
        self.fit, self.spread = fit, np.maximum(spread, self._least_noise * 1e-3)
        noise = self._extra + self._noise
        step = _renew_sites(fit.values, self.spread, *self.bounds, noise, self.precision, self.pull)
        self._noise = max(self._noise + step, self._noise / 4, self._least_noise)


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
    # Three passes, so that only the table's lookups are left unvectorised.
    n = len(mean)
    centres, spreads, scales = np.empty(n), np.empty(n), np.empty(n)
    shifts, shrinks = np.empty(n), np.empty(n)
    for k in range(len(mean)):
        spreads[k] = variance[k] / max(1 - variance[k] * precision[k], 1e-3)
        centres[k] = mean[k] + spreads[k] * (precision[k] * mean[k] - pull[k])
        scales[k] = 1 / math.sqrt(spreads[k] + noise[k])
    for k in range(len(mean)):
        shifts[k], shrinks[k] = _truncated(
            (lower[k] - centres[k]) * scales[k], (upper[k] - centres[k]) * scales[k]
        )
    score, information = 0.0, 1e-300
    for k in range(len(mean)):
        slope, curvature = shifts[k] * scales[k], shrinks[k] * scales[k] ** 2
        gain = 1 / max(1 - spreads[k] * curvature, 1e-4)
        precision[k] += DAMPING * (gain * curvature - precision[k])
        pull[k] += DAMPING * (gain * (slope + centres[k] * curvature) - pull[k])
        evidence = (slope * slope - curvature) / 2
        score, information = score + evidence, information + evidence * evidence
    return score / information


@compiled
def _truncated(low: float, high: float) -> tuple[float, float]:
    """The mean of a standard normal within [low, high], and one less its variance."""
    sign = math.copysign(1.0, low + high)  # mirrored without a branch, which would be mispredicted
    low, high = max(low, -high), max(high, -low)
    if low < -FAR:
        return 0.0, 0.0
    if high - low < 1e-4:
        return sign * (low + high) / 2, 1.0
    if low > 25:  # where erfc underflows
        return sign * min(low + 1 / low, (low + high) / 2), 1 - 1 / low**2
    at_low, beyond_low = _normal(low)
    at_high, beyond_high = _normal(high) if high - max(low, 0) < FAR else (0.0, 0.0)
    scale = 1 / (beyond_low - beyond_high)
    mean = (at_low - at_high) * scale
    shrink = mean * mean - (low * at_low - high * at_high) * scale
    return sign * mean, min(max(shrink, 0.0), 1.0)


@compiled
def _normal(t: float) -> tuple[float, float]:
    """The density at `t` and the tail beyond it, by a Taylor step from the table."""
    if t >= 2 * FAR:
        return math.exp(-t * t / 2) / math.sqrt(2 * math.pi), math.erfc(t / math.sqrt(2)) / 2
    index = np.uint64((t + FAR) * STEPS + 0.5)
    node = float(index) / STEPS - FAR
    gap, density = t - node, _TABLE[index, 0]
    first, second = node * gap, (node * node - 1) * gap * gap
    third = node * (node * node - 3) * gap * gap * gap
    return (
        density * (1 - first + second / 2 - third / 6),
        _TABLE[index, 1] - density * gap * (1 - first / 2 + second / 6 - third / 24),
    )
