"""scikit-image's bilateral filter as a denoiser for uno-framework."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uno_framework import Component, hookimpl


@dataclass(frozen=True, kw_only=True)
class Bilateral:
    """Average the pixels within `reach` whose values lie within `strength` sigmas."""

    reach: float = 1.5
    strength: float = 2.0

    dimensions = (2,)
    unit_range = True

    def denoise(self, x: NDArray[np.float64], sigma: float) -> NDArray[np.float64]:
        from skimage.restoration import denoise_bilateral

        if sigma == 0 or np.ptp(x) == 0:
            return x.copy()
        clean = denoise_bilateral(
            x, sigma_color=self.strength * sigma, sigma_spatial=self.reach, mode="edge"
        )
        return np.reshape(clean, x.shape)


@hookimpl
def uno_components() -> list[Component]:
    return [Component(kind="denoiser", name="bilateral", factory=Bilateral, requires=["skimage"])]
