"""Bits in an array: a row per sample, just as it is stored."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uno_framework.core.errors import UnoError
from uno_framework.io.logic.trace import MOST_WIRES, Trace, Wire, as_levels, check_count


def array_trace(array: NDArray[Any], format: str, notices: Sequence[str] = ()) -> Trace:
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or array.size == 0:
        raise UnoError(
            f"it holds {array.dtype} of shape {array.shape}; "
            "save bits with a row per sample and a column per comparator"
        )
    table = array.reshape(len(array), -1)
    check_count(table.shape[1], MOST_WIRES, "columns", "save it with a row per sample")
    rows = np.arange(len(table), dtype=np.min_scalar_type(-len(table) - 1))

    def wire(column: int) -> Wire:
        values = np.ascontiguousarray(table[:, column])
        place = "row {}, column {} (counting from 0)"
        return Wire(rows, as_levels(values, lambda row: place.format(row, column)))

    return Trace(format=format, names=[""] * table.shape[1], wire=wire, times=rows, notices=notices)
