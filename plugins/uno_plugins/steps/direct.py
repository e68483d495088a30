"""The data step by one factorisation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uno_framework import UnoError
from uno_plugins.common import Floats
from uno_plugins.steps.entries import MOST_ENTRIES, DataStep, explicit


@dataclass(frozen=True)
class Direct:
    """Factor AᵀA or AAᵀ, whichever is smaller, once for every ρ."""

    def prepare(self, A: Any, y: Floats, seed: int) -> DataStep:
        if min(A.shape) ** 2 > MOST_ENTRIES:
            raise UnoError(f"A has shape {A.shape}, too large for step 'direct'; use 'cg'")
        A = explicit(A, "direct")
        is_wide = A.shape[0] < A.shape[1]
        gram = A @ A.T if is_wide else A.T @ A
        solve = _Shifted(gram if isinstance(gram, np.ndarray) else gram.toarray())
        if is_wide:
            return lambda v, rho: v + A.T @ solve(y - A @ v, rho)
        matched = A.T @ y
        return lambda v, rho: v + solve(matched - solve.gram @ v, rho)


class _Shifted:
    """Solves (G + ρI)x = b. A fixed ρ needs Cholesky's factor; a changing one, eigenvectors."""

    def __init__(self, gram: Floats) -> None:
        self.gram = gram
        self._rho: float | None = None
        self._factor: Floats | None = None
        self._spectrum: tuple[Floats, Floats] | None = None

    def __call__(self, b: Floats, rho: float) -> Floats:
        from scipy.linalg import blas, lapack

        if self._rho is None:
            shifted = self.gram.copy().T
            shifted.flat[:: len(shifted) + 1] += rho
            factor, failure = lapack.dpotrf(shifted, lower=True, overwrite_a=True, clean=False)
            self._rho, self._factor = rho, None if failure else factor
        if rho == self._rho and self._factor is not None:
            half = blas.dtrsv(self._factor, b, lower=True)
            return np.asarray(blas.dtrsv(self._factor, half, lower=True, trans=1))
        if self._spectrum is None:
            self._spectrum = np.linalg.eigh(self.gram)
        values, vectors = self._spectrum
        # A direction that A does not reach would only amplify rounding.
        gains = np.where(values > 1e-13 * values[-1], 1 / (np.abs(values) + rho), 0)
        return np.asarray(vectors @ (gains * (b @ vectors)))
