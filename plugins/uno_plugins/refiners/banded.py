"""Compiled least squares for a basis of short rows that repeat.

Row k is `rows[k % period]`, and starts at column ⌊k · advance / period⌋. A banded matrix is kept
flat, with entry (j, j + d) at j · width + d. A row's whole contribution to it is then one
contiguous run, `squares[k % period]`, and the loops over such runs vectorise. Indices are
unsigned, which spares numba its check for negative ones.
"""

import math

import numpy as np

from uno_framework.kit import compiled
from uno_plugins.common import Floats

u = np.uint64


@compiled
def normal_equations(
    rows: Floats, squares: Floats, advance: int, weights: Floats, pull: Floats, x: Floats
) -> tuple[Floats, Floats]:
    """For the step from `x` to the minimum of Σ weights·x²/2 − pull·x."""
    period, width = rows.shape
    size = (len(x) - 1) * advance // period + width
    bands, moments = np.zeros((size + width) * width), np.zeros(size + width)
    phase = column = carry = 0
    for k in range(len(x)):
        weight, left = weights[k], pull[k] - weights[k] * x[k]
        for i in range(u(squares.shape[1])):
            bands[u(column * width) + i] += weight * squares[u(phase), i]
        for i in range(u(width)):
            moments[u(column) + i] += left * rows[u(phase), i]
        phase, carry = phase + 1 if phase + 1 < period else 0, carry + advance
        if carry >= period:
            column, carry = column + 1, carry - period
    return bands, moments


@compiled
def factor_and_solve(bands: Floats, moments: Floats, width: int) -> None:
    """Cholesky's method, in place. The factor's diagonal is kept as its reciprocal."""
    size, w, one = len(moments) - width, u(width), u(1)
    diagonal, own = bands[::width].copy(), np.empty(width)
    for j in range(u(size)):
        # A pivot that rounding has eaten would blow up all that follow, so its column is held.
        scale = 1 / math.sqrt(bands[j * w] if bands[j * w] > 5e-15 * diagonal[j] else diagonal[j])
        moments[j] *= scale
        for d in range(one, w):
            own[d] = bands[j * w + d] = bands[j * w + d] * scale
            moments[j + d] -= own[d] * moments[j]
        bands[j * w] = scale
        for i in range(one, w):
            entry = own[i]
            for d in range(w - i):
                bands[(j + i) * w + d] -= entry * own[i + d]
    for back in range(size - 1, -1, -1):
        row, total = u(back), moments[back]
        for d in range(one, w):
            total -= bands[row * w + d] * moments[row + d]
        moments[row] = total * bands[row * w]


@compiled
def add_synthesis(rows: Floats, advance: int, coefficients: Floats, x: Floats) -> None:
    period, width = rows.shape
    phase = column = carry = 0
    for k in range(len(x)):
        total = 0.0
        for i in range(u(width)):
            total += coefficients[u(column) + i] * rows[u(phase), i]
        x[k] += total
        phase, carry = phase + 1 if phase + 1 < period else 0, carry + advance
        if carry >= period:
            column, carry = column + 1, carry - period


@compiled
def inverse_band(factor: Floats, width: int) -> Floats:
    """Takahashi's recursion, with the entries off the diagonal doubled for their mirror images."""
    w, one = u(width), u(1)
    inverse, own, column = np.zeros(len(factor)), np.empty(width), np.empty(width)
    for back in range(len(factor) // width - width - 1, -1, -1):
        j = u(back)
        for d in range(one, w):
            column[d], own[d] = factor[j * w + d], 0.0
        for i in range(one, w):
            entry = column[i]
            total = inverse[(j + i) * w] * entry
            for d in range(one, w - i):
                value = inverse[(j + i) * w + d]
                total += value * column[i + d]
                own[i + d] += value * entry
            own[i] += total
        scale = corner = factor[j * w]
        for d in range(one, w):
            inverse[j * w + d] = -scale * own[d]
            corner += scale * own[d] * column[d]
        inverse[j * w] = corner * scale
    for row in range(u(len(inverse) // width)):
        for d in range(one, w):
            inverse[row * w + d] *= 2
    return inverse


@compiled
def row_variances(
    squares: Floats, advance: int, width: int, inverse: Floats, first: int, count: int, stride: int
) -> Floats:
    """Of `count` rows from `first` on: exact at every `stride`-th, and linear between."""
    period, variances, previous = len(squares), np.empty(count + 2 * stride), 0.0
    for index in range((count + stride - 1) // stride + 1):
        k = first + index * stride
        start, phase, total = u(k * advance // period * width), u(k % period), 0.0
        for i in range(u(squares.shape[1])):
            total += inverse[start + i] * squares[phase, i]
        for offset in range(stride if index else 0):
            variances[(index - 1) * stride + offset] = (
                previous + (total - previous) * offset / stride
            )
        previous = total
    return variances[:count]
