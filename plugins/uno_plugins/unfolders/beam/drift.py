"""From second differences to fold counts.

Whole folds along a line or a parabola are as predictable as the signal, so the search cannot
see them. They are settled here, by keeping the signal as small as possible.
"""

import numpy as np

from uno_plugins.common import Flags, Floats, runs

HIGHEST_DEGREE = 4
LEAST_STRETCH = 64


def counts_from(y: Floats, count_curvature: Floats) -> Floats:
    differences = count_curvature
    highest = int(np.clip(len(y) // 16, 1, HIGHEST_DEGREE))
    for _ in range(highest - 2):
        differences = np.diff(differences)
    if highest == 1:
        differences = _summed(differences)
    position = np.linspace(0, 1, len(y) + 1)
    for degree in range(highest, 0, -1):
        # With these weights the mean is the leading coefficient of a least-squares polynomial.
        inner = position[1 : len(differences) + 1] * position[len(differences) : 0 : -1]
        drift = np.average(differences + np.diff(y, degree), weights=inner**degree)
        differences = _summed(differences - np.round(drift))
    return differences


def _summed(differences: Floats) -> Floats:
    return np.concatenate(([0.0], np.cumsum(differences)))


def relocked(y: Floats, counts: Floats, doubted: Flags, lost: Flags) -> Floats:
    """Counts in which a wrong fold among the doubted samples does not tilt all that follow.

    Lost samples are left folded, since a path through noise wanders without bound.
    """
    counts, count_curvature = counts.copy(), np.diff(counts, 2)
    for start, stop in sorted(runs(lost) + runs(doubted & ~lost) + runs(~doubted)):
        part = slice(start, stop)
        rise = counts[part] - counts[start]
        tilt = rise if lost[start] else np.zeros(stop - start)
        if stop - start >= LEAST_STRETCH and not lost[start]:
            alone = counts_from(y[part], count_curvature[start : stop - 2])
            if 10 * np.var(y[part] + alone) < np.var(y[part] + rise):
                tilt = rise - alone
        if tilt.any():
            counts[start:] -= counts[start] - counts[max(start - 1, 0)]
            counts[part] -= tilt
            counts[stop:] -= tilt[-1]
    return counts


def slope_lead(x: Floats, oversampling: float) -> float:
    """Twice the log of how much likelier `x` is than `x` tilted by one fold a sample."""
    if np.abs(np.diff(x)).max() < 0.5:
        return np.inf  # no gentler reading exists
    ramp = np.arange(len(x)) - (len(x) - 1) / 2
    slope = float(ramp @ x / (ramp @ ramp))
    rest = x - slope * ramp
    spread, tilt = max(float(rest.var()), 1e-30), float(ramp.var())
    # How many independent values the record holds, less two for its offset and slope.
    swings = len(x) * min(1 / oversampling, float(np.std(np.diff(rest))) / np.sqrt(spread) / 1.8)
    ratio = (spread + tilt * (1 - abs(slope)) ** 2) / (spread + tilt * slope**2)
    return float(max(swings - 2, 1) * np.log(ratio))
