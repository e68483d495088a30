"""Write MAT v5, which MATLAB, Octave and SciPy all read."""

from typing import BinaryIO

from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.rows import Rows

_LARGEST = 2**31 - 2**10  # bytes in a variable, less room for its header


def write_mat(file: BinaryIO, samples: Floats, rate: float | None = None) -> tuple[str, ...]:
    """Write `samples` and `rate`, or without a rate just `values`. A vector is a column."""
    from scipy.io import savemat

    _check_size(samples.size)
    variables = {"values": samples} if rate is None else {"samples": samples, "rate": float(rate)}
    savemat(file, variables, oned_as="column")
    return ()


def write_mat_signal(file: BinaryIO, rows: Rows, rate: float) -> tuple[str, ...]:
    """Load the rows whole, but only if the format can hold them."""
    _check_size(len(rows) * rows.shape[1])
    return write_mat(file, rows[:], rate)


def write_complex_mat(file: BinaryIO, rows: Rows, rate: float) -> tuple[str, ...]:
    _check_size(len(rows) * rows.shape[1])
    return write_mat(file, rows[:].view(complex), rate)


def _check_size(values: int) -> None:
    if 8 * values > _LARGEST:
        raise UnoError("a MAT variable holds less than 2 GiB; write .npy instead")
