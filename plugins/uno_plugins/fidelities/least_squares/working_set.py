"""The lasso on a few of A's columns at a time, which is far cheaper while θ is sparse.

The loop runs on the columns in use. One product with Aᵀ then shows which others the denoiser
would let in. Once there are none, θ solves the whole problem, because that is convex.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from uno_framework import Iteration
from uno_framework.kit import Callback, DataTerm, Prior, Schedule, State, pnp_admm
from uno_plugins.common import Floats, Integers

Prepare = Callable[[Floats], DataTerm]

FEWEST_COLUMNS = 256  # with fewer, all of them cost as little
MOST_SHARE = 0.5  # of A's shorter side
LEAST_ADDED = 64
ROUGH_ITERATIONS = 4  # while columns are still coming in
MOST_ITERATIONS = 300


def suits(A: object, prior: Prior) -> bool:
    """Whether A is large and dense, and the denoiser is the proximal map of the ℓ1 norm."""
    return prior.is_lasso and isinstance(A, np.ndarray) and min(A.shape) >= FEWEST_COLUMNS


@dataclass
class WorkingSet:
    """`schedule` must hold sigma and ρ fixed."""

    A: Floats
    y: Floats
    prepare: Prepare
    prior: Prior
    schedule: Schedule
    callback: Callback | None

    def solve(self) -> State:
        """It gives up, unconverged, if θ is not sparse enough or the loop is slow."""
        nu, history = np.zeros(self.A.shape[1]), tuple[Iteration, ...]()
        chosen, u = np.empty(0, np.int64), self.y @ self.A / self.schedule.rho
        budget, converged = min(self.schedule.iterations, MOST_ITERATIONS), False
        while len(history) < budget:
            wanted = np.abs(self.prior(nu + u, self.schedule.sigma))
            wanted[chosen] = 0
            waiting = int(np.count_nonzero(wanted))
            if converged and not waiting:
                return State(nu, nu, u, True, history)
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
            end = self._run(step, chosen, State(nu, nu, u, False, history), last)
            nu, history, converged = self._spread(end.nu, chosen), end.history, end.converged
            u = (self.y - part @ end.nu) @ self.A / self.schedule.rho
            u[chosen] = end.u
        return State(nu, nu, u, False, history)

    def _run(self, step: DataTerm, chosen: Integers, start: State, last: int) -> State:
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
