"""Put the folds back into a first-order modulator's output. All values are in units of λ.

With every fold back at its own tick, the running sum of the levels stays within ±1 of the
signal's. That bound both repairs the folds' timing and gives the verdict.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from uno_plugins.common import Flags, Floats
from uno_plugins.samplers.shaping import Shaping
from uno_plugins.solvers.sigma_delta.fit import Curve, fit_band
from uno_plugins.solvers.sigma_delta.stream import Levels

WIDTHS = (5, 16, 48)  # ticks; the wider splines are for noisy input
MEMORIES = (6.0, 3.5, 10.0)  # ticks
REPAIRS = 5
TIGHT = 0.4  # a mean square just above the 1/3 of the modulator's own error
LOOSE = 0.62  # the same with noise of a fifth of λ on the input
LOCAL = 33  # ticks; a missed fold bends the running sum by a quarter of this
MOST_STRAY = 3.0
STEEPEST = 0.6  # per tick; steeper signals can be fitted to almost any bits
CHATTER_TURNS, CHATTER_TICKS = 4, 64
LEAST_INTERVAL = 40  # ticks; with fewer, the fit itself can follow a missed fold
FEW_TICKS = 2048  # a record this short may keep to the bound by luck


@dataclass(frozen=True, eq=False)
class Attempt:
    """One choice of folds.

    Attributes:
        steps: The change of the fold count at each tick.
        drift: The running sum of the unfolded levels less their fit.
        doubtful: The ticks at which the folds may be wrong.
    """

    steps: Levels
    fit: Curve
    drift: Floats
    doubtful: Flags

    @classmethod
    def of(cls, bits: Levels, steps: Levels, interval: float) -> "Attempt":
        levels = bits + 2 * np.cumsum(steps, dtype=np.int32)
        fit = fit_band(levels, interval, Shaping(1))
        signal = fit.at(np.arange(len(levels), dtype=np.float64))
        drift = np.cumsum(levels - signal)
        # Noise on the input makes the drift wander, but hardly over a few ticks.
        stray = np.abs(drift - uniform_filter1d(drift, LOCAL))
        doubtful = (stray > MOST_STRAY) | _chatter(steps)
        doubtful[1:] |= np.abs(np.diff(signal)) > STEEPEST
        is_loose = np.mean(stray**2) > (LOOSE if len(bits) > FEW_TICKS else TIGHT)
        if interval < LEAST_INTERVAL or (is_loose and not doubtful.any()):
            doubtful[:] = True
        return cls(steps, fit, drift, doubtful)

    @cached_property
    def rank(self) -> tuple[float, float]:
        """Lower is better. Among failures, one that has run away is the worst."""
        doubts = np.count_nonzero(self.doubtful)
        harm = doubts * (1 + np.cumsum(self.steps).std()) if doubts else 0
        return float(harm), float(self.drift.var())


def unfold(bits: Levels, interval: float) -> Attempt:
    """The best folds for a stream with `interval` ticks to a Nyquist interval."""
    best = Attempt.of(bits, _peaks(bits, WIDTHS[0]), interval)
    if interval < LEAST_INTERVAL:
        return best
    best = _retimed(bits, best, interval)
    if best.rank < (0, TIGHT):
        return best
    for steps in _other_folds(bits):
        attempt = _retimed(bits, Attempt.of(bits, steps, interval), interval)
        best = min(best, attempt, key=attrgetter("rank"))
        if not best.doubtful.any():
            break
    return best


def _chatter(steps: Levels) -> Flags:
    """Where the signal is said to chatter on a fold's edge, which would explain any bits at all."""
    folds = np.flatnonzero(steps)
    turns = folds[1:][np.diff(steps[folds]) != 0]
    firsts, lasts = turns[: 1 - CHATTER_TURNS], turns[CHATTER_TURNS - 1 :]
    chatter = np.zeros(len(steps), bool)
    chatter[firsts[lasts - firsts < CHATTER_TICKS]] = True
    return maximum_filter1d(chatter, CHATTER_TICKS) if chatter.any() else chatter


def _other_folds(bits: Levels) -> Iterator[Levels]:
    from uno_plugins.solvers.sigma_delta.track import tracked_steps

    for memory in MEMORIES:
        yield tracked_steps(bits, memory)
    for width in WIDTHS[1:]:
        yield _peaks(bits, width)


def _peaks(bits: Levels, width: int) -> Levels:
    """Folds as peaks of the differenced bits, smoothed by a triangular B-spline."""
    drop = _drop(bits, width)
    # A narrower spline breaks ties, which would otherwise all fall early.
    sharpened = 8 * drop + _drop(bits, 2)
    steps = np.zeros(len(bits), np.int8)
    for sign in (1, -1):
        height = sign * sharpened
        tops = np.flatnonzero(
            (sign * drop > width) & (height == maximum_filter1d(height, 2 * width - 1))
        )
        steps[tops[np.diff(tops, prepend=-width) >= width]] = sign
    return steps


def _drop(bits: Levels, width: int) -> Levels:
    """The sum of the `width` bits before each tick, less that of the `width` from it on."""
    sums = np.cumsum(np.pad(bits, (width + 1, width - 1), mode="symmetric"), dtype=np.int32)
    return 2 * sums[width:-width] - sums[: -2 * width] - sums[2 * width :]


def _retimed(bits: Levels, attempt: Attempt, interval: float) -> Attempt:
    """Move the folds at which the drift steps: each tick too early or too late adds ±2 to it."""
    best, reach = attempt, round(interval / 16)
    for _ in range(REPAIRS):
        folds = np.flatnonzero(attempt.steps[1:]) + 1
        before = np.maximum(np.r_[0, folds][:-1], folds - reach)
        after = np.minimum(np.r_[folds, len(bits)][1:], folds + reach)
        sums = np.r_[0, np.cumsum(attempt.drift)]
        jump = (sums[after] - sums[folds]) / (after - folds)
        jump -= (sums[folds] - sums[before]) / (folds - before)
        signs = attempt.steps[folds]
        moved = np.clip(folds + signs * np.round(jump / 2).astype(int), before, after - 1)
        if (moved == folds).all():
            break
        steps = np.zeros(len(bits), np.int8)
        np.add.at(steps, moved, signs)
        attempt = Attempt.of(bits, steps, interval)
        best = min(best, attempt, key=attrgetter("rank"))
    return best
