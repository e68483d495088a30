"""Whole-number tones that lie inside a wide band.

The counts 1, 1, 0, −1, −1, 0, … are a pure tone at a sixth of the rate, and 1, 0, −1, 0, … one at
a quarter. Once the band holds such a tone, prediction cannot see it, just as it cannot see a
slope. Over a whole block, though, it stands far above the signal at that one frequency.
"""

from functools import lru_cache

import numpy as np

from uno_plugins.common import Floats
from uno_plugins.unfolders.beam.lattice import Lattice, reduced

# The cyclotomic polynomials whose roots all lie in the band below each oversampling.
TONES = ((3.3, (1, -1, 1)), (2.15, (1, 0, 1)), (1.75, (1, -1, 1, -1, 1)), (1.58, (1, 1, 1)))
PERIOD = 60  # of all those tones together
SHORTEST = 96


def without_tones(y: Floats, whole: Floats, oversampling: float, *, summed: bool) -> Floats:
    """`whole`, less the whole tones that leave the least power in `y + whole`.

    They are fold counts if `summed`, and otherwise second differences. Some tones come with
    half a fold of slope, which only the counts show.
    """
    return np.asarray(with_other_tones(y, whole, oversampling, summed=summed)[0])


def with_other_tones(y: Floats, whole: Floats, oversampling: float, *, summed: bool) -> Floats:
    """`whole` with each of the likeliest sets of tones, one a row and the best first."""
    count = sum(oversampling <= limit for limit, _ in TONES)
    if count == 0 or len(y) < SHORTEST:
        return whole[None]
    tones, solve, lattice = _tones(count, len(y), summed)
    return np.asarray(whole + lattice.nearest(solve @ (y + whole), 16, np.inf)[0] @ tones.T)


@lru_cache(maxsize=8)
def _tones(count: int, length: int, summed: bool) -> tuple[Floats, Floats, Lattice]:
    """A basis of all whole sequences that the polynomials annihilate, and how to fit it."""
    polynomial = np.array([1.0, -1.0])
    for _, factor in TONES[:count]:
        polynomial = np.convolve(polynomial, factor)
    degree = len(polynomial) - 1
    cycle = np.eye(PERIOD, degree)
    for k in range(degree, PERIOD):
        cycle[k] = -polynomial[:0:-1] @ cycle[k - degree : k]
    tones = cycle[np.arange(length) % PERIOD]
    tones = np.cumsum(tones, axis=0) if summed else tones
    window = np.hanning(length + 2)[1:-1] ** 0.5
    centred = tones - np.average(tones, axis=0, weights=window) if summed else tones
    weighted = centred.T * window
    covariance = np.linalg.inv(weighted @ centred)
    factor_of_it = np.linalg.cholesky(covariance)
    scale = np.diag(factor_of_it)
    return tones, covariance @ weighted, reduced(factor_of_it / scale, scale**2)
