"""Write MAT v5, which MATLAB, Octave and SciPy all read."""

from typing import BinaryIO

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats

_LARGEST = 2**31 - 2**10  # bytes in a variable, less room for its header


def write_mat(file: BinaryIO, samples: Floats, rate: float | None = None) -> tuple[str, ...]:
    """Write `samples` and `rate`, or without a rate just `values`. A vector is a column."""
    from scipy.io import savemat

    if samples.nbytes > _LARGEST:
        raise UnoError("a MAT variable holds less than 2 GiB; write .npy instead")
    variables = {"values": samples} if rate is None else {"samples": samples, "rate": float(rate)}
    savemat(file, variables, oned_as="column")
    return ()
