"""Compiled row-action methods for lower ≤ Aθ + √ρ·w ≤ upper, where w is a slack for each row."""

from typing import Any

import numpy as np
from scipy import sparse

from uno_framework.kit import compiled
from uno_plugins.common import Floats, Integers


class SparseRows:
    """A as compressed rows, whatever its form, so that one kernel serves."""

    def __init__(self, A: Any) -> None:
        self.matrix = sparse.csr_array(A)
        self.squares = np.asarray((self.matrix * self.matrix).sum(axis=1))
        self.parts = self.matrix.data, self.matrix.indices, self.matrix.indptr


@compiled
def _product(data: Floats, columns: Integers, start: int, stop: int, x: Floats) -> float:
    total = 0.0
    for k in range(np.uint64(start), np.uint64(stop)):
        total += data[k] * x[np.uint64(columns[k])]
    return total


@compiled
def _add(data: Floats, columns: Integers, start: int, stop: int, weight: float, x: Floats) -> None:
    for k in range(np.uint64(start), np.uint64(stop)):
        x[np.uint64(columns[k])] += weight * data[k]


@compiled
def hildreth(
    parts: tuple[Floats, Integers, Integers],
    squares: Floats,
    bounds: tuple[Floats, Floats],
    rho: float,
    drawn: Integers,
    pushes: Floats,
    x: Floats,
) -> float:
    """Kaczmarz steps that first take back the row's earlier push, so that x ends nearest its start.

    Returns the sum of their squares.
    """
    data, columns, starts = parts
    travelled = 0.0
    for j in drawn:
        free = _product(data, columns, starts[j], starts[j + 1], x) - squares[j] * pushes[j]
        push = (min(max(free, bounds[0][j]), bounds[1][j]) - free) / (squares[j] + rho)
        if push != pushes[j]:
            _add(data, columns, starts[j], starts[j + 1], push - pushes[j], x)
            travelled += (push - pushes[j]) ** 2 * squares[j]
            pushes[j] = push
    return travelled


@compiled
def motzkin(
    parts: tuple[Floats, Integers, Integers],
    squares: Floats,
    bounds: tuple[Floats, Floats],
    rho: float,
    samples: Integers,
    x: Floats,
) -> None:
    """Of each row of `samples`, project onto the inequality that is broken most."""
    data, columns, starts = parts
    pushes = np.zeros(len(squares))
    for sample in samples:
        worst, most = 0, 0.0
        for j in sample:
            image = _product(data, columns, starts[j], starts[j + 1], x) + rho * pushes[j]
            miss = min(max(image, bounds[0][j]), bounds[1][j]) - image
            if abs(miss) > abs(most):
                worst, most = j, miss
        push = most / (squares[worst] + rho)
        _add(data, columns, starts[worst], starts[worst + 1], push, x)
        pushes[worst] += push
