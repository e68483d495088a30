"""The kinds of stage. Each is one method; what else a stage may declare is in `traits`."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from uno_framework.core.types import Block, Context, Estimate, Outcome
from uno_framework.numerics.arrays import Floats, Integers


@runtime_checkable
class Sampler(Protocol):
    """Turns a signal into what a converter would store."""

    def sample(self, x: Floats, context: Context, state: Any) -> tuple[Block, Any]:
        """Sample one block. `state` is what the last block returned, at first ``None``."""
        ...


@runtime_checkable
class Solver(Protocol):
    """Turns stored bits into a value for each sample."""

    def solve(self, block: Block) -> Estimate:
        """Estimate each of the block's samples."""
        ...


@runtime_checkable
class Unfolder(Protocol):
    """Finds the multiples of 2λ that folding took away."""

    def unfold(self, estimate: Estimate) -> Integers | Outcome:
        """Return whole numbers k such that values + 2λk is the signal, up to a constant."""
        ...


@runtime_checkable
class Refiner(Protocol):
    """Uses the bandwidth to improve unfolded samples."""

    def refine(self, estimate: Estimate) -> Floats | Outcome:
        """Return as many samples. A constant added to the input must pass to the output."""
        ...


@runtime_checkable
class Step(Protocol):
    """The data step of PnP-ADMM."""

    def prepare(self, A: Any, y: Floats, seed: int) -> Callable[[Floats, float], Floats]:
        """Return ``step(v, rho)``, the θ that minimises ‖y − Aθ‖² + ρ‖θ − v‖²."""
        ...


@runtime_checkable
class Denoiser(Protocol):
    """The prior of PnP-ADMM."""

    def denoise(self, x: Floats, sigma: float) -> Floats:
        """Remove white noise whose standard deviation is `sigma`, in the units of `x`."""
        ...


@runtime_checkable
class Signal(Protocol):
    """A test signal, drawn anew for each trial of a comparison."""

    def draw(
        self, random: np.random.Generator, context: Context, samples: int
    ) -> Callable[[Floats], Floats]:
        """Return one signal as a function of times in seconds, evenly spaced from zero."""
        ...


@runtime_checkable
class Metric(Protocol):
    """A score of an estimate against the truth."""

    def score(self, truth: Floats, estimate: Floats) -> float:
        """The two have the same shape."""
        ...
