"""Algorithm 3 as printed: decode first, then fit."""

from dataclasses import dataclass

from uno_framework import Fit, Problem

# Where the converter adds less than this share of the noise, the bits hold under 0.4 dB more.
NEGLIGIBLE = 0.3


@dataclass(frozen=True)
class LeastSquares:
    """Decode y, then fit it by least squares. The converter's error counts as noise."""

    def fit(self, problem: Problem) -> Fit:
        from uno_plugins.fidelities.least_squares.solve import solve

        return solve(problem)
