"""Write a signal in the format that a file's suffix names."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.rows import Rows
from uno_framework.storage.atomic import check_writable, replacing
from uno_framework.storage.lazy_rows import finite_rows
from uno_framework.storage.opening import by_suffix, named, naming
from uno_framework.storage.recording import check_rate
from uno_framework.storage.writers import csv, mat, npy, wav

_WRITERS: Mapping[str, Callable[[BinaryIO, Rows, float], tuple[str, ...]]] = {
    ".npy": npy.write_npy,
    ".csv": csv.write_csv,
    ".wav": wav.write_wav,
    ".mat": mat.write_mat_signal,
}
_COMPLEX_WRITERS = {".npy": npy.write_complex_npy, ".mat": mat.write_complex_mat}


def check_signal_output(path: Path, rate: float | None = None) -> None:
    """Refuse, before any work starts, an output that `write_signal` would refuse."""
    check_writable(path)
    with naming(path):
        write = by_suffix(_WRITERS, path.suffix, "write a signal")
        if rate is not None:
            check_rate(rate)
            if write is wav.write_wav:
                wav.whole_rate(rate)


def write_signal(
    path: Path, samples: ArrayLike | Rows, rate: float, *, is_complex: bool = False
) -> tuple[str, ...]:
    """Write samples of shape (n,) or (n, channels), whole or not at all; return notices.

    `Rows` are read a slice at a time, and perhaps twice. If `is_complex`, each pair of
    channels is a complex one, in the formats that have such a type.
    """
    check_signal_output(path, rate)
    write = {**_WRITERS, **(_COMPLEX_WRITERS if is_complex else {})}[path.suffix.lower()]
    with naming(path):
        rows = _as_rows(samples)
    shape = (len(rows), math.prod(rows.shape[1:]))

    def read(start: int, stop: int) -> Floats:
        try:
            return np.asarray(rows[start:stop], dtype=np.float64).reshape(-1, shape[1])
        except UnoError as error:
            raise _RowsFailed(error) from None

    try:
        with replacing(path) as scratch, scratch.open("wb") as file, naming(path):
            return named(path, write(file, finite_rows(shape, read), rate))
    except _RowsFailed as failure:
        raise failure.args[0] from failure.args[0].__cause__


class _RowsFailed(Exception):
    """Carries an error past `naming`, since it is not about the file being written."""


def _as_rows(samples: ArrayLike | Rows) -> Rows:
    if isinstance(samples, Rows) and not isinstance(samples, np.ndarray):
        return samples
    array = np.asarray(samples)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise UnoError(
            f"cannot write {array.dtype} of shape {array.shape}; "
            "give real numbers of shape (samples,) or (samples, channels)"
        )
    return array
