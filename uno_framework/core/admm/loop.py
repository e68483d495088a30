"""Algorithm 3 of the paper, from line 8 on.

It minimises ‖y − Aθ‖² + η·R(θ), with a denoiser D in place of the proximal map of R.
The paper's β is 2ρ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uno_framework.core.admm.schedule import Iteration, Schedule
from uno_framework.core.types import Floats

Callback = Callable[[Iteration, Floats], object]


@dataclass(frozen=True, eq=False)
class End:
    theta: Floats
    nu: Floats
    u: Floats
    converged: bool
    history: tuple[Iteration, ...]

    @staticmethod
    def at_zero(size: int, history: tuple[Iteration, ...] = ()) -> "End":
        theta, nu, u = np.zeros((3, size))
        return End(theta, nu, u, False, history)


def pnp_admm(
    step: Callable[[Floats, float], Floats],
    denoise: Callable[[Floats, float], Floats],
    start: End,
    schedule: Schedule,
    callback: Callback | None = None,
    last: int | None = None,
) -> End:
    theta, nu, u = start.theta, start.nu, start.u
    history: list[Iteration] = []
    for k in range(len(start.history) + 1, (last or schedule.iterations) + 1):  # line 8
        sigma, rho, previous = schedule.sigma, schedule.rho, nu

        theta = step(nu - u, rho)  # line 9: argmin ‖y − Aθ‖² + ρ‖θ − ν + u‖²
        nu = denoise(theta + u, sigma)  # line 10
        u = u + theta - nu  # line 11

        history.append(
            Iteration(
                number=k, sigma=sigma, rho=rho, primal=rms(theta - nu), dual=rms(nu - previous)
            )
        )
        if callback is not None:
            callback(history[-1], nu)
        if schedule.has_converged(history) or schedule.has_diverged(history):
            break
        schedule.advance(history)
        u *= schedule.memory * rho / schedule.rho  # as printed, both factors are 1
    return End(theta, nu, u, schedule.has_converged(history), (*start.history, *history))


def rms(values: Floats) -> float:
    flat = values.ravel()
    return math.sqrt(flat.dot(flat)) / math.sqrt(flat.size)
