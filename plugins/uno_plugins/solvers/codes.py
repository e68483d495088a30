"""The output of a multi-bit converter."""

from dataclasses import dataclass

import numpy as np

from uno_framework import Block, Estimate, UnoError
from uno_plugins.samplers.adc import MOST_RESOLUTION
from uno_plugins.solvers.settings import span_setting, whole_setting


@dataclass(frozen=True)
class Codes:
    """The middle of the step that each code of a multi-bit ADC stands for."""

    needs = frozenset({"codes"})
    gives = frozenset({"bounds"})

    def solve(self, block: Block) -> Estimate:
        bits = whole_setting(block, "bits", MOST_RESOLUTION)
        codes = block.arrays.get("codes", np.empty(0))
        if codes.dtype.kind != "u" or codes.ndim != 1 or int(codes.max()) >> bits:
            raise UnoError(f"the array 'codes' does not hold one {bits}-bit code a sample")
        half = 1 << (bits - 1)
        step, steps = span_setting(block) / half, codes.astype(np.float64) - half
        return Estimate(
            context=block.context,
            values=(steps + 0.5) * step,
            folded=block.context.lam is not None,
            lower=steps * step,
            upper=(steps + 1) * step,
            variance=np.full(len(codes), step**2 / 12),
            block=block,
        )
