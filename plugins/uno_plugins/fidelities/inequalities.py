"""The bits as inequalities on θ, and the data term that projects onto them."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from uno_framework import Estimate, Problem
from uno_framework.kit import EvidenceTerm
from uno_plugins.common import Floats
from uno_plugins.evidence.intervals import Bounds, Intervals

# How far an inequality gives, as a variance, over the doubt about its row. With the usual margin,
# the squared hinge is then close to the log-likelihood of a bit.
GIVE = 0.75
SURE_FOLD = 1 / 8  # periods of doubt, at which the next fold is four deviations away


class Inequalities:
    """`bounds` hold `rows`·θ, with a row for each sample that the converter took.

    `gauge` is a term on y's own rows, which tells how far any θ is from the truth.
    """

    def __init__(self, problem: Problem, channels: list[Estimate]) -> None:
        each, length = [Bounds.of(one) for one in channels], problem.A.shape[0] // len(channels)
        own = Bounds.joined([bounds.thinned(problem.every, length) for bounds in each])
        self.problem, self.gauge = problem, EvidenceTerm(problem, Intervals(own))
        self.bounds, self.rows, self.repeats = own, problem.A, 1
        if problem.every > 1 and not own.period:
            between = sparse.kron(problem.interpolation(), sparse.eye_array(len(channels)), "csr")
            self.bounds, self.repeats = Bounds.joined(each), problem.every
            self.rows = _product(between, problem.A)


def _product(between: Any, A: Any) -> Any:
    return aslinearoperator(between) @ A if hasattr(A, "matvec") else between @ A


class ProjectionTerm:
    def __init__(self, system: Inequalities, margin: float) -> None:
        self._system, self._margin = system, margin
        self._project = system.problem.projection(system.rows)
        self.power, self.error_of = system.gauge.power, system.gauge.error_of
        self.gain, self.variance = math.inf, math.nan

    def step(self, v: Floats, rho: float) -> Floats:
        system, problem = self._system, self._system.problem
        row_power, bounds, start = system.gauge.row_power, system.bounds, v
        if not problem.has_scale and v.any():
            start = v * math.sqrt(max(1 - len(v) / rho, 0.1)) / np.linalg.norm(v)
        if bounds.period and row_power / rho > (SURE_FOLD * bounds.period) ** 2:
            # While folds are in doubt there is no one polyhedron, so they are all weighed.
            theta = system.gauge.step(v, rho)
            self.gain, self.variance = system.gauge.gain, system.gauge.variance
            return theta
        noise = problem.noise**2 + bounds.blur**2
        doubt = row_power / rho * (1 - 1 / self.gain)
        lower, upper = (
            bounds.nearest(system.rows @ start) if bounds.period else (bounds.lower, bounds.upper)
        )
        margin = np.minimum(self._margin * math.sqrt(doubt + noise), (upper - lower) / 2)
        lower, upper = lower + margin, upper - margin
        # The samples between y's own share its noise, so together they must not count for more.
        ridge = GIVE * (doubt + system.repeats * noise) * rho
        theta = self._project(start, lower, upper, ridge)

        image = system.rows @ theta
        active = int(np.count_nonzero((image < lower) | (image > upper))) or 1
        self.gain = 1 / _share_followed(active / len(v), ridge / row_power)
        # The step's move is v's own error and this term's, which are independent.
        moved = self.gain**2 * float(np.mean((theta - start) ** 2))
        self.variance = max(moved - 1 / rho, (self.gain - 1) / rho)
        return np.asarray(theta + (start - v) * (1 / self.gain - 1))


def _share_followed(rows: float, ridge: float) -> float:
    """The degrees of freedom of a ridge regression on random unit rows; all per column."""
    middle = 1 + ridge + rows
    return min(2 * rows / (middle + math.sqrt(middle**2 - 4 * rows)), 1 - 1e-9)
