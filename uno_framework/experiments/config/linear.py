"""The linear model y = Aθ + noise of a `[model]` table, and each trial's draw of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from uno_framework.core.checks import Floats, real_array
from uno_framework.errors import UnoError
from uno_framework.experiments.config.document import Schema
from uno_framework.experiments.config.given import (
    Given,
    first_value,
    json_ready,
    mark_of,
)
from uno_framework.experiments.config.problems import Noise, Oversampling, Samples, whole_factor
from uno_framework.inference.operators import checked_matrix
from uno_framework.io.inputs import holds_a_picture, read_matrix, read_picture, read_table

MOST_ENTRIES = 2 * 10**8
PICTURES = ("astronaut", "brick", "camera", "chelsea", "coffee", "coins", "moon", "phantom", "text")
PICTURE_SIZE = 64
LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601

# Each operator's one option, and its default.
OPERATORS = {
    "fourier": ("reach", 0.33),
    "blur": ("width", 1.5),
    "mask": ("share", 0.5),
    "projections": ("angles", 60),
}


class ModelTable(Schema):
    rows: Samples | None = None
    matrix: str | Given | None = None
    noise: Noise | None = None
    snr_db: Annotated[float, Field(ge=-100, le=300)] | None = None
    columns: Samples | None = None
    nonzeros: Samples | None = None
    image: str | None = None
    theta: str | Given | None = None
    size: Annotated[int, Field(ge=1, le=4096)] | None = None
    oversampling: Oversampling = 8
    operator: Literal["fourier", "blur", "mask", "projections"] | None = None
    reach: Annotated[float, Field(gt=0)] | None = None
    width: Annotated[float, Field(gt=0, le=100)] | None = None
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    angles: Annotated[int, Field(ge=1, le=1000)] | None = None
    centred: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _sample_rows_once(cls, table: Any) -> Any:
        return {"oversampling": 1, **table} if "operator" in table else table

    @model_validator(mode="after")
    def _check_operator(self) -> Self:
        for operator, (key, _) in OPERATORS.items():
            if getattr(self, key) is not None and self.operator != operator:
                raise ValueError(f"{key} goes with operator = '{operator}'")
        if self.operator and (self.rows or self.matrix or not (self.image or self.theta)):
            raise ValueError("an operator needs an image, and takes no rows or matrix")
        return self

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if self.noise is not None and self.snr_db is not None:
            raise ValueError("give either noise or snr_db")
        if self.rows is None and self.matrix is None and self.operator is None:
            raise ValueError("give either rows or matrix or operator")
        count = sum(each is not None for each in (self.columns, self.image, self.theta))
        if count > 1 or not (count or self.matrix):
            raise ValueError("give either columns or image or theta")
        if (self.nonzeros and (self.image or self.theta)) or (self.size and not self.image):
            raise ValueError("nonzeros goes with columns, and size with image")
        return self


@dataclass(frozen=True, eq=False)
class ModelDraw:
    theta: Floats
    A: Any
    y: Floats
    noise: float


class Linear:
    peak = None

    def __init__(self, table: ModelTable, folder: Path) -> None:
        self._table, self.notices = table, list[str]()
        self._theta, self._A = self._own_theta(folder), self._own_matrix(folder)
        if table.centred and self._theta is not None:
            self._theta = self._theta - self._theta.mean()
        A = self._operator(np.random.default_rng(0)) if table.operator else self._A
        rows, columns = (table.rows or 0, table.columns or 0) if A is None else A.shape
        self.shape: tuple[int, ...] = (columns,) if self._theta is None else self._theta.shape
        self.matrix_shape = rows, int(np.prod(self.shape))
        self.is_picture = table.operator in ("blur", "projections")  # its sensor sees one
        if self.is_picture and table.oversampling != 1:
            raise UnoError("this operator's y is sampled as a picture; leave out oversampling")
        self.is_dense = A is None or isinstance(A, np.ndarray)
        asked = table.rows or rows, table.columns or self.matrix_shape[1]
        if self._A is not None and self._A.shape != asked:
            raise UnoError(
                f"the matrix has shape {self._A.shape}, and {asked} is needed; "
                "give it a column for each entry of θ, and leave out rows"
            )
        if (table.nonzeros or 0) > asked[1]:
            raise UnoError(f"{table.nonzeros} nonzeros do not fit in {asked[1]} columns")
        if A is None and np.prod(self.matrix_shape, dtype=float) > MOST_ENTRIES:
            raise UnoError(
                f"A would have shape {self.matrix_shape}, over {MOST_ENTRIES:,} entries; "
                "lower rows, columns or size"
            )
        self._settings = dict(json_ready(table.model_dump(exclude_none=True)))
        if self._theta is not None and table.image not in PICTURES:
            self._settings["sha256"] = mark_of(self._theta)
        if isinstance(table.matrix, str):
            self._settings["matrix_sha256"] = mark_of(self._A)

    @property
    def code(self) -> list[Given]:
        own = self._table.theta, self._table.matrix
        return [each for each in own if isinstance(each, Given) and each.is_function]

    def _own_theta(self, folder: Path) -> Floats | None:
        if self._table.image is not None:
            return self._picture(self._table.image, folder)
        if (given := self._table.theta) is None:
            return None
        if isinstance(given, str):
            theta, notices = read_table(folder / given)
            self.notices += notices
        else:
            theta = real_array("theta", first_value(given))
        if theta.ndim not in (1, 2) or not theta.any():
            raise UnoError("theta must be a vector or a picture, and not all zeros; choose another")
        return np.array(theta.ravel() if 1 in theta.shape else theta, np.float64, order="C")

    def _operator(self, random: np.random.Generator) -> Any:
        from uno_framework.experiments import operators

        if self._theta is None or self._theta.ndim != 2 or (name := self._table.operator) is None:
            raise UnoError("an operator takes a picture, and this theta is a vector; give an image")
        shape, own = (
            self._theta.shape,
            getattr(self._table, OPERATORS[name][0]) or OPERATORS[name][1],
        )
        if name == "projections" and own * self._theta.size > MOST_ENTRIES / 10:
            raise UnoError(
                f"{own} projections of {shape} pixels are too many; lower angles or size"
            )
        if name in ("fourier", "mask"):
            return (operators.mask if name == "mask" else operators.fourier_rows)(
                shape, random, own
            )
        return (
            operators.blur(shape, own) if name == "blur" else operators.projections(shape, int(own))
        )

    def _own_matrix(self, folder: Path) -> Any:
        if not isinstance(given := self._table.matrix, str):
            return given and checked_matrix(first_value(given))
        matrix, notices = read_matrix(folder / given, may_be_complex=True)
        self.notices += notices
        return checked_matrix(matrix)

    def _picture(self, name: str, folder: Path) -> Floats:
        from skimage import color, data, transform

        size = self._table.size
        if name in PICTURES:
            image = data.shepp_logan_phantom() if name == "phantom" else getattr(data, name)() / 255
            size = size or PICTURE_SIZE
            image = color.rgb2gray(image) if image.ndim == 3 else image
        elif holds_a_picture(folder / name):
            picture, notices = read_picture(folder / name)
            is_colour = picture.values.shape[2] > 1
            image = picture.values @ LUMA if is_colour else picture.values[..., 0]
            self.notices += [*notices, *[f"{name}: θ is its brightness alone"] * is_colour]
        else:
            image, notices = read_table(folder / name)
            self.notices += notices
        if image.ndim != 2 or not image.any():
            raise UnoError(f"{name} is not a picture, or is all black; choose another")
        if size is not None:
            image = transform.resize(image, (size, size), anti_aliasing=True)
        return np.ascontiguousarray(image, dtype=np.float64)

    def settings(self) -> dict[str, Any]:
        return self._settings

    def oversampling_for(self, asked: float | None) -> float:
        return whole_factor(asked or self._table.oversampling, self.matrix_shape[0])

    def draw(self, random: np.random.Generator) -> ModelDraw:
        table, theta, A = self._table, self._theta, self._A
        if isinstance(table.matrix, Given) and table.matrix.is_function:
            A = checked_matrix(table.matrix.value(random))
        A = self._operator(random) if table.operator else A
        A = random.standard_normal(self.matrix_shape) if A is None else A
        if isinstance(table.theta, Given) and table.theta.is_function:
            theta = real_array("theta", table.theta.value(random)).reshape(self.shape)
        if theta is None:
            theta, count = np.zeros(self.shape), table.nonzeros or self.shape[0]
            theta[random.choice(len(theta), count, replace=False)] = random.standard_normal(count)
        clean, noise = A @ theta.ravel(), table.noise or 0.0
        white: Any = random.standard_normal(len(clean))
        if parts := np.iscomplexobj(clean):
            white = white + 1j * random.standard_normal(len(clean))
        if table.snr_db is not None:
            power = np.mean(np.abs(clean) ** 2) / (1 + parts)
            noise = float(np.sqrt(power)) * 10 ** (-table.snr_db / 20)
        y = clean + noise * white
        if self.is_picture:
            y = y.reshape(
                len(theta)
                if table.operator == "blur"
                else table.angles or OPERATORS["projections"][1],
                -1,
            )
        return ModelDraw(theta, A, y, noise)
