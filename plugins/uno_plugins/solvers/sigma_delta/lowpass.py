"""A low-pass filter for a stream of any length, as sharp as an ideal one and right to its ends.

A CIC filter of order L + 1 thins the ticks to a few points a Nyquist interval. That turns the
shaped noise (1 − z⁻¹)^L e into L-th differences of white noise at the lower rate, exactly, so
what is left is a small least-squares problem that windows of one shape share. Other shapings
leave a noise whose covariance is short too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uno_framework import Estimate, Finding, findings_where
from uno_plugins.common import Floats, Integers
from uno_plugins.samplers.modulator import Shaping
from uno_plugins.solvers.sigma_delta.stream import MARGIN, PulseTrain

POINTS = 1024  # in a window, after decimation
# Lengths in Nyquist intervals. The ends have short windows, whose points lie closer to them.
LONG, SHORT, END = 256, 48, 12
MOST_POINTS = 8  # a Nyquist interval; with more, steep shaping outruns the digits
LEAST_FLATTENED = 8  # ticks a Nyquist interval; with fewer, the correction is not a small one
NOTABLE_NOISE = 100.0  # times the modulator's own, at the band's edge
NOISE = "more than the converter's own error lay outside the band, and was filtered out"

ERROR_POWER = {1: 1 / 3, 2: 0.7}  # of e, by order; a second-order loop overdrives its comparator
GRID = 16  # points a Nyquist interval, enough for a quintic spline to be right to 160 dB
KAISER_BETA, MAIN_LOBE = 20.0, 7  # a taper that leaks nothing beyond this many bins
TRIM, TRIM_BETA = 96, 18.0  # Nyquist intervals to each side, of a filter that is flat to 170 dB
MOST_TRIMMED = 4.0  # times the noise; more than that is signal
PRIOR_MARGIN = 4.0  # too large a prior costs little; too small a one shrinks the signal


@dataclass(frozen=True, eq=False)
class LocalFit:
    """The fit from tick `start` until the next part."""

    start: float
    curve: Any  # a SciPy BSpline
    grid: Floats
    variance: Floats
    is_noisy: bool


@dataclass(frozen=True, eq=False)
class Curve:
    parts: list[LocalFit]

    def at(self, ticks: Floats) -> Floats:
        """The signal at the given times, which must be in order."""
        return np.concatenate([part.curve(own) for part, own in self._shared_out(ticks)])

    def quintics(self, length: int) -> tuple[Integers, Floats, Floats]:
        """The first tick of each piece and the last one's stop, its origin, and its six terms."""
        edges, origins, terms = [], [], []
        stops = [math.ceil(part.start) for part in self.parts[1:]] + [length]
        for part, start, stop in zip(self.parts, [0, *stops], stops, strict=False):
            knots = np.ceil(np.unique(part.curve.t)[1:-1])
            edges.append(np.unique(np.r_[start, knots[(knots > start) & (knots < stop)]]))
            origins.append(at := edges[-1].astype(np.float64))
            terms.append([part.curve(at, nu) / math.factorial(nu) for nu in range(5, -1, -1)])
        return np.r_[*edges, length].astype(np.int64), np.r_[*origins], np.hstack(terms).T.copy()

    def estimate(self, stream: PulseTrain, findings: tuple[Finding, ...] = ()) -> Estimate:
        shares = list(self._shared_out(stream.sample_times))
        variance = np.concatenate([np.interp(own, p.grid, p.variance) for p, own in shares])
        noisy = np.concatenate([np.full(len(own), p.is_noisy) for p, own in shares])
        return Estimate(
            context=stream.block.context,
            values=stream.span * self.at(stream.sample_times),
            folded=False,
            variance=stream.span**2 * variance,
            block=stream.block,
            findings=findings + findings_where(noisy, NOISE, unreliable=False, kind="noise"),
        )

    def _shared_out(self, ticks: Floats) -> Iterator[tuple[LocalFit, Floats]]:
        cuts = np.searchsorted(ticks, [part.start for part in self.parts[1:]])
        return zip(self.parts, np.split(ticks, cuts), strict=True)


