"""A signal with a flat spectrum in its band, in white noise, as the search sees it.

The search works on second differences, so that neither the lost offset nor the signal's
slope has to be guessed. Variances are relative to that of the steady prediction error.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import qr, solve_triangular

from uno_framework.kit import Spectrum
from uno_plugins.common import Floats
from uno_plugins.unfolders.beam.lattice import Lattice, reduced


@dataclass(frozen=True, eq=False)
class Model:
    """`taps` predict a second difference from those before it, oldest first.

    `lattice` describes the first len(taps) of them, which have no full past. `gain` is the
    variance of the prediction error over that of the noise.
    """

    oversampling: float
    decades: float
    taps: Floats
    lattice: Lattice
    gain: float

    @property
    def error_filter(self) -> Floats:
        """The filter that turns samples into prediction errors."""
        return np.convolve(np.r_[1, -self.taps[::-1]], [1.0, -2.0, 1.0]).astype(np.float64)


def memory(oversampling: float) -> int:
    return int(np.clip(16 * round(oversampling / 3), 48, 128))


@lru_cache(maxsize=256)
def flat_band(oversampling: float, decades: float, order: int) -> Model:
    """The model whose signal has 10^decades times the power of its noise."""
    lags = np.arange(order + 1)
    omega, weights = Spectrum(oversampling).lines(order + 16)
    amplitude = np.sqrt(10.0**decades * weights) * (2 * np.sin(omega / 2)) ** 2
    phase = np.outer(omega, lags)
    noise = np.diff(np.eye(order + 3), 2, axis=1)
    # Factor a square root of the covariance, not the covariance: that doubles the digits.
    root = np.vstack(
        [amplitude[:, None] * np.cos(phase), amplitude[:, None] * np.sin(phase), noise]
    )
    factor = qr(root, mode="r", check_finite=False)[0][: order + 1].T
    scale = np.diag(factor)
    unit = factor / scale
    taps = solve_triangular(unit[:-1, :-1].T, unit[-1, :-1], unit_diagonal=True, check_finite=False)
    lattice = reduced(unit[:-1, :-1], (scale[:-1] / scale[-1]) ** 2)
    return Model(oversampling, decades, np.ascontiguousarray(taps), lattice, float(scale[-1] ** 2))
