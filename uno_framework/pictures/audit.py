"""Which pixels of an unfolded picture cannot be trusted. Units are periods.

A region on a wrong fold has a cliff all round it. So only what can be reached from the largest
smooth region, without crossing a cliff, is trusted. A true edge of half a fold is a cliff too.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from uno_framework.converters.pictures import Flags

Singles = NDArray[np.float32]
# A pixel's miss from what three neighbours on each side imply is its sixth difference over 20.
# At a cliff of one fold, the mean square of that miss over 3×3 pixels is 0.19.
CLIFF = 0.19 * 0.42**2
NOISE_MARGIN, MOST_CLIFF = 4.5, 0.12  # noise seldom reaches so many times its mean
REACH = 1  # pixels by which cliffs are widened, to close their gaps
LEAST_SHARE = 0.5  # a smaller region may itself be the one that is wrong


def doubtful_pixels(x: Singles, missing: Flags | None) -> Flags:
    known = np.ones(x.shape, bool) if missing is None else ~missing
    x = x if missing is None else np.where(missing, np.float32("nan"), x)
    cliffs = _cliffs(x, 0) | _cliffs(x, 1)
    if missing is None and not cliffs.any():
        return cliffs
    labels = ndimage.label(known & ~ndimage.maximum_filter(cliffs, 2 * REACH + 1))[0]
    sizes = np.bincount(labels.ravel(), minlength=2)[1:]
    if sizes.max() < LEAST_SHARE * np.count_nonzero(known):
        return known
    return np.asarray(known & (labels != 1 + sizes.argmax()))


def _cliffs(x: Singles, axis: int) -> Flags:
    x = np.moveaxis(x, axis, 0)
    squares = np.full(x.shape, np.nan, np.float32)
    for reach, middle in (3, 20), (2, 6):  # a shorter stencil, where the longer does not fit
        own = squares[reach:-reach]
        np.copyto(own, (np.diff(x, 2 * reach, 0) / middle) ** 2, where=np.isnan(own))
    sampled = squares[:: len(x) // 256 + 1, :: x.shape[1] // 256 + 1]
    if np.isnan(sampled).all():  # too thin to show any shape
        return np.moveaxis(np.abs(np.diff(x, axis=0, prepend=x[:1])) > 0.4, 0, axis)
    noise = np.nanmedian(sampled) / 0.455  # a Gaussian's median square over its mean
    energy = ndimage.uniform_filter(np.nan_to_num(squares, copy=False), 3)
    return np.moveaxis(np.asarray(energy > min(CLIFF + NOISE_MARGIN * noise, MOST_CLIFF)), 0, axis)
