"""Algorithm 3 of the paper, from line 8 on.

It minimises f(θ) + η·R(θ), with a denoiser D in place of the proximal map of R. As printed, the
data term f is ‖y − Aθ‖². The paper's β is 2ρ.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from uno_framework.core.admm.settings import Iteration
from uno_framework.numerics.arrays import Floats, rms

Callback = Callable[[Iteration, Floats], object]


class DataTerm(Protocol):
    """What the measurements say about θ."""

    def step(self, v: Floats, rho: float) -> Floats:
        """The θ that minimises this term plus ρ‖θ − v‖²."""
        ...


class Schedule(ABC):
    """Sets ρ and sigma, and says when to stop. When it changes them, it rescales u to match."""

    rho: float
    sigma: float
    iterations: int
    converged = False

    def after_step(self, theta: Floats, nu: Floats, u: Floats) -> Floats:
        """The u for the denoiser."""
        return u

    @abstractmethod
    def after_pass(self, history: Sequence[Iteration], nu: Floats, u: Floats) -> Floats | None:
        """The u for the next data step, or ``None`` to stop."""


@dataclass(frozen=True, eq=False)
class State:
    """The loop's three variables, and how it came to them."""

    theta: Floats
    nu: Floats
    u: Floats
    converged: bool = False
    history: tuple[Iteration, ...] = ()


def pnp_admm(
    data: DataTerm,
    denoise: Callable[[Floats, float], Floats],
    start: State,
    schedule: Schedule,
    callback: Callback | None = None,
    last: int | None = None,
) -> State:
    """Go on from `start`, to pass `last` at most."""
    theta, nu, u = start.theta, start.nu, start.u
    history: list[Iteration] = []
    for k in range(len(start.history) + 1, (last or schedule.iterations) + 1):  # line 8
        previous = nu

        theta = data.step(nu - u, schedule.rho)  # line 9: argmin f(θ) + ρ‖θ − ν + u‖²
        u = schedule.after_step(theta, nu, u)  # as printed, u stays
        nu = denoise(theta + u, schedule.sigma)  # line 10
        u = u + theta - nu  # line 11

        gaps = {"primal": rms(theta - nu), "dual": rms(nu - previous)}
        history.append(Iteration(number=k, sigma=schedule.sigma, rho=schedule.rho, **gaps))
        if callback is not None:
            callback(history[-1], nu)
        if (rescaled := schedule.after_pass(history, nu, u)) is None:  # as printed, u stays
            break
        u = rescaled
    return State(theta, nu, u, schedule.converged, (*start.history, *history))
