"""The data step by conjugate gradients."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uno_plugins.common import Floats, check_range
from uno_plugins.steps.entries import DataStep, Projector

NEWTON_STEPS = 20


@dataclass(frozen=True, kw_only=True)
class ConjugateGradients:
    """Conjugate gradients from the last answer; it needs only products with A and Aᵀ.

    Each call cuts its residual by the factor `tolerance`, in at most `iterations`.
    """

    tolerance: float = 1e-6
    iterations: int = 200

    def __post_init__(self) -> None:
        check_range("tolerance", self.tolerance, 0, 0.5)
        check_range("iterations", self.iterations, 1, 10**7)

    def prepare(self, A: Any, y: Floats, seed: int) -> DataStep:
        from scipy.sparse.linalg import LinearOperator, cg

        is_wide, size = A.shape[0] < A.shape[1], min(A.shape)
        inner, outer = (A.T, A) if is_wide else (A, A.T)
        last = np.zeros(size)

        def step(v: Floats, rho: float) -> Floats:
            shifted = LinearOperator(
                (size, size), lambda x: outer @ (inner @ x) + rho * x, dtype=np.float64
            )
            target = y - A @ v if is_wide else A.T @ y + rho * v
            floor = 1e-14 * float(np.linalg.norm(target))
            left = target - shifted @ last
            last[:] += cg(shifted, left, rtol=self.tolerance, atol=floor, maxiter=self.iterations)[
                0
            ]
            return np.asarray(v + A.T @ last) if is_wide else last.copy()

        return step

    def project(self, A: Any, seed: int) -> Projector:
        """Newton's method, whose every step is a ridge regression on the broken inequalities."""
        from scipy.optimize import minimize_scalar
        from scipy.sparse.linalg import LinearOperator, cg

        def step(v: Floats, lower: Floats, upper: Floats, rho: float) -> Floats:
            move, image = np.zeros(len(v)), A @ v

            def cost(length: float) -> float:
                moved = image + length * along
                return float(
                    np.sum((moved.clip(lower, upper) - moved) ** 2)
                    + rho * np.sum((move + length * way) ** 2)
                )

            for _ in range(NEWTON_STEPS):
                misses = image.clip(lower, upper) - image
                curvature = LinearOperator(
                    (len(v), len(v)),
                    lambda x, broken=misses != 0: A.T @ (broken * (A @ x)) + rho * x,
                    dtype=float,
                )
                way = cg(curvature, A.T @ misses - rho * move, rtol=0.03, maxiter=self.iterations)[
                    0
                ]
                along = A @ way
                length = minimize_scalar(cost, bounds=(0, 1.5), options={"xatol": 0.02}).x
                move, image = move + length * way, image + length * along
                if np.linalg.norm(way) <= 0.01 * np.linalg.norm(move):
                    break
            return v + move

        return step
