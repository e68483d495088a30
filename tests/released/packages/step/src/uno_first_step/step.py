from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class FirstStep:
    """The data step as damped least squares, by LSQR."""

    tolerance: float = 1e-10

    def prepare(self, A: Any, y: Floats, seed: int) -> Callable[[Floats, float], Floats]:
        """`A` is a dense array, a sparse array or a SciPy `LinearOperator`."""
        from scipy.sparse.linalg import lsqr

        def step(v: Floats, rho: float) -> Floats:
            """The θ that minimises ‖y − Aθ‖² + ρ‖θ − v‖²."""
            limits = {"atol": self.tolerance, "btol": self.tolerance}
            return np.asarray(v + lsqr(A, y - A @ v, damp=np.sqrt(rho), **limits)[0])

        return step
