"""Band-limited interpolation, which stands in for the analogue signal behind a recording."""

from functools import lru_cache

import numpy as np

from uno_framework.core.types import Floats

REACH = 48  # source samples on each side
KAISER_BETA = 14.0  # images lie 135 dB down
ROLL_OFF = 1.1  # the filter's stop band begins at this multiple of the source's band


def interpolate(x: Floats, factor: int, start: int, stop: int) -> Floats:
    """Samples `start` to `stop - 1` of `x` at `factor` times its rate, with its ends mirrored.

    Every `factor`-th one is a sample of `x`, unchanged.
    """
    if factor == 1:
        return np.array(x[start:stop])
    first, last = start // factor, (stop - 1) // factor
    source = x[_mirrored(np.arange(first - REACH + 1, last + REACH + 1), len(x))]
    windows = np.lib.stride_tricks.sliding_window_view(source, 2 * REACH)
    fine = np.ascontiguousarray(windows) @ _phases(factor)
    return np.asarray(fine.ravel()[start - first * factor : stop - first * factor])


def _mirrored(index: np.ndarray, length: int) -> np.ndarray:
    period = max(2 * (length - 1), 1)
    return np.asarray(np.minimum(index % period, period - index % period))


@lru_cache(maxsize=8)
def _phases(factor: int) -> Floats:
    """Taps × phases of a Kaiser-windowed sinc."""
    time = np.arange(-REACH + 1, REACH + 1)[:, None] - np.arange(factor) / factor
    taps = np.sinc(time) * np.i0(KAISER_BETA * np.sqrt(1 - (time / REACH) ** 2))
    taps[:, 0] = time[:, 0] == 0
    return np.asarray(taps / taps.sum(axis=0))  # so that a constant stays exactly that
