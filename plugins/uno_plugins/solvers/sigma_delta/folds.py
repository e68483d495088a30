"""Put the folds back into a first-order modulator's output. All values are in units of λ.

With every fold back at its own tick, the running sum of the levels stays within ±1 of the
signal's. That bound both repairs the folds' timing and gives the verdict.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from uno_plugins.common import Flags, Floats, Integers
from uno_plugins.solvers.sigma_delta.fit import Fit, fit_band
from uno_plugins.solvers.sigma_delta.stream import Levels

SPLINES = ((5, 1.0), (3, 1.2), (4, 1.0), (8, 1.0), (16, 1.0))
REPAIRS = 4
LOCAL = 33  # ticks; a missed fold bends the running sum by a quarter of this
MOST_STRAY = 3.0
LEAST_INTERVAL = 40  # ticks; with fewer, the fit itself can follow a missed fold


@dataclass(frozen=True, eq=False)
class Attempt:
    """Unfolded levels, their fit, and the running sum of the difference."""

    levels: Levels
    fit: Fit
    drift: Floats
    stray: Floats

    @classmethod
    def of(cls, levels: Levels, interval: float) -> "Attempt":
        fit = fit_band(levels, interval, 1)
        drift = np.cumsum(levels - fit.at(np.arange(len(levels), dtype=np.float64)))
        return cls(levels, fit, drift, np.abs(drift - uniform_filter1d(drift, LOCAL)))

    @property
    def cost(self) -> float:
        return float(np.mean(self.stray**2))


def unfold(bits: Levels, interval: float) -> tuple[Fit, Flags]:
    """The fit to the unfolded signal, and the ticks at which its folds are in doubt."""
    best = None
    for width, threshold in SPLINES:
        steps = _fold_steps(bits, width, threshold)
        attempt = Attempt.of(bits + 2 * np.cumsum(steps, dtype=np.int32), interval)
        if best is None or attempt.cost < best[0].cost:
            best = attempt, steps
        if attempt.stray.max() < MOST_STRAY:
            break
    assert best is not None
    attempt = _repaired(best[0], np.flatnonzero(best[1]), interval)
    return attempt.fit, (attempt.stray > MOST_STRAY) | (interval < LEAST_INTERVAL)


def _fold_steps(bits: Levels, width: int, threshold: float) -> Levels:
    sums = np.cumsum(np.pad(bits, (width + 1, width - 1), mode="symmetric"), dtype=np.int32)
    drop = (2 * sums[width:-width] - sums[: -2 * width] - sums[2 * width :]) / width
    steps = np.zeros(len(bits), np.int8)
    from scipy.signal import find_peaks

    for sign in (1, -1):
        steps[find_peaks(sign * drop, height=threshold + 1e-6, distance=width)[0]] = sign
    return steps


def _repaired(attempt: Attempt, folds: Integers, interval: float) -> Attempt:
    reach = max(round(interval / 16), 4)
    before = np.maximum(np.r_[0, folds[:-1]], folds - reach)
    after = np.minimum(np.r_[folds[1:], len(attempt.levels)], folds + reach)
    for _ in range(REPAIRS if len(folds) else 0):
        sums = np.r_[0, np.cumsum(attempt.drift)]
        step = (sums[after] - sums[folds]) / (after - folds)
        step -= (sums[folds] - sums[before]) / (folds - before)
        late = np.round(step / 2).astype(np.int32)
        if not late.any():
            break
        levels = attempt.levels.copy()
        levels[folds] -= 2 * late
        better = Attempt.of(levels, interval)
        if better.drift.var() >= attempt.drift.var():
            break
        attempt = better
    return attempt
