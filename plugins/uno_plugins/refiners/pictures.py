"""Pass a picture to a denoiser, and its answer back to the bits."""

from dataclasses import replace
from typing import Any

import numpy as np

from uno_framework import Estimate, Outcome
from uno_framework.kit import Evidence, State, pnp_admm, prior_for
from uno_plugins.common import Floats
from uno_plugins.evidence.intervals import Bounds, Intervals
from uno_plugins.refiners.denoising import NO_STRAYS, Exchange, no_noise

PASSES = 2  # after more, the error is no longer white, and up to 1 dB is lost
# Brightness and two differences of colour. Being orthonormal, it keeps white noise white.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


class _Pixels(Evidence):
    """Intervals about the pixels, as the denoiser sees them: plane by plane after `mixing`."""

    def __init__(self, bounds: Bounds, mixing: Floats) -> None:
        self._intervals, self._mixing, self.size = Intervals(bounds, NO_STRAYS), mixing, bounds.size

    def mixed(self, pixels: Floats) -> Floats:
        return np.ravel(self._mixing @ pixels.reshape(-1, len(self._mixing)).T)

    def pixels(self, mixed: Floats) -> Floats:
        return np.ravel(mixed.reshape(len(self._mixing), -1).T @ self._mixing)

    def posterior(self, guess: Floats, variance: float) -> tuple[Floats, float]:
        mean, left = self._intervals.posterior(self.pixels(guess), variance)
        return self.mixed(mean), left


def denoised_picture(estimate: Estimate, denoiser: Any) -> Outcome:
    x, variance, prior = estimate.values, estimate.variance, prior_for(denoiser, ())
    if variance is None or not variance.any():
        return Outcome(values=x.copy(), findings=(no_noise(len(x)),))
    is_split = x.ndim == 3 and 3 not in prior.denoiser.traits.dimensions
    prior = replace(prior, shape=x.shape[:2] if is_split else x.shape, parts=3 if is_split else 1)
    noise = float(variance.mean())
    if estimate.lower is None or estimate.upper is None:  # thin intervals, blurred by the noise
        thin = 1e-2 * noise**0.5
        bounds = Bounds(x.ravel() - thin, x.ravel() + thin, 0.0, 2, 1.0, noise**0.5)
    else:
        bounds = Bounds(estimate.lower.ravel(), estimate.upper.ravel(), 0.0, 2, 1.0)
    evidence = _Pixels(bounds, OPPONENT if is_split else np.eye(1))
    exchange = Exchange(evidence, prior, evidence.mixed(x), noise)
    exchange.iterations = PASSES
    pnp_admm(exchange, prior, State(*np.zeros((3, x.size))), exchange)
    mean, left = evidence.posterior(exchange.guess, 1 / exchange.rho)
    return Outcome(values=evidence.pixels(mean).reshape(x.shape), variance=np.full(x.shape, left))
