"""How a user's array lies in the real channels that stages take."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats


@dataclass(frozen=True)
class Frame:
    """A picture's pixels are its samples, row by row, less `level`. Each colour is a channel."""

    rows: int
    columns: int
    level: float = 0.0


@dataclass(frozen=True)
class Layout:
    """Each column is a channel; or each pair of them is a complex channel's two parts."""

    is_complex: bool = False
    picture: Frame | None = None

    @classmethod
    def of(cls, channels: int, *, is_complex: bool) -> "Layout":
        if is_complex and channels % 2:
            raise UnoError(f"complex samples need channels in pairs, not {channels}; pick two")
        return cls(is_complex)

    def array(self, channels: Floats) -> NDArray[Any]:
        table = np.ascontiguousarray(channels).view(complex) if self.is_complex else channels
        return table[:, 0] if table.shape[1] == 1 else table
