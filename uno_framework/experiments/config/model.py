"""The `[model]` table: y = Aθ + noise, with A drawn from N(0, 1)."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from uno_framework.errors import UnoError
from uno_framework.experiments.config.document import Table
from uno_framework.experiments.config.problems import Noise, Oversampling, Samples, whole_factor
from uno_framework.files.tables import read_table
from uno_framework.numerics.arrays import Floats

MOST_ENTRIES = 2 * 10**8
PICTURES = ("astronaut", "brick", "camera", "chelsea", "coffee", "coins", "moon", "text")
PICTURE_SIZE = 64


class ModelTable(Table):
    rows: Samples
    noise: Noise | None = None
    snr_db: Annotated[float, Field(ge=-100, le=300)] | None = None
    columns: Samples | None = None
    nonzeros: Samples | None = None
    image: str | None = None
    size: Annotated[int, Field(ge=1, le=4096)] | None = None
    oversampling: Oversampling = 8

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if (self.noise is None) == (self.snr_db is None):
            raise ValueError("give either noise or snr_db")
        if (self.columns is None) == (self.image is None):
            raise ValueError("give either columns or image")
        if (self.nonzeros if self.image else self.size) is not None:
            raise ValueError("nonzeros goes with columns, and size with image")
        if self.columns and self.nonzeros and self.nonzeros > self.columns:
            raise ValueError(f"{self.nonzeros} nonzeros do not fit in {self.columns} columns")
        return self


@dataclass(frozen=True, eq=False)
class ModelDraw:
    theta: Floats
    A: Floats
    y: Floats
    noise: float


class Linear:
    peak = None

    def __init__(self, table: ModelTable, folder: Path) -> None:
        self._table, self.notices = table, list[str]()
        self._image = None if table.image is None else self._picture(table.image, folder)
        self.shape = (table.columns or 0,) if self._image is None else self._image.shape
        self.matrix_shape = table.rows, int(np.prod(self.shape))
        if np.prod(self.matrix_shape, dtype=float) > MOST_ENTRIES:
            raise UnoError(
                f"A would have shape {self.matrix_shape}, over {MOST_ENTRIES:,} entries; "
                "lower rows, columns or size"
            )

    def _picture(self, name: str, folder: Path) -> Floats:
        from skimage import color, data, transform

        size = self._table.size
        if name in PICTURES:
            image, size = getattr(data, name)() / 255, size or PICTURE_SIZE
            image = color.rgb2gray(image) if image.ndim == 3 else image
        else:
            image, notices = read_table(folder / name)
            self.notices += notices
        if image.ndim != 2 or not image.any():
            raise UnoError(f"{name} is not a picture, or is all black; choose another")
        if size is not None:
            image = transform.resize(image, (size, size), anti_aliasing=True)
        return np.ascontiguousarray(image, dtype=np.float64)

    def settings(self) -> dict[str, Any]:
        settings = self._table.model_dump(exclude_none=True)
        if self._image is not None and self._table.image not in PICTURES:
            settings["sha256"] = hashlib.sha256(self._image.data).hexdigest()
        return settings

    def oversampling_for(self, asked: float | None) -> float:
        return whole_factor(asked or self._table.oversampling, self._table.rows)

    def draw(self, random: np.random.Generator) -> ModelDraw:
        table, theta = self._table, self._image
        A = random.standard_normal(self.matrix_shape)
        if theta is None:
            theta, count = np.zeros(self.shape), table.nonzeros or self.shape[0]
            theta[random.choice(len(theta), count, replace=False)] = random.standard_normal(count)
        clean = A @ theta.ravel()
        noise = table.noise or 0.0
        if table.snr_db is not None:
            noise = float(np.sqrt(np.mean(clean**2))) * 10 ** (-table.snr_db / 20)
        return ModelDraw(theta, A, clean + noise * random.standard_normal(table.rows), noise)
