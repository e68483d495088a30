"""Algorithm 3 of the paper, from line 8 on.

It minimises f(θ) + η·R(θ), with a denoiser D in place of the proximal map of R. As printed, the
data term f is ‖y − Aθ‖². The paper's β is 2ρ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from uno_framework.core.admm.schedule import Iteration, Schedule
from uno_framework.numerics.arrays import Floats, rms

Callback = Callable[[Iteration, Floats], object]


class DataTerm(Protocol):
    """What the measurements say about θ."""

    def step(self, v: Floats, rho: float) -> Floats:
        """The θ that minimises this term plus ρ‖θ − v‖²."""
        ...


@dataclass(frozen=True, eq=False)
class State:
    """The loop's three variables, and how it came to them."""

    theta: Floats
    nu: Floats
    u: Floats
    converged: bool
    history: tuple[Iteration, ...]

    @staticmethod
    def at_zero(size: int, history: tuple[Iteration, ...] = ()) -> "State":
        theta, nu, u = np.zeros((3, size))
        return State(theta, nu, u, False, history)


def pnp_admm(
    data: DataTerm,
    denoise: Callable[[Floats, float], Floats],
    start: State,
    schedule: Schedule,
    callback: Callback | None = None,
    last: int | None = None,
) -> State:
    theta, nu, u = start.theta, start.nu, start.u
    history: list[Iteration] = []
    for k in range(len(start.history) + 1, (last or schedule.iterations) + 1):  # line 8
        sigma, rho, previous = schedule.sigma, schedule.rho, nu

        theta = data.step(nu - u, rho)  # line 9: argmin f(θ) + ρ‖θ − ν + u‖²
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
    return State(theta, nu, u, schedule.has_converged(history), (*start.history, *history))
