from dataclasses import dataclass

import numpy as np
from uno_framework import Block, Comparators, Estimate


@dataclass(frozen=True)
class FirstSolver:
    """Place each sample by how many thresholds it passed, so that a flipped bit costs little."""

    needs = frozenset({"comparators"})

    def solve(self, block: Block) -> Estimate:
        bank = Comparators(block)
        ladder = np.sort(bank.thresholds().clip(-bank.span, bank.span), axis=1)
        ladder = np.pad(ladder, ((0, 0), (1, 1)), constant_values=(-bank.span, bank.span))
        rows, passed = np.arange(len(block)), bank.bits().sum(axis=1)
        below, above = ladder[rows, passed], ladder[rows, passed + 1]
        return Estimate(
            context=block.context,
            values=(below + above) / 2,
            variance=(above - below) ** 2 / 12,
            folded=block.context.lam is not None,
        )
