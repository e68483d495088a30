"""A denoiser as the loop calls it: on a flat vector, with its answer checked."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uno_framework.core.contracts import Named, checked_values
from uno_framework.core.interfaces import Denoiser
from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats, rms


@dataclass(frozen=True)
class Prior:
    denoiser: Named[Denoiser]
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        taken = sorted(self.denoiser.traits.dimensions)
        if taken and len(self.shape) not in taken:
            cure = "give θ a shape" if len(self.shape) == 1 else "leave out the shape"
            raise UnoError(
                f"{self.denoiser} takes {' or '.join(f'{n}-D' for n in taken)} input, and θ has "
                f"shape {self.shape}; {cure}, or choose another denoiser"
            )

    @property
    def sigma_for(self) -> Callable[[float], float] | None:
        return self.denoiser.traits.sigma_for

    def __call__(self, v: Floats, sigma: float) -> Floats:
        low, span = 0.0, 1.0
        if self.denoiser.traits.unit_range:
            low, span = float(v.min()), float(np.ptp(v)) or 1.0
        returned = self.denoiser.stage.denoise((v.reshape(self.shape) - low) / span, sigma / span)
        clean = low + span * checked_values(self.denoiser, returned, self.shape).ravel()
        if rms(clean) > 1.5 * rms(v) + sigma:
            raise UnoError(
                f"{self.denoiser} returned {rms(clean) / (rms(v) or sigma):.3g} times the size of "
                "its input; it must only remove noise, and keep the input's units"
            )
        return clean

    def freedom(self, v: Floats, sigma: float) -> float:
        """How many independent values pass through it at `v`: its divergence, by one probe."""
        probe = np.random.default_rng(0).choice([-0.1, 0.1], len(v)) * sigma
        return float(probe @ (self(v + probe, sigma) - self(v, sigma)) / (0.1 * sigma) ** 2)
