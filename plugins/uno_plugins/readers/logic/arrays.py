"""Bits in an array: a row per sample, just as it is stored."""

from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from uno_framework import UnoError
from uno_framework.kit import quoted
from uno_plugins.readers import mat, npy
from uno_plugins.readers.logic.trace import MOST_WIRES, Trace, Wire, as_levels, check_count


def array_trace(array: NDArray[Any], format: str) -> Trace:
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

    return Trace(format=format, names=[""] * table.shape[1], wire=wire, times=rows)


def archive_trace(file: BinaryIO, format: str, variable: str | None, wanted: list[str]) -> Trace:
    """Read one array of an NPZ or MAT file, or else the `wanted` arrays side by side."""
    names = [name for name in dict.fromkeys(wanted) if not name.isdigit()]
    if variable is not None or not names:
        return array_trace(_load(file, format, variable), format)
    parts = {name: array_trace(_load(file, format, name), format) for name in names}
    if len({len(part.times) for part in parts.values()}) > 1:
        sizes = ", ".join(f"{quoted(name)}: {len(part.times)}" for name, part in parts.items())
        raise UnoError(f"the arrays differ in length ({sizes}); give each a row per sample")
    wires = [(name, i) for name, part in parts.items() for i in range(len(part.names))]
    return replace(
        parts[names[0]],
        names=[name if len(parts[name].names) == 1 else f"{name}[{i}]" for name, i in wires],
        wire=lambda position: parts[wires[position][0]].wire(wires[position][1]),
    )


def _load(file: BinaryIO, format: str, variable: str | None) -> NDArray[Any]:
    file.seek(0)
    if format == "npz":
        return npy.load_npz(file, variable)
    array = mat.load_mat(file, variable)
    if not isinstance(array, np.ndarray):
        raise UnoError("the matrix is sparse; save it as a full array")
    return array.ravel() if array.shape == (1, array.size) else array  # MATLAB has no 1-D arrays
