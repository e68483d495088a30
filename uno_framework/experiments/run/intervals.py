"""95% intervals, by a percentile bootstrap that is widened for few trials."""

import numpy as np

from uno_framework.numerics.arrays import Floats

RESAMPLES = 2000
MOST_TO_RESAMPLE = 2000  # with more trials than this, their mean is as good as normal
Interval = tuple[float, float] | tuple[None, None]


def confidence_interval(values: Floats, rivals: Floats | None = None) -> Interval:
    """Of the mean, or of its ratio to the mean of the same trials of a rival.

    There is none if the trials are all alike: nothing in them was random.
    """
    from scipy.special import ndtr, stdtrit

    count, over = len(values), np.ones(len(values)) if rivals is None else rivals
    if not (np.ptp(values) or np.ptp(over)) or not over.all():
        return None, None
    deviations = np.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.975)
    if count > MOST_TO_RESAMPLE:
        ratio = values.mean() / over.mean()
        reach = deviations * (values - ratio * over).std() / over.mean() / np.sqrt(count)
        return float(max(ratio - reach, (values / over).min())), float(ratio + reach)
    picks = np.random.default_rng(0).choice(count, (RESAMPLES, count))
    ratios = values[picks].mean(axis=1) / over[picks].mean(axis=1)
    low, high = np.quantile(ratios, ndtr([-deviations, deviations]))
    return float(low), float(high)
