"""Choose a model, and spend effort only where the folds are in doubt."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from uno_framework import Outcome, findings_where
from uno_plugins.common import Flags, Floats
from uno_plugins.unfolders.beam import verdict
from uno_plugins.unfolders.beam.drift import counts_from, relocked, slope_lead
from uno_plugins.unfolders.beam.model import Model, flat_band, memory
from uno_plugins.unfolders.beam.search import Path, search, search_both_ways
from uno_plugins.unfolders.unwrap import unwrap_counts

# How far behind the best path a rival may always fall, in squared periods.
QUICK_MARGIN, THOROUGH_MARGIN = 0.3, 1.2
# A short record with gentle steps has too little in it to prefer any other folds.
SHORTEST_SEARCH, GENTLE_STEP = 100, 0.25
PROBE = 768
DECADES = (2, 4, 6, 8, 10, 12, 14, 17)
WIDER = (1.15, 1.4, 2, 2.8, 4)
BLIND_OVERSAMPLING = (64, 32, 16, 11, 8, 5.6, 4, 2.8, 2, 1.5)
USUAL_POWER, USUAL_NOISE = 30.0, 1e-4  # squared periods


def unfold_block(
    y: Floats, variance: Floats | None, oversampling: float | None, width: int
) -> Outcome:
    steps = np.diff(y)
    doubts: dict[str, Flags] = {}
    if len(y) < SHORTEST_SEARCH and (np.abs(steps - np.round(steps)) < GENTLE_STEP).all():
        counts = unwrap_counts(y).astype(np.float64)
    elif len(y) < 4:
        counts, doubts = unwrap_counts(y).astype(np.float64), {verdict.SHORT: np.ones(len(y), bool)}
    else:
        counts, doubts = _searched(y, variance, _Block(np.diff(steps), oversampling, width))
    if (oversampling or np.inf) >= verdict.LEAST_OVERSAMPLING_FOR_BREAKS:
        doubts[verdict.JUMP] = doubts.get(verdict.JUMP, False) | verdict.breaks(
            y + counts, variance
        )
    findings = (f for reason, mask in doubts.items() for f in findings_where(mask, reason))
    return Outcome(values=counts, findings=tuple(findings))


def _searched(
    y: Floats, variance: Floats | None, block: "_Block"
) -> tuple[Floats, dict[str, Flags]]:
    noise = USUAL_NOISE if variance is None else max(float(variance.mean()), 1e-14)
    guess = block.model(block.oversampling or 8, round(np.log10(USUAL_POWER / noise)))
    path = search(block.z, guess, block.width, QUICK_MARGIN)
    doubts = {}
    if not verdict.is_clear(path, None if variance is None else noise):
        path = search_both_ways(block.z, block.best_path(path), block.width, THOROUGH_MARGIN)
        masks = verdict.doubts(path, variance)
        doubts = {reason: np.pad(mask, 1, mode="edge") for reason, mask in masks.items()}
    doubted = np.any([*doubts.values()], axis=0)
    if doubted.any():
        lost = np.pad(verdict.lost(path), 1, mode="edge")
        return relocked(y, path.bends, doubted | lost, lost), doubts
    counts = counts_from(y, path.bends)
    if slope_lead(y + counts, path.model.oversampling) < 2 * verdict.LEAST_LEAD:
        doubts[verdict.SHORT] = np.ones(len(y), dtype=bool)
    return counts, doubts


@dataclass(frozen=True)
class _Block:
    z: Floats
    oversampling: float | None
    width: int

    def model(self, oversampling: float, decades: float) -> Model:
        return flat_band(oversampling, decades, min(memory(oversampling), len(self.z)))

    def best_path(self, first: Path) -> Path:
        """Fit a model where the path is worst, search again, and repeat while that helps."""
        best, path = None, first
        probed: list[int] = []
        for _ in range(3):
            worst = int(np.argmax(np.minimum(verdict.local_rms(path), verdict.DOUBTFUL_RMS)))
            start = int(np.clip(worst - PROBE // 4, 0, max(len(self.z) - PROBE, 0)))
            if any(abs(start - earlier) < PROBE // 2 for earlier in probed):
                break
            probed.append(start)
            model = self._fitted(self.z[start : start + PROBE])
            path = search(self.z, model, self.width, THOROUGH_MARGIN)
            if best is not None and _badness(path) >= _badness(best):
                break
            best = path
            if verdict.local_rms(path).max() < verdict.DOUBTFUL_RMS:
                break
        assert best is not None
        return min(best, first, key=_badness)

    def _fitted(self, z: Floats) -> Model:
        def likeliest(models: Iterable[Model], *rivals: Path) -> Path:
            paths = (search(z, model, self.width, THOROUGH_MARGIN) for model in models)
            return min(*rivals, *paths, key=lambda path: path.rms)

        stated = [self.oversampling] if self.oversampling else BLIND_OVERSAMPLING
        best = likeliest(self._grid(stated, DECADES))
        if self.oversampling and best.rms > verdict.CLEAR_RMS:
            wider = (max(self.oversampling / factor, 1.0) for factor in WIDER)
            best = likeliest(self._grid(dict.fromkeys(wider), DECADES[:-2]), best)
        for step in (1, 0.5):
            around = (best.model.decades - step, best.model.decades + step)
            best = likeliest(self._grid([best.model.oversampling], around), best)
        return best.model

    def _grid(self, ratios: Iterable[float], decades: Iterable[float]) -> Iterator[Model]:
        return (self.model(ratio, power) for ratio in ratios for power in decades)


def _badness(path: Path) -> tuple[int, float]:
    return int((verdict.local_rms(path) > verdict.DOUBTFUL_RMS).sum()), path.rms
