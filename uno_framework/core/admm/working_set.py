"""The lasso on a few of A's columns at a time, which is far cheaper while θ is sparse.

The loop runs on the columns in use. One product with Aᵀ then shows which others the denoiser
would let in. Once there are none, θ solves the whole problem, because that is convex.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from uno_framework.core.admm.loop import Callback, End, pnp_admm
from uno_framework.core.admm.prior import Prior
from uno_framework.core.admm.schedule import Iteration, Schedule
from uno_framework.core.types import Floats, Integers

Prepare = Callable[[Floats], Callable[[Floats, float], Floats]]

FEWEST_COLUMNS = 256  # with fewer, all of them cost as little
MOST_SHARE = 0.5  # of A's shorter side
LEAST_ADDED = 64
ROUGH_ITERATIONS = 4  # while columns are still coming in
MOST_ITERATIONS = 300


def suits(A: object, prior: Prior, sigma: float, entry_size: float) -> bool:
    """Whether A is large and dense, and the denoiser acts as a soft threshold."""
    if not isinstance(A, np.ndarray) or min(A.shape) < FEWEST_COLUMNS or not prior.sigma_for:
        return False
    sizes = np.geomspace(1e-3 * sigma, 1e3 * max(sigma, entry_size), A.shape[1])
    signs = 1 - 2 * (np.arange(len(sizes)) % 2)
    kept = signs * prior(signs * sizes, sigma)
    shrunk = np.maximum(sizes - (sizes[-1] - kept[-1]), 0)
    return bool(kept[0] == 0 and np.abs(kept - shrunk).max() <= 1e-14 * sizes[-1])


@dataclass
class WorkingSet:
    """`schedule` must hold sigma and ρ fixed."""

    A: Floats
    y: Floats
    prepare: Prepare
    prior: Prior
    schedule: Schedule
    callback: Callback | None

    def solve(self) -> End:
        """It gives up, unconverged, if θ is not sparse enough or the loop is slow."""
        nu, history = np.zeros(self.A.shape[1]), tuple[Iteration, ...]()
        chosen, u = np.empty(0, np.int64), self.y @ self.A / self.schedule.rho
        budget, converged = min(self.schedule.iterations, MOST_ITERATIONS), False
        while len(history) < budget:
            wanted = np.abs(self.prior(nu + u, self.schedule.sigma))
            wanted[chosen] = 0
            waiting = int(np.count_nonzero(wanted))
            if converged and not waiting:
                return End(nu, nu, u, True, history)
            if waiting or not history:
                in_use = np.flatnonzero(nu)
                room = int(MOST_SHARE * min(self.A.shape)) - len(in_use)
                if room < min(waiting, LEAST_ADDED):
                    break
                # Columns that are nearly let in come too, which saves rounds.
                pull = np.where(nu == 0, np.abs(u), np.inf)
                count = len(in_use) + min(max(min(waiting, len(in_use)), LEAST_ADDED), room)
                chosen = np.sort(np.argpartition(-pull, count)[:count])
                part = self.A.take(chosen, axis=1)
                step = self.prepare(part)
            last = min(len(history) + ROUGH_ITERATIONS, budget) if waiting else budget
            end = self._run(step, chosen, End(nu, nu, u, False, history), last)
            nu, history, converged = self._spread(end.nu, chosen), end.history, end.converged
            u = (self.y - part @ end.nu) @ self.A / self.schedule.rho
            u[chosen] = end.u
        return End(nu, nu, u, False, history)

    def _run(
        self, step: Callable[[Floats, float], Floats], chosen: Integers, start: End, last: int
    ) -> End:
        callback = self.callback
        return pnp_admm(
            step,
            lambda v, sigma: self.prior(self._spread(v, chosen), sigma)[chosen],
            replace(start, theta=start.nu[chosen], nu=start.nu[chosen], u=start.u[chosen]),
            self.schedule,
            callback and (lambda record, nu: callback(record, self._spread(nu, chosen))),
            last,
        )

    def _spread(self, values: Floats, chosen: Integers) -> Floats:
        whole = np.zeros(self.A.shape[1])
        whole[chosen] = values
        return whole
