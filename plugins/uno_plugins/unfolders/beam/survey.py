"""Estimate λ, the bandwidth and the noise from folded samples, by likelihood."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from uno_framework import Context
from uno_plugins.common import Floats
from uno_plugins.unfolders.beam import verdict
from uno_plugins.unfolders.beam.fitting import PROBE, Fitter
from uno_plugins.unfolders.beam.model import flat_band, memory
from uno_plugins.unfolders.beam.search import Path
from uno_plugins.unfolders.beam.strategy import Strategy, Unfolded

EXCERPT = 4096
SHORTEST = 16
# Folded data is also likely under a fraction of the true λ, so only its own range is searched.
SHARES_OF_RANGE = (1.0, 0.9, 0.8, 0.7, 1.15)
CONVINCING_RMS = 0.16
OVERSAMPLINGS = tuple(float(f"{ratio:.3g}") for ratio in np.geomspace(1.5, 150, 28))
DECADES = tuple(range(0, 18))


def survey(y: Floats, context: Context, width: int) -> Context:
    """`context`, with whatever it lacked filled in where the samples allow."""
    lam, oversampling = context.lam, context.oversampling
    if len(y) < SHORTEST or np.ptp(y) == 0:
        return replace(context, lam=lam or float(np.ptp(y)) * 4 or 1.0)
    half_range = _half_range(y)
    start = _busiest(y, EXCERPT)
    y = y[start : start + EXCERPT] - np.median(y)
    if lam is not None and oversampling is not None:
        fitter = Fitter(np.diff(y, 2) / (2 * lam), oversampling, width)
        path = fitter.first_path(None)
        path = path if verdict.is_clear(path, None) else fitter.fitted(fitter.z[:PROBE])
        is_lost = path.rms > verdict.DOUBTFUL_RMS
        return context if is_lost else replace(context, noise=2 * lam * _noise_of(path))

    probe = y[(start := _busiest(y, PROBE)) : start + PROBE]
    lam, path = _likeliest_lambda(
        probe, [lam] if lam else [s * half_range for s in SHARES_OF_RANGE], oversampling, width
    )
    if path.rms > verdict.DOUBTFUL_RMS:
        return replace(context, lam=context.lam or half_range)
    strategy = Strategy(oversampling or path.model.oversampling, width)
    found = strategy.unfold(y / (2 * lam), None)
    for _ in range(0 if context.lam else 2):
        lam = _refined_lambda(y, lam, found, path, half_range)
        found = strategy.unfold(y / (2 * lam), None)
    oversampling, noise = _flat_band_fit(_pieces(y / (2 * lam), found), oversampling)
    return replace(
        context,
        lam=lam,
        bandwidth=context.bandwidth or context.rate / (2 * oversampling),
        noise=2 * lam * noise if context.noise is None else context.noise,
    )


def _half_range(y: Floats) -> float:
    """Half the range, whatever a few glitches do."""
    low, high = np.quantile(y, [0.01, 0.99])
    return float((high - low) / 0.98 / 2 or np.ptp(y) / 2)


def _busiest(y: Floats, length: int) -> int:
    """Where the stretch with the most movement starts."""
    sums = np.r_[0, np.cumsum(np.abs(np.diff(y)))]
    return int(np.argmax(sums[length - 1 :] - sums[: 1 - length])) if len(y) > length else 0


def _likeliest_lambda(
    y: Floats, candidates: list[float], oversampling: float | None, width: int
) -> tuple[float, Path]:
    tried = []
    for lam in candidates:
        z = np.diff(y, 2) / (2 * lam)
        tried.append((lam, Fitter(z, oversampling, width).fitted(z)))
        if tried[-1][1].rms < CONVINCING_RMS:
            break
    return min(tried, key=lambda each: each[1].rms)


def _pieces(y: Floats, found: Unfolded) -> list[Floats]:
    """The repaired, unfolded signal between its dropouts."""
    x = y + found.counts + (0 if found.repairs is None else found.repairs)
    edges = sorted({0, *found.faults.dropouts, len(x)})
    return [
        x[start + 2 * bool(start) : stop - 2 * (stop < len(x))] for start, stop in pairwise(edges)
    ]


def _refined_lambda(y: Floats, lam: float, found: Unfolded, path: Path, half_range: float) -> float:
    """The λ that makes the unfolded signal most predictable, given its fold counts."""
    order = min(24, len(y) // 4)
    taps = flat_band(path.model.oversampling, path.model.decades, order).error_filter
    x = y / (2 * lam) + found.counts + (0 if found.repairs is None else found.repairs)
    misses, folds = (np.convolve(each, taps, mode="valid") for each in (x, found.counts))
    kept = np.abs(misses) <= 4 * 1.48 * np.median(np.abs(misses))
    for place in found.faults.dropouts:
        kept[max(place - len(taps), 0) : place + 2] = False
    if not np.diff(found.counts).any():
        return max(lam, float(np.ptp(y)) * 0.5001)  # it never folds, so λ is at least this
    if np.abs(folds[kept]).max(initial=0) < 0.5:
        return lam
    change = -float(misses[kept] @ folds[kept] / (folds[kept] @ folds[kept]))
    return float(np.clip(lam * (1 + change), 0.55 * half_range, 1.5 * half_range))


def _noise_of(path: Path) -> float:
    return float(np.sqrt(np.median(path.misses**2) / 0.455 / np.sum(path.model.error_filter**2)))


def _flat_band_fit(pieces: list[Floats], stated: float | None) -> tuple[float, float]:
    """The oversampling and the noise under which these unfolded pieces are likeliest."""
    longest = max(map(len, pieces))

    def misfit(model: tuple[float, float]) -> tuple[float, float]:
        filtered = flat_band(*model, max(min(memory(model[0]), longest // 4), 1))
        taps = filtered.error_filter
        misses = [np.convolve(x, taps, mode="valid") for x in pieces if len(x) >= len(taps)]
        power = float(np.mean(np.concatenate(misses) ** 2)) if misses else 0.0
        return power, float(np.sqrt(power / filtered.gain))

    ratios = [stated] if stated else OVERSAMPLINGS
    best = min(((r, d) for r in ratios[::3] for d in DECADES[::3]), key=misfit)
    for _ in range(2):
        near = [r for r in ratios if abs(np.log(r / best[0])) < 0.4]
        best = min(((r, d) for r in near for d in DECADES if abs(d - best[1]) <= 2), key=misfit)
    finer = (
        [] if stated else [float(f"{best[0] * share:.3g}") for share in (0.92, 0.96, 1.04, 1.08)]
    )
    best = min((best, *((ratio, best[1]) for ratio in finer)), key=misfit)
    return best[0], misfit(best)[1]
