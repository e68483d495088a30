"""A search that predicts each sample from the whole past, for stretches that are in doubt.

A predictor of finite order forgets a slip once it lies behind it. The exact likelihood does not:
a slip moves the signal's mean, and costs more the longer it lasts. It also weighs each sample by
its own variance. It takes quadratic time, so it runs on windows. Values are in periods of 2λ.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular, toeplitz

from uno_framework.kit import Spectrum, compiled
from uno_plugins.common import Flags, Floats, Integers
from uno_plugins.unfolders.beam.aliases import with_other_tones
from uno_plugins.unfolders.beam.fitting import USUAL_POWER
from uno_plugins.unfolders.beam.lattice import Lattice, reduced
from uno_plugins.unfolders.beam.search import STRAYS, Path

WINDOW, EDGE = 1200, 200
MOST_WINDOWS = 12
START = 40
MARGIN = 1.5
HARD_RMS, WIDER = 0.19, 3
DOUBTFUL_RMS = 0.22
MOST_DECADES = 9.5  # beyond it the covariance has too few digits
Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Exact:
    """First differences are `unit` times independent errors with these relative `variances`."""

    unit: Singles
    variances: Floats
    lattice: Lattice
    gain: float

    def errors(self, steps: Floats) -> Floats:
        unit = self.unit[: len(steps), : len(steps)].astype(np.float64)
        return np.asarray(
            solve_triangular(unit, steps, lower=True, unit_diagonal=True, check_finite=False)
        )

    def ranked(self, z: Floats, candidates: Floats) -> tuple[Floats, Floats, Floats]:
        """The candidates and their costs from the best on, and the best one's scaled errors."""
        errors = self.errors((z + candidates).T).T / np.sqrt(self.variances)
        costs = np.sum(errors**2, axis=1)
        order = np.argsort(costs)
        return candidates[order], costs[order], errors[order[0]]

    def survivors(self, z: Floats, width: int) -> Floats:
        """The likeliest whole numbers to add to the first differences `z`, one a row."""
        starts, costs = self.lattice.nearest(z[:START], 4 * width, MARGIN)
        errors = self.errors((z[:START] + starts[:width]).T).T
        return _extend(
            z,
            self.unit,
            1 / self.variances,
            starts[:width].copy(),
            errors.copy(),
            costs[:width].copy(),
            width,
        )


def _exact(oversampling: float, decades: float, noise: Floats) -> Exact:
    """`noise` is each sample's variance, with a mean of 1."""
    lags = 10.0**decades * Spectrum(oversampling).autocovariance(np.arange(-1, len(noise)))
    covariance = toeplitz(-np.diff(lags, 2))
    covariance.flat[:: len(noise)] += noise[:-1] + noise[1:]
    covariance.flat[len(noise) - 1 :: len(noise)] -= noise[1:-1]
    factor = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
    scale = np.diag(factor).copy()
    factor /= scale
    gain = float(np.exp(2 * np.log(scale).mean()))
    lattice = reduced(factor[:START, :START], scale[:START] ** 2 / gain)
    return Exact(np.ascontiguousarray(factor, dtype=np.float32), scale**2 / gain, lattice, gain)


@lru_cache(maxsize=6)
def _exact_in_even_noise(oversampling: float, decades: float, length: int) -> Exact:
    return _exact(oversampling, decades, np.ones(length))


def deepened(y: Floats, path: Path, doubted: Flags, variance: Floats | None, width: int) -> Path:
    """`path`, with the stretches around the doubted second differences searched again."""
    # A model that needs more digits than that would be worse off with the exact likelihood.
    if len(y) < 3 * START or path.model.decades > MOST_DECADES + 2:
        return path
    count_curvature, misses, rival_gaps = (
        path.count_curvature.copy(),
        path.misses.copy(),
        path.rival_gaps.copy(),
    )
    unsearched, rms = doubted.copy(), path.rms
    for _ in range(MOST_WINDOWS):
        if not unsearched.any():
            break
        start = int(np.clip(unsearched.argmax() - 2 * EDGE, 0, max(len(y) - WINDOW, 0)))
        stop = min(start + WINDOW, len(y))
        own = None if variance is None else variance[start:stop]
        found = _window(y[start:stop], count_curvature[start : stop - 2], path, own, width)
        inner = slice(EDGE * (start > 0), stop - start - 2 - EDGE * (stop < len(y)))
        place = slice(start + inner.start, start + inner.stop)
        # The rest of the path may ride on a parabola of folds, which a whole window does not.
        parabola = np.round(np.median(count_curvature[place] - found.count_curvature[inner])) * (
            stop - start < len(y)
        )
        count_curvature[place], misses[place] = (
            found.count_curvature[inner] + parabola,
            found.misses[inner],
        )
        rival_gaps[place], unsearched[: place.stop] = found.rival_gaps[inner], False
        rms = found.rms if stop - start == len(y) else rms
    return Path(path.model, count_curvature, misses, rival_gaps, rms, is_exact=len(y) <= WINDOW)


