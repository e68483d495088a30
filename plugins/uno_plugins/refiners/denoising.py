"""Pass a refined signal to a denoiser, and its answer back to the bits."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uno_framework import Estimate, Finding, Iteration, Outcome
from uno_framework.kit import Evidence, Prior, Schedule, State, pnp_admm, prior_for
from uno_plugins.common import Floats
from uno_plugins.evidence.intervals import Bounds, Intervals
from uno_plugins.evidence.oversampled import Oversampled
from uno_plugins.refiners.consistent.refine import Refinement, refinement
from uno_plugins.refiners.consistent.spectrum import sharpened

PASSES = 3  # more gain under 0.1 dB on speech and ECG
LEAST_SHARE = 1e-3
# With no matrix, only the denoiser could gainsay a sample, and a poor one would gainsay many.
NO_STRAYS = 1e-200


class Exchange(Schedule):
    """The data term and the schedule for A = I, where the first step is the plain refinement.

    The denoiser is followed only as far as Stein's estimate of the error says that it helps, so
    one that does not suit the signal costs next to nothing.
    """

    iterations = PASSES

    def __init__(self, evidence: Evidence, prior: Prior, plain: Floats, variance: float) -> None:
        self._evidence, self._prior, self._plain = evidence, prior, plain
        self._variance, self._gain, self.rho = variance, 1.0, 0.0

    def step(self, v: Floats, rho: float) -> Floats:
        if not rho:
            return self._plain
        self._evidence.learn(v, 1 / rho)
        mean, left = self._evidence.posterior(v, 1 / rho)
        self._gain = 1 / max(1 - left * rho, LEAST_SHARE)
        self._variance = left * self._gain
        return mean

    def after_step(self, theta: Floats, nu: Floats, u: Floats) -> Floats:
        self.sigma = math.sqrt(self._variance)
        return (self._gain - 1) * (theta - nu + u)

    def after_pass(self, history: Sequence[Iteration], nu: Floats, u: Floats) -> Floats:
        passed = self._prior.passed(nu + u, self.sigma, nu)[0]
        blocked, moved = min(max(1 - passed, LEAST_SHARE), 1 - LEAST_SHARE), float(np.mean(u**2))
        trust = min(self._variance * blocked / moved, 1.0) if moved else 0.0
        # The truth is this guess plus an error of 1/rho; with no trust, it says next to nothing.
        self.guess = nu + u - u / blocked
        followed = max(trust * blocked, 1e-12)
        self.rho = followed / (1 - followed) / self._variance
        return nu - self.guess


def no_noise(length: int) -> Finding:
    reason = "the samples' noise is unknown or zero, so they were not denoised; give the noise"
    return Finding(reason=reason, start=0, stop=length, unreliable=False, kind="noise")


def denoised(estimate: Estimate, denoiser: Any) -> Outcome:
    found, context = refinement(estimate), estimate.context
    plain, kept = found.outcome if isinstance(found, Refinement) else found, slice(None)
    variance = estimate.variance if plain.variance is None else plain.variance
    if variance is None or not variance.any():
        return replace(plain, findings=(*plain.findings, no_noise(len(plain.values))))
    if isinstance(found, Refinement):
        # At the signal's own rate the error is white, as a denoiser expects.
        every = min(_own_step(estimate, found), len(variance))
        kept = slice(-context.start % every, None, every)
        evidence: Oversampled | Intervals = Oversampled(estimate, found, kept)
    else:
        evidence = Intervals(Bounds.of(estimate, is_open=False), NO_STRAYS)
    own = plain.values[kept]
    prior = prior_for(denoiser, own.shape)
    exchange = Exchange(evidence, prior, own, float(variance[kept].mean()))
    pnp_admm(exchange, prior, State(*np.zeros((3, len(own)))), exchange)
    guess, spread = exchange.guess, 1 / exchange.rho
    if isinstance(evidence, Oversampled) and isinstance(found, Refinement):
        values, left = evidence.everywhere(guess, spread)
        misfit = found.band.misfit
        values, left = np.where(misfit, plain.values, values), np.where(misfit, variance, left)
        return sharpened(replace(plain, values=values, variance=left), found.band)
    values, mean_left = evidence.posterior(guess, spread)
    return replace(plain, values=values, variance=np.full(len(values), mean_left))


def _own_step(estimate: Estimate, found: Refinement) -> int:
    """The converter's samples to each of the signal's own."""
    context = estimate.context
    return (
        context.every
        if context.every > 1
        else max(int((context.oversampling or 1) / found.band.widening), 1)
    )
