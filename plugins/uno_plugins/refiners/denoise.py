"""The loop of `recover` with no matrix, as a refiner."""

from dataclasses import dataclass
from typing import Any

from uno_framework import Estimate, Outcome
from uno_framework.kit import prior_for


@dataclass(frozen=True, kw_only=True)
class Denoise:
    """`consistent`, with a `denoiser` as a further prior on a signal, or on a picture."""

    denoiser: Any = "wavelet"

    dimensions = (1, 2, 3)

    def __post_init__(self) -> None:
        prior_for(self.denoiser, ())  # refuses an unknown one before any work starts

    def refine(self, estimate: Estimate) -> Outcome:
        from uno_plugins.refiners.denoising import denoised

        if estimate.values.ndim > 1:
            from uno_plugins.refiners.pictures import denoised_picture

            return denoised_picture(estimate, self.denoiser)
        return denoised(estimate, self.denoiser)
