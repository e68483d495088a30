"""Very wide intervals at a very high rate, as from a single comparator. Values are in periods.

Each sample then says almost nothing, and no predictor is long enough. But neighbours share their
fold phase, so averaging them on the circle gives fewer, better samples, which unfold as usual.
"""

import numpy as np

from uno_plugins.common import Floats

COARSE_OVERSAMPLING = 64  # a signal of 20λ then moves by a small part of a fold within a group
LEAST_VARIANCE = 0.004  # intervals of a fifth of a period; finer ones unfold as they are
FEWEST_GROUPS = 128  # so that the search has a record to work on


def group_size(length: int, variance: Floats, oversampling: float) -> int:
    """How many samples to average; 1 if that would not help."""
    if variance.mean() < LEAST_VARIANCE:
        return 1
    return max(min(round(oversampling / COARSE_OVERSAMPLING), length // FEWEST_GROUPS), 1)


def averaged(y: Floats, variance: Floats, size: int) -> Floats:
    """The circular mean of each group, with each interval averaged on the circle."""
    phasors = np.sinc(np.sqrt(12 * variance).clip(0, 1)) * np.exp(2j * np.pi * y)
    groups = np.add.reduceat(phasors, np.arange(0, len(y), size))
    return np.asarray(np.angle(groups) / (2 * np.pi))


def counts_near(y: Floats, coarse: Floats, size: int, oversampling: float) -> Floats:
    """The counts that bring each sample nearest the smoothed, unfolded group means."""
    from scipy.signal import savgol_filter

    window = min(round(oversampling / size) | 1, (len(coarse) - 1) | 1)
    centres = np.arange(len(coarse)) * size + (size - 1) / 2
    smooth = np.interp(np.arange(len(y)), centres, savgol_filter(coarse, window, 4))
    return np.asarray(np.round(smooth - y))
