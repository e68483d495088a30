"""A picture as the `[signal]` of a comparison."""

from typing import Any

import numpy as np

from uno_framework.converters.pictures import Picture
from uno_framework.errors import UnoError
from uno_framework.experiments.config.given import Given, mark_of
from uno_framework.experiments.config.identity import json_ready
from uno_framework.experiments.config.problems import Draw, FileTable, Problem
from uno_framework.experiments.signals import with_peak

UNFIT = {"column", "rate", "samples", "oversampling", "bandwidth"}


class Pictured(Problem):
    """Its pixels are its samples, so bits per Nyquist interval are bits a pixel and colour."""

    def __init__(self, table: FileTable, picture: Picture) -> None:
        from scipy.ndimage import gaussian_filter

        for key in sorted(table.model_fields_set & UNFIT):
            raise UnoError(f"a picture is sampled as it stands; leave out {key}")
        if isinstance(table.file, Given) and table.file.is_function:
            raise UnoError("a picture must be an array or a file, not a function")
        if picture.missing is not None or not picture.values.any():
            raise UnoError("the picture has missing pixels, or is all black; choose another")
        x = gaussian_filter(picture.array, table.blur or 0, axes=(0, 1))
        self._x = x if table.amplitude is None else with_peak(x, table.amplitude)
        self._table, self._mark = table, mark_of(picture.values)

    @property
    def white(self) -> float:
        return self._table.amplitude or max(self.peak, 1.0)

    @property
    def peak(self) -> float:
        return float(np.abs(self._x).max())

    @property
    def intervals(self) -> float:
        return 0.0

    def settings(self) -> dict[str, Any]:
        return {**json_ready(self._table.model_dump(exclude_none=True)), "sha256": self._mark}

    def oversampling_for(self, asked: float | None) -> float:
        if asked not in (None, 1):
            raise UnoError("a picture is sampled as it stands; leave out oversampling")
        return 1.0

    def draw(self, random: np.random.Generator, oversampling: float) -> Draw:
        noisy = self._x + self._table.noise * random.standard_normal(self._x.shape)
        return Draw(self._x, noisy, 1.0, 0.5, is_white=True)
