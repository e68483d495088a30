"""The Kaczmarz variants of ORKA (Eamaz, Yeganegi, Needell and Soltanalian, 2023), as rivals.

They differ from `rka` only on the polyhedron, where they seek any point inside, not the nearest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uno_plugins.common import Floats, check_range
from uno_plugins.steps.entries import DataStep, Projector, explicit
from uno_plugins.steps.rka import KaczmarzStep


@dataclass(frozen=True, kw_only=True)
class _Variant:
    passes: float = 16

    def __post_init__(self) -> None:
        check_range("passes", self.passes, 0.01, 10**4)

    def prepare(self, A: Any, y: Floats, seed: int) -> DataStep:
        return KaczmarzStep().prepare(A, y, seed)


@dataclass(frozen=True, kw_only=True)
class BlockSkm(_Variant):
    """Draw a `block` of rows, and project onto the `keep` most broken of them at once."""

    block: int = 256
    keep: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("block", self.block, 1, 10**6)
        check_range("keep", self.keep, 1, 4096)

    def project(self, A: Any, seed: int) -> Projector:
        A, random = explicit(A, "block-skm"), np.random.default_rng(seed)
        block = min(self.block, A.shape[0])

        def step(v: Floats, lower: Floats, upper: Floats, rho: float) -> Floats:
            theta, pushes = v.copy(), np.zeros(A.shape[0])
            for _ in range(max(round(self.passes * A.shape[0] / block), 1)):
                drawn = random.choice(A.shape[0], block, replace=False)
                image = A[drawn] @ theta + rho * pushes[drawn]
                misses = image.clip(lower[drawn], upper[drawn]) - image
                worst = np.argsort(-np.abs(misses))[: min(self.keep, np.count_nonzero(misses))]
                rows = A[drawn[worst]]
                push = np.linalg.solve(rows @ rows.T + rho * np.eye(len(worst)), misses[worst])
                theta += rows.T @ push
                pushes[drawn[worst]] += push
            return theta

        return step


@dataclass(frozen=True, kw_only=True)
class Skm(_Variant):
    """Project onto the most broken of each `sample` of rows.

    With `qr` it is PrSKM, which first makes A's columns orthogonal.
    """

    sample: int = 8
    qr: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("sample", self.sample, 1, 10**4)

    def project(self, A: Any, seed: int) -> Projector:
        from scipy import linalg, sparse

        from uno_plugins.steps.projection import SparseRows, motzkin

        A, random = explicit(A, "skm"), np.random.default_rng(seed)
        (count, columns), triangle = A.shape, None
        if self.qr and count >= columns and not sparse.issparse(A):
            triangle = np.linalg.qr(A, mode="r") / (np.linalg.norm(A) / np.sqrt(columns))
            if np.abs(np.diag(triangle)).min() < 1e-8:  # A has no full rank
                triangle = None
        rows = SparseRows(
            A if triangle is None else linalg.solve_triangular(triangle, A.T, trans=1).T
        )

        def step(v: Floats, lower: Floats, upper: Floats, rho: float) -> Floats:
            x = v.copy() if triangle is None else triangle @ v
            draws = max(round(self.passes * count / self.sample), 1)
            samples = random.integers(count, size=(draws, self.sample))
            motzkin(rows.parts, rows.squares, (lower, upper), rho, samples, x)
            return x if triangle is None else np.asarray(linalg.solve_triangular(triangle, x))

        return step
