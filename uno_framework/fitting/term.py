"""‖y − Aθ‖² as the loop takes it."""

from typing import Any

from uno_framework.core.contracts import Named, checked_values
from uno_framework.core.interfaces import Step
from uno_framework.numerics.arrays import Floats


class LeastSquares:
    def __init__(self, step: Named[Step], y: Floats, seed: int, A: Any) -> None:
        self._named, self._shape = step, (A.shape[1],)
        self._solve = step.stage.prepare(A, y.copy(), seed)

    def step(self, v: Floats, rho: float) -> Floats:
        return checked_values(self._named, self._solve(v, rho), self._shape)
