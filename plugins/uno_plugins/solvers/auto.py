"""The default solver of comparator bits."""

from dataclasses import dataclass

from uno_framework import Block, Estimate
from uno_plugins.solvers.interval import Interval
from uno_plugins.solvers.likelihood import Likelihood, stated_noise


@dataclass(frozen=True)
class Auto:
    """`interval`, or `likelihood` where bits contradict each other or their noise is stated."""

    needs = frozenset({"comparators"})

    def solve(self, block: Block) -> Estimate:
        if not stated_noise(block):
            box = Interval().solve(block)
            if not box.findings:
                return box
        return Likelihood().solve(block)