def _window(
    y: Floats, count_curvature: Floats, path: Path, variance: Floats | None, width: int
) -> Path:
    z, model = np.diff(y), path.model
    known = np.r_[0, np.cumsum(count_curvature - np.round(np.mean(np.diff(z) + count_curvature)))]
    candidates = (known - np.round(np.mean(z + known)))[None]
    noise, decades = path.rms**2 / model.gain, min(model.decades, MOST_DECADES)
    width *= WIDER if path.rms > HARD_RMS else 1
    for _ in range(3):
        if variance is None or np.ptp(variance) < 0.1 * noise:
            forward = backward = _exact_in_even_noise(model.oversampling, decades, len(y))
        else:
            shape = variance + max(noise - variance.mean(), 0.02 * variance.mean())
            forward, backward = (
                _exact(model.oversampling, decades, s / s.mean()) for s in (shape, shape[::-1])
            )
        found = forward.survivors(z, width), -backward.survivors(-z[::-1], width)[:, ::-1]
        candidates, costs, errors = forward.ranked(z, np.vstack([candidates[:8], *found]))
        tones = with_other_tones(
            y, np.r_[0, np.cumsum(candidates[0])], model.oversampling, summed=True
        )
        if len(tones) > 1:
            candidates, costs, errors = forward.ranked(z, np.vstack([candidates, np.diff(tones)]))
        # With the folds roughly known, the signal's power is known far better than from a probe.
        noise = costs[0] / len(z) / forward.gain
        power = float(np.var(np.cumsum(z + candidates[0])))
        if costs[0] / len(z) > DOUBTFUL_RMS**2:  # then the path says nothing of the power
            power = min(power, USUAL_POWER / 2)
        learned = np.log10(power / noise + 1)
        if abs(learned - decades) < 0.2 or learned > MOST_DECADES:
            break
        decades = round(5 * learned) / 5

    rival_gaps = np.full(len(z), np.inf)
    for rival, cost in zip(candidates[1:], costs[1:], strict=True):
        apart = np.cumsum(rival - candidates[0])
        wrong = np.r_[0, apart] != np.median(apart)
        if np.any(np.convolve(wrong, np.ones(STRAYS + 1), "valid") > STRAYS):
            parted = np.flatnonzero(rival != candidates[0])
            rival_gaps[parted] = np.minimum(rival_gaps[parted], cost - costs[0])
    return Path(
        model, np.diff(candidates[0]), errors[1:], rival_gaps[1:], float(np.sqrt(costs[0] / len(z)))
    )


@compiled
def _extend(
    z: Floats,
    unit: Singles,
    weights: Floats,
    starts: Floats,
    start_errors: Floats,
    start_costs: Floats,
    width: int,
) -> Floats:
    length, alive = len(z), len(start_costs)
    errors, wholes = (
        np.empty((2 * width, length), np.float32),
        np.empty((2 * width, length), np.int32),
    )
    costs, marks = np.full(2 * width, np.inf), np.zeros((2 * width, 2), np.int64)
    errors[:alive, :START], wholes[:alive, :START], costs[:alive] = (
        start_errors,
        starts,
        start_costs,
    )
    for k in range(length):
        if k < START:
            for first in range(alive):
                _mark(marks, first, wholes[first, k])
            continue
        living, misses = np.flatnonzero(costs < np.inf), np.empty(2 * width)
        rivals, taps = np.empty(2 * len(living)), unit[k]
        for index, row in enumerate(living):
            past, predicted = errors[row], np.float32(0)
            for i in range(np.uint64(k)):
                predicted += taps[i] * past[i]
            wholes[row, k] = np.rint(predicted - z[k])
            misses[row] = z[k] + wholes[row, k] - predicted
            rivals[2 * index] = costs[row] + weights[k] * misses[row] ** 2
            rivals[2 * index + 1] = costs[row] + weights[k] * (1 - abs(misses[row])) ** 2
        limit = rivals.min() + MARGIN
        if len(rivals) > width:
            limit = min(limit, np.partition(rivals, width - 1)[width - 1])
        free, born = np.flatnonzero(costs == np.inf), 0
        for index, row in enumerate(living):
            if rivals[2 * index + 1] <= limit and born < len(free):
                twin, step = free[born], -1 if misses[row] > 0 else 1
                for i in range(np.uint64(k)):
                    errors[twin, i], wholes[twin, i] = errors[row, i], wholes[row, i]
                errors[twin, k], wholes[twin, k] = misses[row] + step, wholes[row, k] + step
                costs[twin], marks[twin], born = rivals[2 * index + 1], marks[row], born + 1
                _mark(marks, twin, wholes[twin, k])
            errors[row, k] = misses[row]
            costs[row] = rivals[2 * index] if rivals[2 * index] <= limit else np.inf
            _mark(marks, int(row), wholes[row, k])
        if k % 4 == 0:
            _retire_strays(costs, marks)
    return wholes[costs < np.inf].astype(np.float64)


@compiled
def _mark(marks: Integers, row: int, whole: int) -> None:
    """A path's marks are a hash of its last 32 steps, and its fold count."""
    word = np.int64(whole) * 0x2545F4914F6CDD1D
    marks[row, 0] = (marks[row, 0] << 2) + (word ^ (word >> 31))
    marks[row, 1] += whole


@compiled
def _retire_strays(costs: Floats, marks: Integers) -> None:
    """Of two paths that differ only in a few samples long past, the dearer will not recover."""
    living = np.flatnonzero(costs < np.inf)
    for index, one in enumerate(living):
        for other in living[:index]:
            if marks[one, 0] == marks[other, 0] and marks[one, 1] == marks[other, 1]:
                costs[one if costs[one] > costs[other] else other] = np.inf
