"""The cheap way through a long block in which only one candidate is ever alive.

A short predictor follows the signal, and the full one then checks every sample at once. If any
check fails, the block goes to the search. Values are in periods of 2λ.
"""

import numpy as np

from uno_framework.kit import compiled
from uno_plugins.common import Floats
from uno_plugins.unfolders.beam import verdict
from uno_plugins.unfolders.beam.aliases import TONES
from uno_plugins.unfolders.beam.drift import LEAST_STRETCH
from uno_plugins.unfolders.beam.faults import LEAST_SIZE
from uno_plugins.unfolders.beam.fitting import usual_model
from uno_plugins.unfolders.beam.model import flat_band

SHORTEST = 4096
SHORT_ORDER = 8
TILE = 256
MOST_DEVIATIONS = 5.5
MOST_KURTOSIS = 4.5


def plain_counts(y: Floats, variance: Floats | None, oversampling: float | None) -> Floats | None:
    if len(y) < SHORTEST or oversampling is None or oversampling <= TONES[0][0]:
        return None
    noise = None if variance is None else float(variance.mean())
    model = usual_model(oversampling, noise, len(y))
    start = model.lattice.nearest(np.diff(y[: len(model.taps) + 2], 2), 16, 0.3)[0][0]
    short = flat_band(oversampling, model.decades, SHORT_ORDER)
    counts, unfolded = _follow(np.ascontiguousarray(y), start, short.taps)
    misses, power, fourth, worst, loudest = _statistics(unfolded, np.r_[-model.taps, 1])

    expected = np.inf if noise is None else noise * np.sum(model.error_filter**2)
    is_clear = loudest < verdict.CLEAR_RMS**2 and worst < verdict.CLEAR_MISS
    is_noise_alone = worst < LEAST_SIZE or (
        worst < MOST_DEVIATIONS * np.sqrt(power) and fourth < MOST_KURTOSIS * power**2
    )
    if variance is not None and not is_noise_alone:
        is_noise_alone = _lie_in_wide_intervals(misses, power, variance, model.error_filter)
    # A signal this small beside the block's length leaves no doubt about its slope.
    is_level = np.ptp(y[::LEAST_STRETCH] + counts[::LEAST_STRETCH]) < len(y) / 4
    is_plain = is_clear and is_noise_alone and is_level and power < 6.25 * expected
    return counts if is_plain and not _has_rough_start(unfolded, model.taps, worst) else None


def _lie_in_wide_intervals(misses: Floats, power: float, variance: Floats, taps: Floats) -> bool:
    """Whether each large error is what the variances of the samples behind it would give."""
    suspects = np.flatnonzero(np.abs(misses) > max(MOST_DEVIATIONS * np.sqrt(power), LEAST_SIZE))
    expected = variance[suspects[:, None] + np.arange(len(taps))] @ taps[::-1] ** 2
    is_uneven = variance.max() > 4 * variance.mean()
    return bool(is_uneven and np.all(misses[suspects] ** 2 < MOST_DEVIATIONS**2 * expected))


def _has_rough_start(unfolded: Floats, taps: Floats, worst: float) -> bool:
    """The first samples have no past, so they are predicted backwards."""
    misses = np.convolve(unfolded[: 2 * len(taps)], np.r_[-taps, 1], mode="valid")
    return bool(np.abs(misses).max() > max(1.2 * worst, LEAST_SIZE))


@compiled
def _follow(y: Floats, start: Floats, taps: Floats) -> tuple[Floats, Floats]:
    """The fold counts, and the unfolded second differences."""
    length = len(y) - 2
    count_curvature, unfolded = np.empty(length), np.empty(length)
    for k in range(length):
        unfolded[k] = y[k] - 2 * y[k + 1] + y[k + 2]
    for k in range(len(start)):
        count_curvature[k] = start[k]
        unfolded[k] += start[k]
    # The past is kept in registers: reading back what was just stored would stall each step.
    a, b, c, d, e, f, g, h = unfolded[len(start) - SHORT_ORDER : len(start)]
    ta, tb, tc, td, te, tf, tg, th = taps
    for k in range(len(start), length):
        older = ta * a + tb * b + tc * c + td * d + te * e + tf * f + tg * g - unfolded[k]
        count_curvature[k] = np.rint(older + th * h)
        a, b, c, d, e, f, g, h = b, c, d, e, f, g, h, unfolded[k] + count_curvature[k]
        unfolded[k] = h

    parabola = np.rint(unfolded.mean())
    counts, slope = np.zeros(len(y)), 0.0
    for k in range(length):
        slope += count_curvature[k] - parabola
        counts[k + 2] = counts[k + 1] + slope
    tilt = np.rint((counts[-1] + y[-1] - y[0]) / (len(y) - 1))
    for k in range(len(y)):
        counts[k] -= tilt * k
    return counts, unfolded - parabola


@compiled
def _statistics(unfolded: Floats, taps: Floats) -> tuple[Floats, float, float, float, float]:
    """The prediction errors, their mean square and fourth power, peak and loudest tile."""
    length = len(unfolded) - len(taps) + 1
    misses, power, fourth, worst, loudest = np.empty(TILE), 0.0, 0.0, 0.0, 0.0
    every = np.empty(length)
    for tile in range(0, length, TILE):
        first = min(tile, length - TILE)
        misses[:] = 0
        for i in range(len(taps)):
            past, tap = unfolded[first + i :], taps[i]
            for k in range(TILE):
                misses[k] += tap * past[k]
        own = 0.0
        for k in range(TILE):
            every[first + k] = misses[k]
            own += misses[k] ** 2
            fourth += misses[k] ** 4
            worst = max(worst, abs(misses[k]))
        power, loudest = power + own, max(loudest, own / TILE)
    seen = TILE * ((length + TILE - 1) // TILE)
    return every, power / seen, fourth / seen, worst, loudest
