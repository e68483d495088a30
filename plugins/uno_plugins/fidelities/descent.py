"""Subgradient descent on how far Aθ lies outside its intervals, as the loop with u held at zero."""

import math
from collections.abc import Sequence

import numpy as np

from uno_framework import Fit, Iteration
from uno_framework.kit import Schedule, State, pnp_admm, rms
from uno_plugins.common import Floats
from uno_plugins.fidelities.inequalities import Inequalities

PASSES = 200
FULL_STEPS, DECAY = 30, 0.98  # a subgradient method settles only if its steps then shrink
NEARBY = 0.3  # times y's size


class _Descent(Schedule):
    """Both the data term and the schedule. It keeps the θ that broke the fewest inequalities."""

    def __init__(self, system: Inequalities, gain: float) -> None:
        self._system, self._gain, self._fewest = system, gain, math.inf
        self._size = math.sqrt(system.gauge.power * system.gauge.row_power)
        self.iterations, self.rho = system.problem.settings.iterations or PASSES, 1.0
        self.best = np.zeros(system.problem.A.shape[1])

    def _pulls(self, theta: Floats) -> tuple[Floats, float]:
        """Which way each row must go, and how densely the thresholds lie about the rows."""
        image, width = self._system.rows @ theta, self._size * (NEARBY if theta.any() else 1)
        lower, upper = self._system.bounds.nearest(image)
        near = sum(
            np.exp(-(((end - image) / width).clip(-30, 30) ** 2) / 2) for end in (lower, upper)
        )
        density = float(np.mean(near)) / (width * math.sqrt(2 * math.pi))
        return (image <= lower) * 1.0 - (image >= upper), max(density, 1e-3 / self._size)

    def step(self, v: Floats, rho: float) -> Floats:
        system = self._system
        pulls, density = self._pulls(v)
        # With this step, the mean of the move is v's error.
        weight = system.gauge.row_power * len(pulls) / len(v) * density
        move = self._gain / rho / weight * (system.rows.T @ pulls)
        self.sigma = system.problem.prior.sigma_scale * max(rms(move), 1e-9 * self._size)
        return np.asarray(v + move)

    def after_step(self, theta: Floats, nu: Floats, u: Floats) -> Floats:
        return np.zeros_like(u)

    def after_pass(self, history: Sequence[Iteration], nu: Floats, u: Floats) -> Floats | None:
        is_free = not self._system.problem.has_scale and nu.any()
        theta = nu / np.linalg.norm(nu) if is_free else nu
        if (broken := int(np.count_nonzero(self._pulls(theta)[0]))) < self._fewest:
            self._fewest, self.best = broken, theta
        self.rho = DECAY ** -max(len(history) - FULL_STEPS, 0)
        self.converged = not broken or len(history) >= min(PASSES, self.iterations) > FULL_STEPS
        return None if self.converged else nu - theta


def descend(system: Inequalities, gain: float) -> Fit:
    problem, descent = system.problem, _Descent(system, gain)
    start = State(*np.zeros((3, problem.A.shape[1])))
    end = pnp_admm(descent, problem.prior, start, descent, problem.callback)
    return problem.judged(end, descent.best, _error(system, descent.best))


def _error(system: Inequalities, theta: Floats) -> float:
    """A θ that was fitted to the bits seems nearer the truth than it is.

    The fit can mend about one wrong bit for each value that the denoiser leaves free.
    """
    problem, gauge = system.problem, system.gauge
    seen, size = gauge.error_of(theta, 1e-4 * gauge.power), math.sqrt(gauge.power)
    free = problem.prior.passed(theta, 1e-3 * size, problem.prior(theta, 1e-3 * size))[0]
    free = min(free * len(theta), int(np.count_nonzero(theta)))
    image = system.rows @ theta
    lower, upper = system.bounds.nearest(image)
    gaps = np.sort(np.minimum(np.abs(image - lower), np.abs(image - upper)))
    unseen = gaps[min(round(2 * free), len(gaps) - 1)] ** 2 / gauge.row_power
    return math.sqrt(seen + unseen)
