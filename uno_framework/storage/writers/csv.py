"""Write CSV."""

import math
from typing import Any, BinaryIO

import numpy as np
from pydantic import TypeAdapter

from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.rows import Rows
from uno_framework.storage.lazy_rows import row_runs


def write_csv(file: BinaryIO, rows: Rows, rate: float) -> tuple[str, ...]:
    """Write times in seconds and values, each in the fewest digits that read back exactly."""
    if not math.isfinite(len(rows) / rate):
        raise UnoError(f"the times overflow at a rate of {rate:g} Hz; write .npy instead")
    length, channels = rows.shape
    names = ["value"] if channels == 1 else [f"channel_{i}" for i in range(channels)]
    file.write(f"time,{','.join(names)}\n".encode())
    for start, stop in row_runs(length, channels + 1):
        file.write(_spelled(np.column_stack([np.arange(start, stop) / rate, rows[start:stop]])))
    return ("a single row cannot show the rate",) if length == 1 else ()


def _spelled(table: Floats) -> bytes:
    """Spell each value as `repr` does. Pydantic's JSON is far quicker, and differs in exponents."""
    values = table.ravel()
    cells: list[Any] = values.tolist()
    sizes = np.abs(values)
    for index in np.flatnonzero((sizes > 0) & (sizes < 1e-4) | (sizes >= 1e15)).tolist():
        cells[index] = repr(cells[index])
    listed = TypeAdapter(list[Any]).dump_json(cells)
    text = np.frombuffer(bytearray(listed[1:-1].replace(b'"', b"") + b","), np.uint8)
    width = table.shape[1]
    text[np.flatnonzero(text == ord(","))[width - 1 :: width]] = ord("\n")
    return text.tobytes()


def write_grid(file: BinaryIO, array: Floats) -> tuple[str, ...]:
    """Write each value in the fewest digits that read back exactly."""
    if array.ndim == 1:
        file.write(b"value\n")
    for row in array.reshape(len(array), -1):
        file.write((",".join(map(repr, row.tolist())) + "\n").encode())
    return ()
