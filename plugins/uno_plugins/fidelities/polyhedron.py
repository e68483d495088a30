"""The paper's one-bit polyhedron, on Aθ."""

from dataclasses import dataclass

from uno_framework import Fit, Problem
from uno_plugins.common import check_range
from uno_plugins.fidelities.shared import seen


@dataclass(frozen=True, kw_only=True)
class Polyhedron:
    """Each bit is an inequality on Aθ, and the step projects onto them all.

    A projection stops at the polyhedron's edge, and the truth lies inside. So each inequality is
    tightened by `margin` times the doubt about its row, and may then give a little.
    """

    margin: float = 1.6

    needs = frozenset({"intervals", "projection", "tuning"})

    def __post_init__(self) -> None:
        check_range("margin", self.margin, 0, 10)

    def fit(self, problem: Problem) -> Fit:
        from uno_plugins.fidelities.inequalities import Inequalities, ProjectionTerm

        given = seen(problem)
        term = ProjectionTerm(Inequalities(problem, given.channels), self.margin)
        return given.reported(problem.solve(term))


@dataclass(frozen=True, kw_only=True)
class Biht:
    """Binary iterative hard thresholding: a step against the wrong bits, then the denoiser.

    As published (Jacques, Laska, Boufounos and Baraniuk, 2013), the denoiser is `hard-threshold`
    with `keep` set to the sparsity. `gain` scales the step.
    """

    gain: float = 1.0

    needs = frozenset({"intervals", "tuning"})

    def __post_init__(self) -> None:
        check_range("gain", self.gain, 1e-3, 1e3)

    def fit(self, problem: Problem) -> Fit:
        from uno_plugins.fidelities.descent import descend
        from uno_plugins.fidelities.inequalities import Inequalities

        given = seen(problem)
        return given.reported(descend(Inequalities(problem, given.channels), self.gain))
