"""Comparators with noise and flipped bits; see docs/methods.md."""

import math
from dataclasses import dataclass

from uno_framework import Block, Estimate, UnoError
from uno_plugins.common import check_range

MOST_FLIPS = 0.45


@dataclass(frozen=True, kw_only=True)
class Likelihood:
    """The posterior mean of each sample, for comparators with noise and flipped bits.

    A bit is 1 with probability flips + (1 − 2·flips)·Φ((x − τ)/noise). Each of the two is
    estimated from the bits unless it is given; the capture may also state the noise.
    """

    noise: float | None = None
    flips: float | None = None

    needs = frozenset({"comparators"})

    def __post_init__(self) -> None:
        if self.noise is not None and not 0 <= self.noise < math.inf:
            raise ValueError(f"noise must be finite and not negative, not {self.noise:g}")
        check_range("flips", self.flips, 0, MOST_FLIPS)

    def solve(self, block: Block) -> Estimate:
        from uno_plugins.solvers.likelihood.solve import solve

        return solve(block, stated_noise(block) if self.noise is None else self.noise, self.flips)


def stated_noise(block: Block) -> float | None:
    value = block.settings.get("comparator_noise")
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise UnoError(f"the capture's comparator_noise must be 0 or more, not {value!r}")
    return float(value)
