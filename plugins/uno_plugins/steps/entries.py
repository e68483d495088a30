"""The entries of A, for steps that cannot do with its products alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uno_framework import UnoError
from uno_plugins.common import Floats

DataStep = Callable[[Floats, float], Floats]
Projector = Callable[[Floats, Floats, Floats, float], Floats]
MOST_ENTRIES = 2 * 10**8


def explicit(A: Any, step: str) -> Any:
    """A dense or sparse matrix; an operator is applied to each unit vector of its smaller side."""
    if not hasattr(A, "matvec"):
        return A
    rows, columns = A.shape
    if rows * columns > MOST_ENTRIES:
        raise UnoError(
            f"step {step!r} needs the entries of A, and {A.shape} is too large; use 'cg'"
        )
    if rows < columns:
        return np.array([A.rmatvec(unit) for unit in np.eye(rows)])
    return np.array([A.matvec(unit) for unit in np.eye(columns)]).T
