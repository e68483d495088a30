"""A denoiser as the loop calls it: on a flat vector, with its answer checked."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uno_framework.core.contracts import Named, checked_values
from uno_framework.core.interfaces import Denoiser
from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats, rms

PROBE = 0.1  # times sigma: more would raise the noise, and less would miss discrete choices


@dataclass(frozen=True)
class Prior:
    """Call it with a vector and sigma. The vector holds `parts` arrays of `shape`, end to end."""

    denoiser: Named[Denoiser]
    shape: tuple[int, ...]
    parts: int = 1

    def __post_init__(self) -> None:
        taken = sorted(self.denoiser.traits.dimensions)
        if taken and self.shape and len(self.shape) not in taken:
            cure = "give θ a shape" if len(self.shape) == 1 else "leave out the shape"
            raise UnoError(
                f"{self.denoiser} takes {' or '.join(f'{n}-D' for n in taken)} input, and θ has "
                f"shape {self.shape}; {cure}, or choose another denoiser"
            )

    def __str__(self) -> str:
        return str(self.denoiser)

    @property
    def sigma_scale(self) -> float:
        return self.denoiser.traits.sigma_scale

    @property
    def is_lasso(self) -> bool:
        return "lasso" in self.denoiser.traits.gives and self.sigma_for is not None

    @property
    def sigma_for(self) -> Callable[[float], float] | None:
        return self.denoiser.traits.sigma_for

    def __call__(self, v: Floats, sigma: float) -> Floats:
        clean = np.concatenate([self._one(x, sigma) for x in v.reshape(self.parts, *self.shape)])
        if rms(clean) > 1.5 * rms(v) + sigma:
            raise UnoError(
                f"{self.denoiser} returned {rms(clean) / (rms(v) or sigma):.3g} times the size of "
                "its input; it must only remove noise, and keep the input's units"
            )
        return clean

    def _one(self, x: Floats, sigma: float) -> Floats:
        low, span = 0.0, 1.0
        if self.denoiser.traits.unit_range:
            low, span = float(x.min()), float(np.ptp(x)) or 1.0
        returned = self.denoiser.stage.denoise((x - low) / span, sigma / span)
        return low + span * checked_values(self.denoiser, returned, self.shape).ravel()

    def passed(self, v: Floats, sigma: float, clean: Floats) -> tuple[float, float]:
        """The share of a small change in `v` that reaches `clean`, and of its power. One probe."""
        probe = np.random.default_rng(0).choice([-PROBE, PROBE], len(v)) * sigma
        if self.denoiser.traits.unit_range:  # the range must stay as it is
            probe *= (v - abs(probe) > v.min()) & (v + abs(probe) < v.max())
        moved, power = self(v + probe, sigma) - clean, float(probe @ probe) or np.inf
        return float(probe @ moved) / power, float(moved @ moved) / power
