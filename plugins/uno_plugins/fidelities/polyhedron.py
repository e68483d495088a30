"""The paper's one-bit polyhedron, on Aθ."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uno_framework import Estimate, Fit, Problem
from uno_framework.inference.likelihood import OutputChannel
from uno_framework.inference.vamp import Lmmse, Message, vamp
from uno_plugins.common import Floats, check_range
from uno_plugins.fidelities.likelihood import seen
from uno_plugins.likelihoods.intervals import Bounds, Intervals

# How far an inequality gives, as a variance, over the doubt about its row. With the usual margin,
# the squared hinge is then close to the log-likelihood of a bit.
GIVE = 0.75
SURE_FOLD = 1 / 8  # periods of doubt, at which the next fold is four deviations away


@dataclass(frozen=True, kw_only=True)
class Polyhedron:
    """Take each bit as an inequality on Aθ, and project onto them all.

    The bits say that r ⊙ (Aθ − τ) ≥ 0. A projection stops at that polyhedron's edge, and the truth
    lies inside. So each inequality is tightened, and may then give a little.

    Parameters
    ----------
    margin : float
        By how many times the doubt about its row each is tightened.

    Notes
    -----
    Its `rms_error` and verdict hold for a random A. Behind a blur or Fourier rows they can be far
    too hopeful; `auto` measures its error there.

    References
    ----------
    Eamaz, Mishra, Yeganegi and Soltanalian [Eamaz2022]_. Eamaz, Yeganegi, Needell and Soltanalian
    [Eamaz2023]_.

    Examples
    --------
    >>> import numpy as np
    >>> import uno_framework as uno
    >>> A = np.random.default_rng(0).standard_normal((400, 50))
    >>> capture = uno.encode(A[:, 3] - A[:, 7], sampler="one-bit", bits=4, oversample=1)
    >>> fit = uno.recover(capture, A, noise=0.01, fidelity="polyhedron")
    >>> np.flatnonzero(np.abs(fit.theta) > 0.2)
    array([3, 7])
    """

    margin: float = 1.6

    needs = frozenset({"intervals", "projection", "tuning"})

    def __post_init__(self) -> None:
        check_range("margin", self.margin, 0, 10)

    def fit(self, problem: Problem) -> Fit:
        given = seen(problem)
        data = ProjectionStage(Inequalities(problem, given.channels), self.margin)
        return given.reported(vamp(problem, data))


class Inequalities:
    """`bounds` hold `rows`·θ, with a row for each sample that the converter took.

    `gauge` is the LMMSE stage on y's own rows, which tells how far any θ is from the truth.
    """

    def __init__(self, problem: Problem, channels: list[Estimate]) -> None:
        from scipy import sparse

        each = [Bounds.of(one) for one in channels]
        own = Bounds.joined([bounds.thinned(problem.every, problem.length) for bounds in each])
        self.problem, self.gauge = (
            problem,
            Lmmse(problem, OutputChannel([Intervals(own)], own.size)),
        )
        self.bounds, self.rows, self.repeats = own, problem.A, 1
        if problem.every > 1 and not own.period:
            one = problem.observations(channels)[0].interpolation()
            between = sparse.kron(one, sparse.eye_array(len(channels)), "csr")
            self.bounds, self.repeats = Bounds.joined(each), problem.every
            self.rows = _product(between, problem.A)


def _product(between: Any, A: Any) -> Any:
    from scipy.sparse.linalg import aslinearoperator

    return aslinearoperator(between) @ A if hasattr(A, "matvec") else between @ A


class ProjectionStage:
    """Takes the place of the LMMSE stage in VAMP."""

    def __init__(self, system: Inequalities, margin: float) -> None:
        self._system, self._margin = system, margin
        self._project = system.problem.projection(system.rows)
        self.power, self.error_of = system.gauge.power, system.gauge.error_of
        self._gain = math.inf

    def update(self, v: Floats, rho: float) -> Message:
        system, problem = self._system, self._system.problem
        row_power, bounds, start = problem.row_power, system.bounds, v
        if not problem.has_scale and v.any():
            start = v * math.sqrt(max(1 - len(v) / rho, 0.1)) / np.linalg.norm(v)
        if bounds.period and row_power / rho > (SURE_FOLD * bounds.period) ** 2:
            # While folds are in doubt there is no one polyhedron, so they are all weighed.
            message = system.gauge.update(v, rho)
            self._gain = message.gain
            return message
        noise = problem.noise**2 + bounds.blur**2
        doubt = row_power / rho * (1 - 1 / self._gain)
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
        self._gain = 1 / _share_followed(active / len(v), ridge / row_power)
        # The step's move is v's own error and this term's, which are independent.
        moved = self._gain**2 * float(np.mean((theta - start) ** 2))
        variance = max(moved - 1 / rho, (self._gain - 1) / rho)
        return Message(theta + (start - v) * (1 / self._gain - 1), self._gain, variance)


def _share_followed(rows: float, ridge: float) -> float:
    """The degrees of freedom of a ridge regression on random unit rows; all per column."""
    middle = 1 + ridge + rows
    return min(2 * rows / (middle + math.sqrt(middle**2 - 4 * rows)), 1 - 1e-9)
