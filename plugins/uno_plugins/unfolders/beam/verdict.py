"""Where a path cannot be trusted. All values are in periods of 2λ."""

import numpy as np
from scipy.special import ndtr

from uno_plugins.common import Flags, Floats, moving_mean, typical_of, widened
from uno_plugins.unfolders.beam.search import HASH_MEMORY, Path

# The best path through pure noise has this prediction error, under any model.
NOISE_RMS = 1 / np.sqrt(2 * np.pi * np.e)
DOUBTFUL_RMS = 0.232
WINDOW = 192
CLEAR_RMS, CLEAR_MISS = 0.11, 0.3
LEAST_LEAD = 5.0  # twice the log of the odds
LEAST_SLOPE_LEAD = 8.0
JUMP_IN_DEVIATIONS = 7.0
WIDE_VARIANCE = 0.01
LEAST_GAIN = 0.04  # nats a sample
DEEP_LEAD, DEEP_RMS, HOPELESS_RMS = 16.0, 0.19, 0.245
LOST_RMS = 0.237
LEAST_BREAK = 0.05
LEAST_OVERSAMPLING_FOR_BREAKS = 4  # below it, a pulse in the band is as sharp as a break

NOISY = "the folded samples cannot be told from noise: too few bits or samples for this signal"
JUMP = "the signal jumps or leaves its band, so the folds may be wrong"
SHORT = "the record is too short to settle its folds"
RIVAL = "other fold counts fit almost as well"


def local_rms(path: Path) -> Floats:
    return np.sqrt(np.maximum(moving_mean(path.misses**2, WINDOW), 0))


def is_clear(path: Path, noise: float | None) -> bool:
    """Whether every fold stands so far from doubt that no further search could change it."""
    # A periodic signal can look small and noisy when it is large and clean.
    expected = np.inf if noise is None else noise * np.sum(path.model.error_filter**2)
    return bool(
        path.rms < min(CLEAR_RMS, 2.5 * np.sqrt(expected))
        and np.abs(path.misses).max() < CLEAR_MISS
        and local_rms(path).max() < CLEAR_RMS
        and len(path.misses) >= 2 * len(path.model.taps)
    )


def doubts(path: Path, variance: Floats | None) -> dict[str, Flags]:
    """A mask over the second differences for each reason."""
    length = len(path.misses)
    rms = local_rms(path)
    # A short record can fit by chance, so it must fit better.
    noisy = (rms > DOUBTFUL_RMS) | (path.rms > NOISE_RMS * np.exp(-8 / length))

    typical = np.full(length, np.median(path.misses**2) / 0.455)
    if variance is not None:
        spread = np.convolve(variance, path.model.error_filter**2)[2 : 2 + length]
        typical = np.maximum(typical, spread)
        if variance.mean() > WIDE_VARIANCE:
            noisy |= _gain_over_chance(path.misses, np.sqrt(12 * variance[2:])) < LEAST_GAIN
    jump = np.abs(path.misses) > np.maximum(CLEAR_MISS, JUMP_IN_DEVIATIONS * np.sqrt(typical))

    rival = widened(path.rival_gaps < LEAST_LEAD * rms**2, HASH_MEMORY + 16)
    return {
        NOISY: widened(noisy, WINDOW // 2),
        JUMP: widened(jump, 8) & ~noisy,
        RIVAL: rival & ~noisy,
    }


def _gain_over_chance(misses: Floats, widths: Floats) -> Floats:
    """The log-likelihood of the intervals given the predictions, less that for a uniform value.

    The midpoints of very wide intervals crowd around zero whatever the signal does, which
    gives small misses without any folds being right. The intervals themselves show that.
    """
    widths = np.maximum(widths, 1e-6)
    edges = np.abs(misses) + np.array([[-1.0], [0.0], [1.0]])  # each fold that is near
    gains = []
    for deviation in (0.03, 0.06, 0.1, 0.15, 0.22):
        inside = ndtr((widths / 2 - edges) / deviation) - ndtr((-widths / 2 - edges) / deviation)
        gains.append(np.log(inside.sum(axis=0) / widths + 1e-3))
    return np.asarray(np.max([moving_mean(gain, 4 * WINDOW) for gain in gains], axis=0))


def worth_a_deeper_search(path: Path) -> Flags:
    """Where a rival is near or the errors are large, but a signal may yet be found."""
    rms = local_rms(path)
    is_close = (path.rival_gaps < DEEP_LEAD * rms**2) | (rms > DEEP_RMS)
    return np.asarray(is_close & (moving_mean(path.misses**2, 4 * WINDOW) < HOPELESS_RMS**2))


def lost(path: Path) -> Flags:
    """Where the path runs through what is noise for certain."""
    return moving_mean(path.misses**2, 4 * WINDOW) > LOST_RMS**2 * (1 + 16 / len(path.misses))


def breaks(x: Floats, variance: Floats | None) -> Flags:
    """Discontinuities. However small one looks, it may be larger by any number of folds."""
    found = np.zeros(len(x), dtype=bool)
    if len(x) < 32:
        return found
    sharp = np.abs(np.diff(x, 3))  # a break of size d peaks here at 2d
    typical = 1.48 * typical_of(sharp)
    suspects = np.flatnonzero(sharp > max(2 * LEAST_BREAK, JUMP_IN_DEVIATIONS * typical))
    around = np.pad(sharp, 7, mode="reflect")[suspects[:, None] + np.r_[0:4, 11:15]]
    suspects = suspects[sharp[suspects] > 6 * around.max(axis=1)]
    if variance is not None:
        spread = variance[suspects[:, None] + np.arange(4)] @ [1, 9, 9, 1]
        suspects = suspects[sharp[suspects] > 4 * np.sqrt(spread)]
    found[suspects + 1] = found[suspects + 2] = True
    return found