def fit_band(levels: NDArray[Any], interval: float, shaping: Shaping) -> Curve:
    """Fit the output of a modulator, with `interval` ticks to a Nyquist interval."""
    from scipy.interpolate import make_interp_spline

    length, order = len(levels), shaping.order
    if length <= order + 1 + bool(shaping.edge):
        grid = np.array([0.0, length])
        mean = make_interp_spline(grid, np.full(2, levels.mean()), k=1)
        return Curve([LocalFit(0, mean, grid, np.full(2, 1 / length), False)])
    interval = min(interval, 1e3 * length)  # a still narrower band holds the same straight lines

    # Past a band with spread zeros the noise rises so steeply that the filter must be sharper.
    stretch = 2 if shaping.edge else 1

    def window_of(intervals: int) -> Window:
        ticks = min(math.ceil(intervals * interval), length)
        factor = math.ceil(ticks / POINTS / stretch)
        if shaping.peak_gain:
            factor = max(factor, math.ceil(min(interval / MOST_POINTS, ticks / (4 * order))))
        return Window(ticks // factor, factor, interval, shaping)

    def part(start: float, window: Window, first: int) -> LocalFit:
        values, variance, excess = window.estimate(levels[first : first + len(window)])
        grid = first + window.grid
        if shaping.edge:
            values = _trimmed(values, variance, interval / (grid[1] - grid[0]))
        curve = make_interp_spline(grid, values, k=5)
        if order == 2 and interval >= LEAST_FLATTENED:
            curve = make_interp_spline(grid, _flattened(curve, grid), k=5)
        return LocalFit(start, curve, grid, variance, excess > NOTABLE_NOISE)

    long, short = window_of(stretch * LONG), window_of(SHORT)
    spare = length - len(long)
    if length <= SHORT * interval:
        return Curve([part(0, long, spare // 2)])
    steps = (
        math.ceil(spare / ((stretch * LONG - 2 * stretch**2 * MARGIN) * interval))
        if spare >= long.factor
        else 0
    )
    firsts = np.linspace(0, spare, steps + 1).astype(int).tolist()
    starts = [END * interval, *((a + b + len(long)) / 2 for a, b in pairwise(firsts))]
    return Curve(
        [
            part(0, short, 0),
            *(part(start, long, first) for start, first in zip(starts, firsts, strict=True)),
            part(length - END * interval, short, length - len(short)),
        ]
    )


def _trimmed(values: Floats, variance: Floats, interval: float) -> Floats:
    """Cut the noise just past the band, if the signal leaves the top of the band empty.

    To keep all of the band, the fit must pass a little more, and there the noise rises steeply.
    """
    from scipy import signal

    if len(values) < 2 * (half := round(TRIM * interval)) + interval * MARGIN:
        return values
    taps = signal.firwin(2 * half + 1, 1 / interval, window=("kaiser", TRIM_BETA))
    kept = signal.fftconvolve(values, taps, "valid")
    if np.mean((values[half:-half] - kept) ** 2) > MOST_TRIMMED * np.median(variance):
        return values
    return np.concatenate([values[:half], kept, values[-half:]])


def _flattened(curve: Any, grid: Floats) -> Floats:
    """Undo the rise of a second-order loop's gain towards the band's edge.

    Its error e holds −k times the signal, so its output holds x − k·x″, a tick late. The line
    for k is a fit to regressions of e on sines of 0.05 to 0.66 of the range.
    """
    values = curve(grid)
    k = min(0.58 + 1.5 * float(np.mean(values**2)), 1.0)
    return np.asarray(values + k * curve(grid - 1, nu=2))


@dataclass(frozen=True)
class Window:
    """`rows` × `factor` ticks from a modulator, `interval` to a Nyquist interval."""

    rows: int
    factor: int
    interval: float
    shaping: Shaping

    def __len__(self) -> int:
        return self.rows * self.factor

    @property
    def order(self) -> int:
        """One less than the CIC filter's. Spread zeros leave so little that it must be steeper."""
        return self.shaping.order + bool(self.shaping.edge)

    @cached_property
    def scale(self) -> float:
        """What the CIC filter leaves of pure differences, besides their shape."""
        return float(self.factor) ** -(2 * self.order + 1)

    @cached_property
    def lags(self) -> Floats:
        """The autocovariance of the shaped noise at the points, over `scale`."""
        from scipy import fft

        if self.shaping.peak_gain is None:
            return np.convolve(self.shaping.taps, self.shaping.taps[::-1])[self.order :]
        size = self.order + 2 + len(self.shaping.taps) // self.factor
        return np.asarray(fft.irfft(self._shaping(np.arange(size + 1) / size / 2))[:size])

    @cached_property
    def kernel(self) -> Floats:
        """The CIC filter's taps, as order + 1 rows of `factor`."""
        taps = np.zeros((self.order + 1) * self.factor)
        taps[0] = 1
        for _ in range(self.order + 1):
            taps = np.cumsum(taps)
            taps[self.factor :] -= taps[: -self.factor].copy()
        return np.asarray(taps / taps.sum()).reshape(-1, self.factor)

    @property
    def points(self) -> int:
        return self.rows - self.order

    @property
    def band(self) -> float:
        """The band's edge, in cycles a point."""
        return self.factor / (2 * self.interval)

    @cached_property
    def grid(self) -> Floats:
        """The ticks at which the estimate is given, to a little beyond both ends."""
        count = GRID * math.ceil(len(self) / self.interval + 1)
        return np.linspace(-self.factor, len(self) + self.factor, count)

    def estimate(self, levels: NDArray[Any]) -> tuple[Floats, Floats, float]:
        """Values and variances on the grid, and white noise over shaped at the band's edge."""
        parts = levels.reshape(self.rows, self.factor).astype(np.float64) @ self.kernel.T
        points = np.sum([parts[j : j + self.points, j] for j in range(self.order + 1)], axis=0)
        mean = points.mean()
        points -= mean

        shaped = (ERROR_POWER.get(self.order) or self.shaping.density) * self.scale
        at_edge = float(self._shaping(np.array(min(self.band, 0.5))))
        # Above the band, e's density rises towards its power.
        beyond = (ERROR_POWER.get(self.order) or self.shaping.error[0]) * self.scale
        white = self._white_level(points, beyond) / shaped
        # Whole decades, so that few operators are ever built.
        rounded = 10.0 ** round(math.log10(white)) if white > at_edge / 3 else 0.0
        noise = shaped * (at_edge + white) / (at_edge + rounded)

        analysis, strengths, synthesis, squares, leak = _operator(self, rounded)
        power = self._band_power(points)
        prior = PRIOR_MARGIN * power + noise * at_edge / self.points
        spread = 1 / (strengths**2 + noise / prior)
        seen = analysis @ points
        if self.shaping.peak_gain:
            more = self.shaping.held_at(power + mean**2) - self.shaping.error[1]
            seen -= more * (leak @ (strengths * spread * seen))
        values = mean + synthesis @ (strengths * spread * seen)
        left = spread**2 * (strengths**2 + noise / prior / PRIOR_MARGIN)  # of the signal as it is
        variance = noise * (squares @ left)
        return values, variance, white / at_edge

    def _shaping(self, frequencies: Floats) -> Floats:
        """The shaped noise's spectrum at the points, over `scale`."""
        if self.shaping.peak_gain is None:
            return np.asarray((2 * np.sin(np.pi * frequencies)) ** (2 * self.order))
        cycles = (frequencies[..., None] + np.arange(self.factor) - self.factor // 2) / self.factor
        droop = (np.sinc(cycles * self.factor) / np.sinc(cycles)) ** (self.order + 1)
        gains = np.abs(droop * self.shaping.response(cycles)) ** 2
        return np.asarray(gains.mean(axis=-1) / self.scale)

    def _band_power(self, points: Floats) -> float:
        from scipy import fft

        in_band = fft.dct(points, norm="ortho")[: math.ceil(2 * self.band * self.points) + 2]
        return float(in_band @ in_band) / self.points

    def _white_level(self, points: Floats, shaped: float) -> float:
        """The noise just above the band that the loop does not explain, such as the input's."""
        from scipy import fft

        edge = math.ceil(self.band * self.points)
        bins = np.arange(edge + MAIN_LOBE, edge + MAIN_LOBE + max(edge // 2, 16))
        bins = bins[bins < self.points // 2]
        if len(bins) == 0:
            return 0.0
        taper = _taper(self.points)
        power = np.abs(fft.rfft(points * taper)[bins]) ** 2 / (taper @ taper)
        # The median ignores idle tones; that of an exponential variable is ln 2 times its mean.
        excess = power / math.log(2) - 2 * shaped * self._shaping(bins / self.points)
        return max(float(np.median(excess)), 0.0)


@lru_cache(maxsize=16)
def _taper(points: int) -> Floats:
    return np.kaiser(points, KAISER_BETA)


@lru_cache(maxsize=16)
def _operator(window: Window, white: float) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The whitened model's decomposition: analysis, singular values, synthesis and its square.

    Last, what each component would add to the analysis if e held all of it.
    """
    from scipy import linalg, special

    order, factor = window.order, window.factor
    # Sinusoids at Gauss-Legendre nodes add up to a process with a flat spectrum in the band.
    nodes, weights = special.roots_legendre(math.ceil(0.8 * len(window) / window.interval) + 12)
    frequencies = (nodes + 1) / (4 * window.interval)

    def basis(ticks: Floats, gains: ArrayLike) -> Floats:
        # The ticks are evenly spaced, so products of few exponentials give them all.
        coarse, fine = (
            np.exp(2j * np.pi * np.outer(each, frequencies))
            for each in (ticks[::32] - len(window) / 2, ticks[:32] - ticks[0])
        )
        waves = (coarse[:, None] * (gains * fine)).reshape(-1, len(frequencies))[: len(ticks)]
        return np.column_stack((np.ones(len(ticks)), waves.real, waves.imag))

    amplitudes = np.sqrt(weights / 2)
    droop = (np.sinc(frequencies * factor) / np.sinc(frequencies)) ** (order + 1)
    passed = droop * window.shaping.response(frequencies)
    if window.shaping.peak_gain:  # e holds a share of the signal, and H passes it on
        droop = droop + window.shaping.error[1] * passed
    centres = factor * np.arange(window.points, dtype=np.float64) + (order + 1) * (factor - 1) / 2

    kernel = window.kernel
    covariance = window.lags[: window.points].copy()
    for lag in range(min(order + 1, window.points)):
        covariance[lag] += white * factor * np.sum(kernel[lag:] * kernel[: order + 1 - lag])
    covariance[0] *= 1 + 1e-13 * bool(window.shaping.peak_gain)  # against rounding at its zeros
    root = linalg.cholesky_banded(np.outer(covariance, np.ones(window.points)), lower=True)
    whitened, _ = linalg.lapack.dtbtrs(root, basis(centres, amplitudes * droop), uplo="L")
    try:
        left, strengths, right = linalg.svd(whitened, full_matrices=False)
    except linalg.LinAlgError:  # the quick driver now and then fails to converge
        left, strengths, right = linalg.svd(whitened, full_matrices=False, lapack_driver="gesvd")
    seen = strengths > 1e-14 * strengths[0]
    analysis, _ = linalg.lapack.dtbtrs(root, left[:, seen], uplo="L", trans="T")
    synthesis = basis(window.grid, amplitudes) @ right[seen].T
    leak = np.empty(0)
    if window.shaping.peak_gain:
        leak = analysis.T @ basis(centres, amplitudes * passed)[:, 1:] @ right[seen, 1:].T
    return analysis.T, strengths[seen], synthesis, synthesis**2, leak
