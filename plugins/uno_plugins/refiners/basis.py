"""Band-limited signals as sums of short, shifted kernels, so that fitting one takes linear time.

The kernel is the "exponential of a semicircle" that Barnett, Magland and af Klinteberg (2019)
use for non-uniform FFTs. On a grid a little denser than the Nyquist rate, its shifts span the
band to any chosen accuracy, right up to a record's ends.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from uno_plugins.common import Floats, Integers
from uno_plugins.jit import compiled

# A sparser grid needs a kernel whose spectrum droops more within the band,
# and the normal equations square that droop.
DROOP_DIGITS = 3.7
LEAST_DENSITY = 1.05


@dataclass(frozen=True, eq=False)
class Basis:
    """Row k of the basis holds `rows[k]`, starting at column `columns[k]`.

    The rows run on for `margin` samples beyond each end of the record.
    """

    rows: Floats
    columns: Integers
    margin: int
    spacing: float

    def fit(self, values: Floats, weights: Floats, prior: Floats) -> "Fit":
        """Weighted least squares, with each sample also drawn to zero with the weight `prior`."""
        all_weights = np.pad(weights, self.margin) + np.pad(prior, self.margin, mode="edge")
        bands = _normal_matrix(self.rows, self.columns, all_weights)
        bands[:, 0] += 1e-15 * bands[:, 0] + 1e-13 * prior.min()
        factor = cholesky_banded(bands.T, lower=True, overwrite_ab=True, check_finite=False)
        target, x = np.pad(weights * values, self.margin), np.zeros(len(self.rows))
        for _ in range(2):  # the second pass recovers the digits that the first one lost
            moments = _analyse(self.rows, self.columns, target - all_weights * x)
            x += _synthesise(
                self.rows,
                self.columns,
                cho_solve_banded((factor, True), moments, check_finite=False),
            )
        return Fit(self, x[self.margin : -self.margin], np.ascontiguousarray(factor.T))


@dataclass(frozen=True, eq=False)
class Fit:
    basis: Basis
    values: Floats
    factor: Floats

    def variance(self) -> Floats:
        """The variance of each fitted value, if the weights were inverse variances."""
        inside = slice(self.basis.margin, -self.basis.margin)
        return _row_variances(self.basis.rows[inside], self.basis.columns[inside], self.factor)


def density(digits: float) -> float:
    """Kernels per Nyquist interval for an accuracy of 10^−digits."""
    ratio = math.sqrt(1 - (digits / (digits + DROOP_DIGITS)) ** 2)
    return max((1 + 1 / ratio) / 2, LEAST_DENSITY)


@lru_cache(maxsize=8)
def band_basis(samples: int, oversampling: float, digits: float) -> Basis:
    dense = density(digits)
    width = math.ceil(digits * math.log(10) / (math.pi * math.sqrt(1 - 1 / dense))) + 1
    spacing = oversampling / dense
    margin = math.ceil(width * spacing)
    position = np.arange(samples + 2 * margin) / spacing
    columns = np.floor(position).astype(np.int64)
    offset = ((position - columns)[:, None] + np.arange(width)[::-1]) * (2 / width) - 1
    beta = 0.98 * math.pi * width * (1 - 1 / (2 * dense))
    rows = np.exp(beta * (np.sqrt(np.maximum(1 - offset**2, 0)) - 1))
    return Basis(rows, columns, margin, spacing)


@compiled
def _normal_matrix(rows: Floats, columns: Integers, weights: Floats) -> Floats:
    """Entry [j, d] couples columns j and j + d."""
    width = rows.shape[1]
    bands, square = np.zeros((columns[-1] + width, width)), np.zeros((width, width))
    for k in range(len(rows)):
        row = rows[k]
        for i in range(width):
            scaled = weights[k] * row[i]
            for j in range(width):
                square[i, j] += scaled * row[j]
        if k + 1 == len(rows) or columns[k + 1] != columns[k]:
            for i in range(width):
                for j in range(i, width):
                    bands[columns[k] + i, j - i] += square[i, j]
            square[:] = 0
    return bands


@compiled
def _analyse(rows: Floats, columns: Integers, values: Floats) -> Floats:
    moments = np.zeros(columns[-1] + rows.shape[1])
    for k in range(len(rows)):
        part, row = moments[columns[k] :], rows[k]
        for i in range(len(row)):
            part[i] += values[k] * row[i]
    return moments


@compiled
def _synthesise(rows: Floats, columns: Integers, coefficients: Floats) -> Floats:
    x = np.empty(len(rows))
    for k in range(len(rows)):
        part, row, total = coefficients[columns[k] :], rows[k], 0.0
        for i in range(len(row)):
            total += part[i] * row[i]
        x[k] = total
    return x


@compiled
def _row_variances(rows: Floats, columns: Integers, factor: Floats) -> Floats:
    """Takahashi's recursion gives the inverse within the band, which is all that a row needs."""
    size, width = factor.shape
    variances, k = np.empty(len(rows)), len(rows) - 1
    window, column = np.zeros((width, width)), np.empty(width)
    for j in range(size - 1, -1, -1):
        reach, corner = min(width, size - j), 1 / factor[j, 0]
        for i in range(1, reach):
            total = 0.0
            for d in range(1, reach):
                total += factor[j, d] * window[i - 1, d - 1]
            column[i] = -total / factor[j, 0]
            corner -= factor[j, i] * column[i]
        for i in range(reach - 1, 0, -1):
            for d in range(1, reach):
                window[i, d] = window[i - 1, d - 1]
            window[i, 0] = column[i]
        for d in range(1, reach):
            window[0, d] = column[d]
        window[0, 0] = corner / factor[j, 0]
        while k >= 0 and columns[k] == j:
            row, total = rows[k], 0.0
            for i in range(width):
                inner = 0.0
                for d in range(width):
                    inner += window[i, d] * row[d]
                total += row[i] * inner
            variances[k] = total
            k -= 1
    return variances
