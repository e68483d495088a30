"""Sparse matrices as `scipy.sparse.save_npz` stores them.

SciPy's own loader trusts the indices, and its compiled code then reads wherever they point.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uno_framework import UnoError
from uno_plugins.readers.limits import parsing

_LONGEST_SIDE = 10**8


def sparse_matrix(parts: Mapping[str, NDArray[Any]]) -> Any:
    """Return a CSR array of finite float64 or complex128 values."""
    from scipy import sparse

    with parsing("a sparse NPZ", "scipy.sparse.save_npz"):
        shape = tuple(_integers(parts["shape"]).tolist())
        if len(shape) != 2 or not all(1 <= side <= _LONGEST_SIDE for side in shape):
            raise UnoError(
                f"the matrix has shape {shape}; give it two sides of 1 to {_LONGEST_SIDE:,}"
            )
        matrix = sparse.csr_array(_assembled(parts, shape))
    finite = np.isfinite(matrix.data)
    if not finite.all():
        entry = finite.argmin()
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise UnoError(
            f"row {row}, column {matrix.indices[entry]} (counting from 0) is "
            f"{matrix.data[entry]}; replace it with a finite number"
        )
    return matrix


def _assembled(parts: Mapping[str, NDArray[Any]], shape: tuple[int, ...]) -> Any:
    from scipy import sparse

    compressed = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}
    layout, data = parts["format"].astype(str).item(), parts["data"]
    data = data.astype(complex if data.dtype.kind == "c" else float)
    if layout == "coo":
        places = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
        coords = tuple(_within(axis, 0, side - 1) for axis, side in zip(places, shape, strict=True))
        return sparse.coo_array((data, coords), shape=shape)
    if layout == "dia":
        offsets = _within(parts["offsets"], -_LONGEST_SIDE, _LONGEST_SIDE)
        return sparse.dia_array((data, offsets), shape=shape)
    indices = _within(parts["indices"], 0, max(shape) - 1)
    starts = _within(parts["indptr"], 0, len(indices))
    if np.any(starts[1:] < starts[:-1]):
        raise ValueError("the rows overlap")
    matrix = compressed[layout]((data, indices, starts), shape=shape)
    if layout == "bsr" and np.any(np.mod(shape, matrix.blocksize)):
        raise ValueError("the blocks do not tile the matrix")
    matrix.check_format(full_check=True)
    return matrix


def _integers(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind not in "iu":
        raise ValueError("an index is not an integer")
    return values


def _within(indices: NDArray[Any], least: int, most: int) -> NDArray[Any]:
    if _integers(indices).size and not least <= int(indices.min()) <= int(indices.max()) <= most:
        raise ValueError("an index lies outside the matrix")
    return indices
