"""Total variation."""

from dataclasses import dataclass

import numpy as np

from uno_plugins.common import Floats, check_positive, check_range
from uno_plugins.denoisers.spatial import Spatial


@dataclass(frozen=True, kw_only=True)
class TotalVariation(Spatial):
    """Total variation, for signals and pictures made of flat pieces.

    It minimises ½‖z − x‖² + strength·sigma·Σ|∇z|. A signal is solved exactly, and a picture to
    an RMS error of `tolerance` times that weight.
    """

    strength: float = 0.8
    tolerance: float = 0.01

    def __post_init__(self) -> None:
        check_positive("strength", self.strength)
        check_range("tolerance", self.tolerance, 1e-6, 1)

    def sigma_for(self, weight: float) -> float:
        """The sigma at which this is the proximal map of weight·Σ|∇z|."""
        return weight / self.strength

    def _denoised(self, x: Floats, sigma: float) -> Floats:
        from uno_plugins.denoisers.tv_kernels import picture_prox, signal_prox

        weight = self.strength * sigma
        if weight >= sum(x.shape):  # enough to flatten any data in [0, 1]
            return np.full_like(x, x.mean())
        return signal_prox(x, weight) if x.ndim == 1 else picture_prox(x, weight, self.tolerance)
