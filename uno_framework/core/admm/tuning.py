"""Penalties that tune themselves, which turn ADMM into expectation propagation.

Each half of the loop hands the other its answer with the other's own part divided out. What is
left is θ plus noise of a known variance: sigma² for the denoiser, and 1/ρ for the data step
(Rangan, Schniter and Fletcher's vector approximate message passing).
"""

import math
from collections.abc import Sequence
from typing import Protocol

from uno_framework.core.admm.loop import DataTerm, Schedule
from uno_framework.core.admm.prior import Prior
from uno_framework.core.admm.settings import Iteration, Settings
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.damping import Stride

STRIDE = 0.7  # of each update; less where A is not random, and updates swing
LEAST_PASSED, MOST_PASSED = 1e-3, 0.95  # of its input by the denoiser; beyond, division is wild
SETTLED = 0.02  # a pass's change, over the expected error
# A denoiser that makes discrete choices never rests; it may wander by this much of that error.
WANDERING, PATIENCE = 0.7, 12
FEWEST_PASSES, MOST_PASSES = 5, 100


class TunableTerm(DataTerm, Protocol):
    """A data term that takes 1/ρ as the variance of v's error, and knows its own.

    Attributes:
        power: The mean square of θ's entries, as far as the data show it.
        gain, variance: After a step, v + gain·(θ − v) is the truth plus noise of this variance,
            which is independent of v's error.
    """

    power: float
    gain: float
    variance: float

    def error_of(self, v: Floats, expected: float) -> float:
        """The variance of v's error, if the data show it to be more than `expected`."""
        ...


class SelfTuning(Schedule):
    """Start it from zero. `error` is the RMS error that it expects in the denoiser's answer."""

    def __init__(self, term: TunableTerm, prior: Prior, settings: Settings) -> None:
        self._term, self._prior = term, prior
        self.rho, self.error = 1 / term.power, math.sqrt(term.power)
        self.iterations = settings.iterations or MOST_PASSES
        self._tolerance = SETTLED if settings.tolerance is None else settings.tolerance
        self._may_wander, self._errors = settings.tolerance is None, list[float]()
        self._stride = Stride(STRIDE)

    def after_step(self, theta: Floats, nu: Floats, u: Floats) -> Floats:
        self._v = nu - u
        self.sigma = self._prior.sigma_scale * math.sqrt(self._term.variance)
        return (self._term.gain - 1) * (theta - self._v)

    def after_pass(self, history: Sequence[Iteration], nu: Floats, u: Floats) -> Floats | None:
        term, variance = self._term, self._term.variance
        passed = min(max(self._prior.passed(nu + u, self.sigma, nu)[0], LEAST_PASSED), MOST_PASSED)
        v = self._stride.towards(self._v, nu - passed / (1 - passed) * u)
        expected = self._stride.of_variance(1 / self.rho, variance * passed / (1 - passed))
        # A denoiser's divergence tells only its noise. The data tell its bias too.
        v_variance = term.error_of(v, min(expected, term.power))
        self.error = math.sqrt((1 - passed) ** 2 * v_variance + passed**2 * variance)
        if v_variance > term.power:  # worse than knowing nothing, so back off
            v, v_variance = v / 2, term.power
        self.rho = 1 / v_variance
        self.converged = self._has_settled(history[-1].dual)
        return None if self.converged else nu - v

    def _has_settled(self, change: float) -> bool:
        self._errors.append(self.error)
        if len(self._errors) < FEWEST_PASSES:
            return False
        earlier, recent = self._errors[:-PATIENCE], self._errors[-PATIENCE:]
        if self._may_wander and min(recent) > 0.95 * min(earlier, default=math.inf):
            return change < WANDERING * self.error
        fall = (recent[-2] - recent[-1]) / 2
        return max(change, fall) * STRIDE / self._stride.share < self._tolerance * self.error
