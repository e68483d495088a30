"""Find the model under which a block is likeliest."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from uno_plugins.common import Floats
from uno_plugins.unfolders.beam import verdict
from uno_plugins.unfolders.beam.model import Model, flat_band, memory
from uno_plugins.unfolders.beam.search import Path, search

# How far behind the best path a rival may always fall, in squared periods.
QUICK_MARGIN, THOROUGH_MARGIN = 0.3, 1.2
PROBE = 768
DECADES = (2, 4, 6, 8, 10, 12, 14, 17)
PROBE_WIDTH, LOST_RMS = 24, 0.22
OTHER_BANDS = (0.3, 0.55, 1.15, 1.4, 2, 2.8, 4)
BLIND_OVERSAMPLING = (64, 32, 16, 11, 8, 5.6, 4, 2.8, 2, 1.5)
USUAL_POWER, USUAL_NOISE = 30.0, 1e-4  # squared periods


def usual_model(oversampling: float | None, noise: float | None, longest: int) -> Model:
    """A model that suits most signals with this noise variance."""
    ratio = oversampling or 8
    decades = round(np.log10(USUAL_POWER / max(USUAL_NOISE if noise is None else noise, 1e-14)))
    return flat_band(ratio, decades, min(memory(ratio), longest))


@dataclass(frozen=True)
class Fitter:
    """`z` holds the second differences of one block, in periods of 2λ."""

    z: Floats
    oversampling: float | None
    width: int

    def model(self, oversampling: float, decades: float) -> Model:
        return flat_band(oversampling, decades, min(memory(oversampling), len(self.z)))

    def first_path(self, noise: float | None) -> Path:
        return search(
            self.z, usual_model(self.oversampling, noise, len(self.z)), self.width, QUICK_MARGIN
        )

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
            model = self.fitted(self.z[start : start + PROBE]).model
            path = search(self.z, model, self.width, THOROUGH_MARGIN)
            if best is not None and _badness(path) >= _badness(best):
                break
            best = path
            if verdict.local_rms(path).max() < verdict.DOUBTFUL_RMS:
                break
        assert best is not None
        return min(best, first, key=_badness)

    def fitted(self, z: Floats) -> Path:
        """The path through a short stretch under the likeliest model."""

        def likeliest(models: Iterable[Model], *rivals: Path) -> Path:
            paths = (
                search(z, model, min(self.width, PROBE_WIDTH), THOROUGH_MARGIN) for model in models
            )
            return min(*rivals, *paths, key=lambda path: path.rms)

        stated = [self.oversampling] if self.oversampling else BLIND_OVERSAMPLING
        best = likeliest(self._grid(stated, DECADES))
        if self.oversampling and best.rms > verdict.CLEAR_RMS:
            # The band may be understated, and real signals often fill only its lower part.
            others = (max(self.oversampling / factor, 1.0) for factor in OTHER_BANDS)
            other = likeliest(self._grid(dict.fromkeys(others), DECADES[:-3]), best)
            best = other if other.rms < 0.97 * best.rms else best
        if self.oversampling and best.rms > LOST_RMS:  # a narrow beam may just have lost the path
            models = self._grid(stated, (2.5, 3.5, 5, 7))
            wide = (search(z, model, 4 * self.width, THOROUGH_MARGIN) for model in models)
            best = min(best, *wide, key=lambda path: path.rms)
        for step in (1, 0.5):
            around = (best.model.decades - step, best.model.decades + step)
            best = likeliest(self._grid([best.model.oversampling], around), best)
        return best

    def _grid(self, ratios: Iterable[float], decades: Iterable[float]) -> Iterator[Model]:
        return (self.model(ratio, power) for ratio in ratios for power in decades)


def _badness(path: Path) -> tuple[int, float]:
    return int((verdict.local_rms(path) > verdict.DOUBTFUL_RMS).sum()), path.rms
