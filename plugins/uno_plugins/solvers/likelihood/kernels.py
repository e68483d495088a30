"""Compiled loops over each sample's comparisons, which are sorted by threshold.

Values lie in [−1, 1]. The m thresholds cut that range into m + 1 cells.
"""

import math

import numpy as np

from uno_framework.kit import compiled
from uno_plugins.common import Flags, Floats, Integers

REACH = 6.0  # deviations; further from its threshold, only a flip makes a bit wrong
MARGIN = 3.0  # deviations around the cells that fit best
NEGLIGIBLE = 7.0  # nats


@compiled
def _count_wrong(thresholds: Floats, bits: Flags, wrong: Integers) -> int:
    """Fill in how many bits contradict each cell; return the best cell that is not empty."""
    wrong[0] = bits.sum()
    for j in range(len(bits)):
        wrong[j + 1] = wrong[j] + (-1 if bits[j] else 1)
    best = -1
    for cell in range(len(wrong)):
        if (best < 0 or wrong[cell] < wrong[best]) and _is_open(thresholds, cell):
            best = cell
    return best


@compiled
def _edge(thresholds: Floats, cell: int) -> float:
    """The lower edge of a cell."""
    if cell == 0:
        return -1.0
    return 1.0 if cell > len(thresholds) else min(max(float(thresholds[cell - 1]), -1.0), 1.0)


@compiled
def _is_open(thresholds: Floats, cell: int) -> bool:
    return _edge(thresholds, cell + 1) > _edge(thresholds, cell)


@compiled
def disorder(thresholds: Floats, bits: Flags) -> Floats:
    """Per sample: the fewest wrong bits, pairs of a 1 and a 0, and such pairs out of order."""
    samples, count = bits.shape
    found, wrong = np.empty((3, samples)), np.empty(count + 1, np.int64)
    for k in range(samples):
        zeros, crossed = 0, 0
        for j in range(count):
            crossed += zeros * bits[k, j]
            zeros += 1 - bits[k, j]
        found[0, k] = wrong[_count_wrong(thresholds[k], bits[k], wrong)]
        found[1, k], found[2, k] = zeros * (count - zeros), crossed
    return found


@compiled
def _window(thresholds: Floats, wrong: Integers, most: int) -> tuple[float, float]:
    """The range of the cells that at most `most` bits contradict."""
    first, last = 0, len(thresholds)
    while wrong[first] > most or not _is_open(thresholds, first):
        first += 1
    while wrong[last] > most or not _is_open(thresholds, last):
        last -= 1
    return _edge(thresholds, first), _edge(thresholds, last + 1)


@compiled
def _step(thresholds: Floats, centre: float, noise: float) -> float:
    """A grid step below the posterior's width, which shrinks as more thresholds are near."""
    near = 0
    for threshold in thresholds:
        near += abs(threshold - centre) < REACH * noise
    return min(0.7 * noise / math.sqrt(1 + near / 6), 0.1)


@compiled
def integrate(thresholds: Floats, bits: Flags, noise: float, flips: float, table: Floats) -> Floats:
    """Per sample: mean, variance, log evidence, flipped bits, and d(log evidence)/d(log noise).

    `table` has a row for each margin by which a bit is right, from −REACH to REACH deviations:
    its log-likelihood, the chance that it was flipped, and the derivative by log noise.
    """
    samples, count = bits.shape
    found, wrong = np.empty((5, samples)), np.empty(count + 1, np.int64)
    if_right, if_wrong = math.log1p(-flips), math.log(flips)
    slack = math.ceil(NEGLIGIBLE / (if_right - if_wrong))
    reach, middle = REACH * noise, (len(table) - 1) / 2
    rows_per_unit = middle / reach if noise else 0.0
    for k in range(samples):
        tau, bit = thresholds[k], bits[k]
        best = _count_wrong(tau, bit, wrong)
        centre = (_edge(tau, best) + _edge(tau, best + 1)) / 2
        x, stop = _window(tau, wrong, wrong[best] + slack)
        x, stop = max(x - MARGIN * noise, -1.0), min(stop + MARGIN * noise, 1.0)
        step, low, peak = _step(tau, centre, noise), 0, -np.inf
        mass = first = second = flipped = slope = 0.0
        while x < stop:
            while low < count and tau[low] <= x - reach:
                low += 1
            # Out of every threshold's reach the likelihood is flat, and one piece is exact.
            clear = tau[low] - reach if low < count else np.inf
            is_flat = clear > x + step
            end = min(clear if is_flat else x + step, stop)
            point, width = (x + end) / 2, end - x
            far_wrong, j = wrong[low], low
            log_like = here_flipped = here_slope = 0.0
            while not is_flat and j < count and tau[j] < point + reach:
                margin = point - tau[j] if bit[j] else tau[j] - point
                row = min(max(int(middle + margin * rows_per_unit + 0.5), 0), len(table) - 1)
                log_like += table[row, 0]
                here_flipped += table[row, 1]
                here_slope += table[row, 2]
                far_wrong -= bit[j]
                j += 1
            log_like += far_wrong * if_wrong + (count - (j - low) - far_wrong) * if_right
            if log_like > peak:
                fade, peak = math.exp(peak - log_like), log_like
                mass, first, second = mass * fade, first * fade, second * fade
                flipped, slope = flipped * fade, slope * fade
            weight = width * math.exp(log_like - peak)
            mass += weight
            first += weight * (point - centre)
            second += weight * ((point - centre) ** 2 + is_flat * width**2 / 12)
            flipped += weight * (here_flipped + far_wrong)
            slope += weight * here_slope
            x = end
        found[0, k] = centre + first / mass
        found[1, k] = max(second / mass - (first / mass) ** 2, step**2 / 12)
        found[2, k] = peak + math.log(mass)
        found[3, k], found[4, k] = flipped / mass, slope / mass
    return found
