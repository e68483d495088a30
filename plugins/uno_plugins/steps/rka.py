"""The data step by randomized Kaczmarz."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uno_framework import kaczmarz
from uno_plugins.common import Floats, check_range
from uno_plugins.steps.entries import DataStep, Projector, explicit

SETTLED = 0.01  # a pass's steps, over the whole move; the loop gains nothing from more digits


@dataclass(frozen=True, kw_only=True)
class KaczmarzStep:
    """Randomized Kaczmarz on the consistent system [A √ρ·I][θ − v; w] = y − Av.

    Its least-norm solution is the step. For a tall A the transposed system is used. Each call
    starts from the last answer, and cuts its residual by `tolerance` in at most `passes`.
    For the polyhedron it projects onto one inequality at a time, with Hildreth's correction.
    """

    tolerance: float = 1e-5
    passes: int = 400

    def __post_init__(self) -> None:
        check_range("tolerance", self.tolerance, 0, 0.5)
        check_range("passes", self.passes, 1, 10**7)

    def prepare(self, A: Any, y: Floats, seed: int) -> DataStep:
        from scipy import sparse

        A, random = explicit(A, "rka"), np.random.default_rng(seed)
        is_wide, size = A.shape[0] < A.shape[1], min(A.shape)
        rows, last = A if is_wide else A.T, np.zeros(size)

        def step(v: Floats, rho: float) -> Floats:
            root = np.sqrt(rho)
            if sparse.issparse(rows):
                system = sparse.hstack([rows, root * sparse.eye_array(size)], "csr")
            else:
                system = np.hstack([rows, root * np.eye(size)])
            # The solution is systemᵀz, with (rows·rowsᵀ + ρI)z equal to the target.
            target = y - A @ v if is_wide else A.T @ y + rho * v
            found = kaczmarz(
                system,
                target - system @ (system.T @ last),
                equalities=True,
                seed=int(random.integers(2**63)),
                tolerance=self.tolerance,
                iterations=self.passes * size,
            )
            last[:] += found.x[-size:] / root
            return np.asarray(v + A.T @ last) if is_wide else last.copy()

        return step

    def project(self, A: Any, seed: int) -> Projector:
        from uno_plugins.steps.projection import SparseRows, hildreth

        rows, random = SparseRows(explicit(A, "rka")), np.random.default_rng(seed)
        pushes = np.zeros(A.shape[0])

        def step(v: Floats, lower: Floats, upper: Floats, rho: float) -> Floats:
            theta = np.asarray(v + pushes @ rows.matrix)
            for _ in range(self.passes):
                drawn = random.permutation(len(pushes))
                moved = hildreth(
                    rows.parts, rows.squares, (lower, upper), rho, drawn, pushes, theta
                )
                if moved <= SETTLED**2 * np.sum((theta - v) ** 2):
                    break
            return theta

        return step
