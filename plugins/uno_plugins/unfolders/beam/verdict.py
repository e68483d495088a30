"""Where a path cannot be trusted. All values are in periods of 2λ."""

import numpy as np

from uno_plugins.common import Flags, Floats, moving_mean, widened
from uno_plugins.unfolders.beam.search import HASH_MEMORY, Path

# The best path through pure noise has this prediction error, under any model.
NOISE_RMS = 1 / np.sqrt(2 * np.pi * np.e)
DOUBTFUL_RMS = 0.228
WINDOW = 192
CLEAR_RMS, CLEAR_MISS = 0.11, 0.3
LEAST_LEAD = 5.0  # twice the log of the odds
JUMP_IN_DEVIATIONS = 7.0

NOISY = "the folded samples cannot be told from noise: too few bits or samples for this signal"
JUMP = "the signal jumps or leaves its band, so the folds may be wrong"
RIVAL = "other fold counts fit almost as well"


def local_rms(path: Path) -> Floats:
    return np.sqrt(np.maximum(moving_mean(path.misses**2, WINDOW), 0))


def is_clear(path: Path) -> bool:
    """Whether every fold stands so far from doubt that no further search could change it."""
    return bool(
        path.rms < CLEAR_RMS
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
    jump = np.abs(path.misses) > np.maximum(CLEAR_MISS, JUMP_IN_DEVIATIONS * np.sqrt(typical))

    rival = widened(path.leads < LEAST_LEAD * rms**2, HASH_MEMORY + 16)
    return {
        NOISY: widened(noisy, WINDOW // 2),
        JUMP: widened(jump, 8) & ~noisy,
        RIVAL: rival & ~noisy,
    }
