"""Write NPY."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import DTypeLike

from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.rows import Rows
from uno_framework.storage.lazy_rows import blocks


def write_npy(file: BinaryIO, rows: Rows, rate: float) -> tuple[str, ...]:
    """Write one channel as a vector; the format has no place for the rate."""
    return _write(file, rows.shape[:1] if rows.shape[1] == 1 else rows.shape, blocks(rows))


def write_complex_npy(file: BinaryIO, rows: Rows, rate: float) -> tuple[str, ...]:
    """Each pair of channels is a complex one."""
    shape = (len(rows),) if rows.shape[1] == 2 else (len(rows), rows.shape[1] // 2)
    return _write(file, shape, blocks(rows), complex)


def write_array(file: BinaryIO, array: Floats) -> tuple[str, ...]:
    """Write an array in the shape that it has."""
    return _write(file, array.shape, [array], array.dtype)


def _write(
    file: BinaryIO, shape: tuple[int, ...], parts: Iterable[Floats], dtype: DTypeLike = float
) -> tuple[str, ...]:
    # Not numpy.save, which misses a full disk when it flushes.
    header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": tuple(map(int, shape))}
    npy_format.write_array_header_1_0(file, header)
    for part in parts:
        file.write(np.ascontiguousarray(part).data)
    return ()
