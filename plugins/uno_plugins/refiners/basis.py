"""Band-limited signals as sums of short, shifted kernels, so that fitting one takes linear time.

The kernel is the "exponential of a semicircle" that Barnett, Magland and af Klinteberg (2019)
use for non-uniform FFTs. On a grid a little denser than the Nyquist rate, its shifts span the
band to any chosen accuracy, right up to a record's ends.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from uno_framework.kit import Spectrum
from uno_plugins.common import Floats
from uno_plugins.refiners import banded

# A sparser grid needs a kernel whose spectrum droops more within the band,
# and the normal equations square that droop.
DROOP_DIGITS = 3.7
LEAST_DENSITY = 1.05
MEAN_CYCLES = 6  # a Kaiser window with this half-width leaks under 10⁻⁷
NEARLY = 0.985  # the spacing is rounded down this far at most, to a simple fraction


@dataclass(frozen=True, eq=False)
class Basis:
    """Rows that repeat, as `banded` describes. They run on for `margin` beyond a record's ends."""

    rows: Floats
    squares: Floats
    advance: int
    margin: int

    @property
    def spacing(self) -> float:
        """Samples from one kernel to the next."""
        return len(self.rows) / self.advance

    def fit(
        self, pull: Floats, weights: Floats, prior: Floats, start: "Projection | None" = None
    ) -> "Projection":
        """Weighted least squares, where `pull` is the weights times the values.

        Each sample is also drawn to zero with the weight `prior`. Only the change from `start`
        is solved for, which recovers the digits that the normal equations lose.
        """
        length, inside = len(pull) + 2 * self.margin, slice(self.margin, -self.margin)
        all_weights, all_pull = np.empty(length), np.zeros(length)
        all_weights[: self.margin], all_weights[-self.margin :] = prior[0], prior[-1]
        np.add(weights, prior, out=all_weights[inside])
        all_pull[inside] = pull
        x = np.zeros(length) if start is None else start.extended.copy()
        factor, step = banded.normal_equations(
            self.rows, self.squares, self.advance, all_weights, all_pull, x
        )
        # The outermost kernels are hardly observed; a trace of damping keeps them in hand.
        # It must outweigh the rounding in the sums, which grows with the rows to a kernel.
        diagonal, trace = factor[:: self.rows.shape[1]], 1e-14 * max(self.spacing / 64, 1)
        diagonal += trace * diagonal + 1e-12 * prior.min()
        banded.factor_and_solve(factor, step, self.rows.shape[1])
        banded.add_synthesis(self.rows, self.advance, step, x)
        return Projection(self, x, factor)

    def exact_fit(self, values: Floats, weights: Floats, prior: Floats) -> "Projection":
        return self.fit(
            weights * values, weights, prior, self.fit(weights * values, weights, prior)
        )


@dataclass(frozen=True, eq=False)
class Projection:
    basis: Basis
    extended: Floats
    factor: Floats

    @property
    def values(self) -> Floats:
        return self.extended[self.basis.margin : -self.basis.margin]

    def variance(self, stride: int = 1) -> Floats:
        """The variance of each fitted value, if the weights were inverse variances.

        It changes slowly, so it may be found at every `stride`-th sample and interpolated.
        """
        basis, width = self.basis, self.basis.rows.shape[1]
        inverse = banded.inverse_band(self.factor, width)
        return banded.row_variances(
            basis.squares, basis.advance, width, inverse, basis.margin, len(self.values), stride
        )


def density(digits: float) -> float:
    """Kernels per Nyquist interval for an accuracy of 10^−digits."""
    ratio = math.sqrt(1 - (digits / (digits + DROOP_DIGITS)) ** 2)
    return max((1 + 1 / ratio) / 2, LEAST_DENSITY)


def usable(spectrum: Spectrum, length: int) -> Spectrum:
    """The band to fit: from 0 Hz, unless the record is long enough to show the gap below it."""
    is_band_pass = (
        spectrum.lowest * length > 4 * MEAN_CYCLES and spectrum.lowest * spectrum.redundancy > 0.25
    )
    return spectrum if is_band_pass else Spectrum(min(spectrum.oversampling, 4.0 * length))


def level(x: Floats, spectrum: Spectrum) -> float:
    """The constant in `x`. A band-pass fit has none, so the signal must not leak into it."""
    return float(
        np.average(x, weights=np.kaiser(len(x), np.pi * MEAN_CYCLES) if spectrum.lowest else None)
    )


@lru_cache(maxsize=16)
def band_basis(spectrum: Spectrum, digits: float) -> Basis:
    """For a band-pass signal, each kernel is an envelope, and comes with a cosine and a sine."""
    oversampling = 2 * spectrum.redundancy if spectrum.lowest else spectrum.oversampling
    widest = oversampling / density(digits)
    advance = next(n for n in range(1, 80) if math.floor(n * widest) >= NEARLY * n * widest)
    period = math.floor(advance * widest)
    dense = oversampling * advance / period
    width = math.ceil(digits * math.log(10) / (math.pi * math.sqrt(1 - widest / oversampling))) + 1
    fraction = np.arange(period) * advance % period / period
    offset = (fraction[:, None] + np.arange(width)[::-1]) * (2 / width) - 1
    beta = 0.98 * math.pi * width * (1 - 1 / (2 * dense))
    rows = np.exp(beta * (np.sqrt(np.maximum(1 - offset**2, 0)) - 1))
    margin = math.ceil(width * period / advance)
    if spectrum.lowest:
        phase = np.pi * (spectrum.lowest + 1 / oversampling) * offset * width / 2 * period / advance
        pairs = np.stack([rows * np.cos(phase), rows * np.sin(phase)], axis=2).reshape(period, -1)
        # Rows now start two columns to a kernel, which is one too far on in its second half.
        is_late = (fraction >= 0.5)[:, None]
        rows = np.where(is_late, np.pad(pairs, ((0, 0), (0, 1))), np.pad(pairs, ((0, 0), (1, 0))))
        width, advance = 2 * width + 1, 2 * advance
    shifted = np.lib.stride_tricks.sliding_window_view(
        np.pad(rows, ((0, 0), (0, width - 1))), width, 1
    )
    squares = (rows[:, :, None] * shifted).reshape(period, -1)
    return Basis(rows, squares, advance, margin)
