"""A file as a vector, a matrix or a picture, just as it is: no rate, and no channels."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uno_framework.errors import UnoError
from uno_framework.files.opening import opening
from uno_framework.numerics.arrays import Floats
from uno_framework.stages.resolve import Choice
from uno_framework.storage.lazy_rows import LazyRows
from uno_framework.storage.recording import Recording
from uno_framework.storage.writers.tables import Notices, checked_table


def read_array(path: Path, variable: str | None = None, reader: Choice | None = None) -> Recording:
    """A finite 1-D or 2-D array, or a sparse one. ``data.mat:A`` names a variable too."""
    with opening(path, "array", reader, variable=variable) as opened:
        found = opened.read()
        with opened.blamed():
            array = found.samples[:] if isinstance(found.samples, LazyRows) else found.samples
            array = checked_table(array) if isinstance(array, np.ndarray) else array
    return replace(found, samples=array)


def read_table(
    path: Path, variable: str | None = None, reader: Choice | None = None
) -> tuple[Floats, Notices]:
    """A full array as it is stored, and notices."""
    found = read_array(path, variable, reader)
    if not isinstance(array := found.samples, np.ndarray):
        raise UnoError(f"{path}: the matrix is sparse; save it as a full array")
    is_vector = found.format == "mat" and 1 in array.shape  # MATLAB has no 1-D arrays
    return array.ravel() if is_vector else array, found.notices


def read_matrix(path: Path, variable: str | None = None) -> tuple[Any, Notices]:
    """As `read_table`, but a vector is one column, and a sparse file gives a CSR array."""
    found = read_array(path, variable)
    array = found.samples
    return array[:, np.newaxis] if array.ndim == 1 else array, found.notices
