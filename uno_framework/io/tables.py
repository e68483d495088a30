"""Read and write vectors, matrices and pictures just as they are: no rate, and no channels."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats
from uno_framework.io import mat, npy, png, text
from uno_framework.io.atomic import check_writable, replacing
from uno_framework.io.compressed import format_suffix, opened
from uno_framework.io.files import by_suffix, named, naming
from uno_framework.io.sparse import sparse_matrix

Notices = tuple[str, ...]


def _read_npz(file: BinaryIO, variable: str | None) -> tuple[Any, Notices]:
    if variable is None and (parts := npy.load_sparse_parts(file)):
        return sparse_matrix(parts), ()
    return npy.load_npz(file, variable), ()


_READERS: Mapping[str, Callable[[BinaryIO, str | None], tuple[Any, Notices]]] = {
    ".npy": lambda file, _: (npy.load_npy(file), ()),
    ".npz": _read_npz,
    **dict.fromkeys((".csv", ".tsv", ".txt"), lambda file, _: text.read_grid(file)),
    ".png": lambda file, _: png.read_png(file),
    ".mat": lambda file, variable: (mat.load_mat(file, variable), ()),
}
_WRITERS: Mapping[str, Callable[[BinaryIO, Floats], Notices]] = {
    ".npy": npy.write_array,
    ".csv": text.write_grid,
    ".png": png.write_png,
    ".mat": mat.write_mat,
}


def read_table(path: Path, variable: str | None = None) -> tuple[Floats, Notices]:
    """Return a finite 1-D or 2-D array as it is stored, and notices; or raise `UnoError`.

    An array in a MAT or NPZ file is picked by `variable`, or by a path like ``data.mat:A``.
    """
    path, variable = split_variable(path, variable)
    array, notices = _read(path, variable)
    if not isinstance(array, np.ndarray):
        raise UnoError(f"{path}: the matrix is sparse; save it as a full array")
    is_vector = format_suffix(path) == ".mat" and 1 in array.shape  # MATLAB has no 1-D arrays
    return array.ravel() if is_vector else array, notices


def read_matrix(path: Path, variable: str | None = None) -> tuple[Any, Notices]:
    """As `read_table`, but a vector is one column, and a sparse file gives a CSR array."""
    array, notices = _read(*split_variable(path, variable))
    return array[:, np.newaxis] if array.ndim == 1 else array, notices


def split_variable(path: Path, variable: str | None = None) -> tuple[Path, str | None]:
    """Take ``data.mat:A`` apart into the file and the array's name."""
    name, _, wanted = path.name.rpartition(":")
    if variable is None and wanted and format_suffix(Path(name)) in (".mat", ".npz"):
        return path.with_name(name), wanted
    return path, variable


def _read(path: Path, variable: str | None) -> tuple[Any, Notices]:
    with naming(path), opened(path) as file:
        array, notices = by_suffix(_READERS, format_suffix(path), "read an array")(file, variable)
        return _checked(array) if isinstance(array, np.ndarray) else array, named(path, notices)


def check_table_output(path: Path, shape: Sequence[int]) -> None:
    """Refuse, before any work starts, an output that `write_table` would refuse."""
    check_writable(path)
    with naming(path):
        if by_suffix(_WRITERS, path.suffix, "write an array") is png.write_png and len(shape) != 2:
            raise UnoError(
                f"a PNG holds a picture, not an array of shape {tuple(shape)}; "
                "give --shape HxW, or write .npy or .csv"
            )


def write_table(path: Path, array: ArrayLike) -> Notices:
    """Write a 1-D or 2-D array, whole or not at all; return notices."""
    check_table_output(path, np.shape(array))
    write = _WRITERS[path.suffix.lower()]
    with replacing(path) as scratch, scratch.open("wb") as file, naming(path):
        return named(path, write(file, _checked(np.asarray(array))))


def _checked(array: NDArray[Any]) -> Floats:
    if array.dtype.kind not in "biuf":
        raise UnoError(f"the array holds {array.dtype} values; give real numbers")
    if array.ndim not in (1, 2) or array.size == 0:
        raise UnoError(f"the array has shape {array.shape}; give a vector or a matrix with values")
    with np.errstate(over="ignore", invalid="ignore"):  # reported below, with the position
        values = np.ascontiguousarray(array, dtype=np.float64)
    finite = np.isfinite(values)
    if not finite.all():
        index = np.unravel_index(finite.argmin(), values.shape)
        place = ("entry {}" if values.ndim == 1 else "row {}, column {}").format(*index)
        raise UnoError(
            f"{place} (counting from 0) is {values[index]}; replace it with a finite number"
        )
    return values
