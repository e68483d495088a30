"""The loop of `recover` with no matrix, as a refiner."""

from dataclasses import dataclass
from typing import Any

from uno_framework import Estimate, Outcome
from uno_framework.kit import prior_for


@dataclass(frozen=True, kw_only=True)
class Denoise:
    """`consistent`, with a `denoiser` as a further prior on the signal at its own rate."""

    denoiser: Any = "wavelet"

    def __post_init__(self) -> None:
        prior_for(self.denoiser, (1,))  # refuses an unknown one before any work starts

    def refine(self, estimate: Estimate) -> Outcome:
        from uno_plugins.refiners.denoising import denoised

        return denoised(estimate, self.denoiser)
