"""Non-local means."""

import itertools
from dataclasses import dataclass

import numpy as np

from uno_plugins.common import Floats, check_positive, check_range
from uno_plugins.denoisers.spatial import Spatial


@dataclass(frozen=True, kw_only=True)
class NlMeans(Spatial):
    """Non-local means: average the patches nearby that look alike.

    Two patches whose mean squared difference is d have the weight
    exp(−max(d − 2·sigma², 0) / (strength·sigma)²). scikit-image's version takes no signals.
    """

    strength: float = 0.8
    patch: int | None = None
    distance: int | None = None

    def __post_init__(self) -> None:
        check_positive("strength", self.strength)
        check_range("patch", self.patch, 1, 1001)
        check_range("distance", self.distance, 1, 1000)
        if self.patch is not None and self.patch % 2 == 0:
            raise ValueError(f"patch must be odd, such as {self.patch + 1}, not {self.patch}")

    def _denoised(self, x: Floats, sigma: float) -> Floats:
        from scipy.ndimage import correlate1d

        patch = self.patch or (15 if x.ndim == 1 else 5)
        distance = self.distance or (60 if x.ndim == 1 else 6)

        def patch_mean(values: Floats) -> Floats:
            # Not a running sum, whose rounding at an edge would swamp a small sigma.
            for axis in range(x.ndim):
                values = correlate1d(values, np.full(patch, 1 / patch), axis)
            return values

        total, weights = x.copy(), np.ones_like(x)
        reaches = [min(distance, side - 1) for side in x.shape]
        for shift in itertools.product(*(range(-reach, reach + 1) for reach in reaches)):
            if shift <= (0,) * x.ndim:  # each pair is met once, and serves both its members
                continue
            here = tuple(slice(-step, None) if step <= 0 else slice(-step) for step in shift)
            there = tuple(slice(step, None) if step >= 0 else slice(step) for step in shift)
            excess = np.maximum(patch_mean(((x[here] - x[there]) / sigma) ** 2) - 2, 0)
            weight = patch_mean(np.exp(-excess / self.strength**2))
            for one, other in ((here, there), (there, here)):
                total[one] += weight * x[other]
                weights[one] += weight
        return total / weights
