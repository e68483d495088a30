"""A verdict on the folds of any unfolder that gives none of its own.

A wrong fold count moves a sample by 2λ. A filter that predicts each sample from those
before it therefore misses by about 2λ where the first wrong count stands, whatever follows.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from uno_framework.core.findings import findings_where
from uno_framework.core.models.spectrum import Spectrum
from uno_framework.core.types import Finding
from uno_framework.numerics.arrays import Floats

ORDER = 32
WINDOW = 128
# In units of λ. Wrapping pure noise gives misses with an RMS of 0.58.
NOISE_LIKE = 0.42
ALWAYS_SUSPECT = 0.97
SUSPECT_IF_RARE = 0.6


def audit_folds(samples: Floats, spectrum: Spectrum | None) -> tuple[Finding, ...]:
    """`samples` are in units of λ."""
    from scipy.ndimage import uniform_filter1d

    x = samples - samples.mean()
    if len(x) < 2:
        return ()
    filters = [taps for taps in _filters(spectrum) if 2 * len(taps) <= max(len(x), 4)]
    miss = min((_misses(x, taps) for taps in filters), key=lambda e: float(np.mean(e**2)))
    local = np.sqrt(np.maximum(uniform_filter1d(miss**2, WINDOW), 0))
    typical = 1.48 * np.median(np.abs(miss))
    jump = np.abs(miss) > np.clip(8 * typical, SUSPECT_IF_RARE, ALWAYS_SUSPECT)
    return (
        findings_where(local > NOISE_LIKE, "the unfolded samples are too rough to trust the folds")
        + findings_where(
            jump & (local <= NOISE_LIKE), "the unfolded signal jumps, so a fold may be wrong"
        )
        + findings_where(
            np.full(len(x), _drifts(x)), "the unfolded signal drifts by whole folds every sample"
        )
    )


def _filters(spectrum: Spectrum | None) -> Iterator[Floats]:
    """Prediction-error filters: differences, and the best for a flat band at several SNRs."""
    taps = np.ones(1)
    for _ in range(8):
        taps = np.convolve(taps, [1, -1])
        yield taps
    for each in [spectrum] if spectrum else map(Spectrum, (2, 3, 4, 8, 16, 32)):
        yield from _band_filters(each)


@lru_cache(maxsize=32)
def _band_filters(spectrum: Spectrum) -> list[Floats]:
    from scipy.linalg import solve_toeplitz

    filters = []
    for snr in 10.0 ** np.arange(0, 13, 2):
        covariance = snr * spectrum.autocovariance(np.arange(ORDER + 1))
        covariance[0] += 1
        filters.append(np.r_[1, -solve_toeplitz(covariance[:-1], covariance[1:])])
    return filters


def _misses(x: Floats, taps: Floats) -> Floats:
    """Forward prediction errors, and backward ones for the first samples, which have no past."""
    order = len(taps) - 1
    head = np.convolve(x[: 2 * order], taps[::-1], mode="valid")
    return np.asarray(np.r_[head[:order], np.convolve(x, taps, mode="valid")])


def _drifts(x: Floats) -> bool:
    """Whether whole folds along a polynomial, which prediction cannot see, dominate `x`."""
    for degree in range(1, min(9, len(x) // 2)):
        position = np.linspace(0, 1, len(x) - degree + 2)[1:-1]
        weights = (position * (1 - position)) ** degree  # those of a least-squares polynomial
        if abs(np.average(np.diff(x, degree), weights=weights)) > 1:
            return True
    return False
