from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class FirstDenoiser:
    """A local Wiener filter: smooth wherever the signal varies no more than the noise."""

    size: int = 5

    def __post_init__(self) -> None:
        if self.size < 2:
            raise ValueError(f"size must be at least 2, not {self.size}")

    def denoise(self, x: Floats, sigma: float) -> Floats:
        """`sigma` is the noise's standard deviation, in the units of `x`."""
        from scipy.ndimage import uniform_filter

        mean = uniform_filter(x, self.size)
        variance = uniform_filter((x - mean) ** 2, self.size)
        noise_share = np.divide(sigma**2, variance, out=np.ones_like(x), where=variance > sigma**2)
        return np.asarray(x - noise_share * (x - mean))
