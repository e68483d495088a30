"""The spectra that a picture may have: a power law, through a lens, in white noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uno_plugins.common import Floats
from uno_plugins.unfolders.kriging.growth import MARGIN, SIDE, WINDOW

GRID = 128  # frequencies a side; the window then sees no periodicity


@dataclass(frozen=True)
class Lens:
    """`blur` is in pixels, and `noise` is a variance, over half a step's between neighbours."""

    blur: float
    noise: float
    power: float = 2.0

    @cached_property
    def covariance(self) -> Floats:
        """Of each pixel of a window less its centre."""
        omega = 2 * np.pi * np.fft.fftfreq(GRID)
        squares = omega[:, None] ** 2 + omega**2
        density = np.exp(-(self.blur**2) * squares) / np.maximum(squares, 1e-9) ** (self.power / 2)
        density[0, 0] = 0
        lags = np.fft.ifft2(density).real
        variogram = (lags[0, 0] - lags) / (lags[0, 0] - lags[0, 1]) + self.noise
        variogram[0, 0] = 0
        rows, columns = np.subtract(np.divmod(np.arange(WINDOW), SIDE), MARGIN)
        own = variogram[rows, columns]
        return np.asarray(
            own[:, None] + own - variogram[rows[:, None] - rows, columns[:, None] - columns]
        )


SHARP = Lens(0, 0, 3)
# A grid on which a wrong neighbour costs few folds. Noise matters more than blur does.
LENSES = (
    SHARP,
    Lens(0.7, 1),
    Lens(0.8, 0.03),
    Lens(1, 0.002),
    Lens(1.5, 0.05),
    Lens(1.5, 0.01),
    Lens(2, 0.002),
    Lens(1.5, 0.002),
    Lens(2, 3e-4),
    Lens(1.5, 1e-4),
    Lens(2, 1e-5),
)
