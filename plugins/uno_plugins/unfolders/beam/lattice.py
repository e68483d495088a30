"""The start of a search, as a closest-vector problem.

With no past to predict from, each of the first samples of a large signal could hold any of
many folds. LLL reduction, as used for the carrier phases of satellite navigation, finds whole
combinations of them that are predictable, and the search runs on those.
"""

from dataclasses import dataclass

import numpy as np

from uno_framework.kit import compiled
from uno_plugins.common import Floats

CHILDREN = 3  # on each side of the nearest


@dataclass(frozen=True, eq=False)
class Lattice:
    """The combinations `forward @ z` have the covariance `unit @ diag(variances) @ unit.T`."""

    unit: Floats
    variances: Floats
    forward: Floats
    backward: Floats

    def nearest(self, z: Floats, width: int, margin: float) -> tuple[Floats, Floats]:
        """The likeliest whole vectors to add to `z`, one a row, and their costs."""
        combined = self.forward @ z
        whole = np.round(combined)
        found, costs = _nearest(self.unit, self.variances, combined - whole, width, margin)
        return (found - whole) @ self.backward.T, costs


def reduced(unit: Floats, variances: Floats) -> Lattice:
    lattice = Lattice(
        np.array(unit, order="C"), variances.copy(), np.eye(len(unit)), np.eye(len(unit))
    )
    _reduce(lattice.unit, lattice.variances, lattice.forward, lattice.backward)
    return lattice


@compiled
def _reduce(unit: Floats, variances: Floats, forward: Floats, backward: Floats) -> None:
    size, k = len(variances), 1
    while k < size:
        for j in range(k - 1, -1, -1):
            if abs(unit[k, j]) > 0.5:
                multiple = np.rint(unit[k, j])
                for i in range(size):
                    unit[k, i] -= multiple * unit[j, i]
                    forward[k, i] -= multiple * forward[j, i]
                    backward[i, j] += multiple * backward[i, k]
        link = unit[k, k - 1]
        if_first = variances[k] + link * link * variances[k - 1]
        if if_first >= 0.99 * variances[k - 1]:
            k += 1
            continue
        new_link = link * variances[k - 1] / if_first
        variances[k - 1], variances[k] = if_first, variances[k] * variances[k - 1] / if_first
        for i in range(size):
            forward[k, i], forward[k - 1, i] = forward[k - 1, i], forward[k, i]
            backward[i, k], backward[i, k - 1] = backward[i, k - 1], backward[i, k]
        for i in range(k - 1):
            unit[k, i], unit[k - 1, i] = unit[k - 1, i], unit[k, i]
        for i in range(k + 1, size):
            before, after = unit[i, k - 1], unit[i, k]
            unit[i, k] = before - after * link
            unit[i, k - 1] = after + new_link * unit[i, k]
        unit[k, k - 1] = new_link
        k = max(k - 1, 1)


@compiled
def _nearest(
    unit: Floats, variances: Floats, target: Floats, width: int, margin: float
) -> tuple[Floats, Floats]:
    size, children = len(target), 2 * CHILDREN + 1
    wholes, errors, costs = np.zeros((1, size)), np.zeros((1, size)), np.zeros(1)
    for k in range(size):
        misses, child_costs = np.empty(len(costs)), np.empty(len(costs) * children)
        for path in range(len(costs)):
            miss = target[k]
            for j in range(k):
                miss -= unit[k, j] * errors[path, j]
            misses[path] = miss
            for child in range(children):
                error = miss - np.rint(miss) + child - CHILDREN
                child_costs[path * children + child] = costs[path] + error * error / variances[k]
        close = np.flatnonzero(child_costs <= child_costs.min() + margin)
        kept = close[np.argsort(child_costs[close])[:width]]
        parents = kept // children
        wholes, errors, costs = wholes[parents], errors[parents], child_costs[kept]
        for path in range(len(kept)):
            miss = misses[parents[path]]
            wholes[path, k] = kept[path] % children - CHILDREN - np.rint(miss)
            errors[path, k] = miss + wholes[path, k]
    return wholes, costs
