"""The cheap way through a block in which only one candidate is ever alive.

A short predictor follows the signal, and the full one then checks every sample at once. If any
check fails, the block goes to the search. Values are in periods.
"""

import numpy as np

from uno_framework.kit import Spectrum, compiled
from uno_plugins.common import Floats
from uno_plugins.unfolders.beam.aliases import periods_in, settled
from uno_plugins.unfolders.beam.fitting import CLEAR_COST, Trial, usual_model
from uno_plugins.unfolders.beam.models import LEAST_VARIANCE, SHORT_ORDER, Model, flat
from uno_plugins.unfolders.beam.paths import Path
from uno_plugins.unfolders.beam.search import FAULT
from uno_plugins.unfolders.beam.sweeps import START_LENGTHS

SHORTEST, HEAD, TILE = 512, 512, 256  # samples: enough to fix a slope, and to stay in cache
MOST_MISS = 0.3  # the next fold then misses by over twice as much


def plain_path(
    y: Floats, variance: Floats | None, spectrum: Spectrum | None
) -> tuple[Path, Model] | None:
    if len(y) < SHORTEST or spectrum is None or periods_in(spectrum):
        return None
    noise = None if variance is None else float(variance.mean())
    model, y = usual_model(spectrum, noise), np.ascontiguousarray(y)
    short = flat(spectrum, model.decades, SHORT_ORDER).taps[-1]
    short = np.r_[np.zeros(SHORT_ORDER + 2 - len(short)), short]
    head = _follow(y[:HEAD], model.starts(y[: START_LENGTHS[1]], 8, MOST_MISS)[0], short)
    counts = _follow(y, head + settled(y[:HEAD] + head, model).counts, short)
    x, taps = y + counts, model.error_filter
    misses, loudest = _misses(x, taps[::-1].copy())
    # The first samples have no past, so they are predicted backwards.
    misses[: model.order] = np.convolve(x[: 2 * model.order], taps[::-1], "valid")
    power = float(misses @ misses) / len(y)
    cost = np.log(2 * np.pi * np.e * max(loudest, LEAST_VARIANCE)) / 2
    if cost > CLEAR_COST or not Trial(model, cost).expects(power, noise):
        return None
    # A miss must be too small for a fault, given how wide the intervals behind it are.
    suspects = np.flatnonzero(
        np.abs(misses) > min(np.sqrt(2 * FAULT * max(power, LEAST_VARIANCE)), MOST_MISS)
    )
    if len(suspects):
        if variance is None or variance.max() < 4 * variance.mean():
            return None
        behind = variance[(suspects[:, None] - np.arange(len(taps))).clip(0)] @ taps**2
        if (misses[suspects] ** 2 > np.minimum(2 * FAULT * behind, MOST_MISS**2)).any():
            return None
    # A signal this small beside the block's length leaves no doubt about its slope.
    return (Path.of(counts, cost), model) if np.ptp(x[::16]) < len(y) / 16 else None


@compiled
def _follow(y: Floats, start: Floats, taps: Floats) -> Floats:
    counts = np.empty(len(y))
    for k in range(len(start)):
        counts[k] = start[k]
    # The past is kept in registers: reading back what was just stored would stall each step.
    a, b, c, d, e, f, g, h, i, j = y[len(start) - 10 : len(start)] + start[-10:]
    ta, tb, tc, td, te, tf, tg, th, ti, tj = taps
    for k in range(len(start), len(y)):
        older = ta * a + tb * b + tc * c + td * d + te * e + tf * f + tg * g + th * h - y[k]
        counts[k] = np.rint(older + ti * i + tj * j)
        a, b, c, d, e, f, g, h, i, j = b, c, d, e, f, g, h, i, j, y[k] + counts[k]
    return counts


@compiled
def _misses(x: Floats, taps: Floats) -> tuple[Floats, float]:
    """The prediction errors, and their mean square in the loudest tile."""
    misses, loudest, order = np.zeros(len(x)), 0.0, len(taps) - 1
    for tile in range(order, len(x), TILE):
        own = misses[min(tile, len(x) - TILE) :][:TILE]
        own[:] = 0
        for i in range(len(taps)):
            past, tap = x[min(tile, len(x) - TILE) - order + i :], taps[i]
            for k in range(TILE):
                own[k] += tap * past[k]
        power = 0.0
        for k in range(TILE):
            power += own[k] ** 2
        loudest = max(loudest, power / TILE)
    return misses, loudest
