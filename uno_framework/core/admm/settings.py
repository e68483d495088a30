"""What a user may say about the loop, and what it says about each pass."""

from dataclasses import dataclass

from uno_framework.numerics import checks


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The `admm` options. Whatever is left out is chosen from the noise and the data."""

    eta: float | None = None
    beta: float | None = None
    iterations: int | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        for name, value in {"eta": self.eta, "beta": self.beta}.items():
            checks.positive(name, 1 if value is None else value)
        checks.whole("iterations", 1 if self.iterations is None else self.iterations, 1, 10**7)
        checks.non_negative("tolerance", self.tolerance or 0)


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """One pass of the loop. The residuals are RMS values in the units of θ.

    Attributes:
        sigma: What the denoiser was told.
        rho: What the data step was told.
        primal: The gap between the data step's θ and the denoiser's ν.
        dual: How far ν moved.
    """

    number: int
    sigma: float
    rho: float
    primal: float
    dual: float

    @property
    def residual(self) -> float:
        return max(self.primal, self.dual)
