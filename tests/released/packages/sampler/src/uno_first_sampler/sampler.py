from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from uno_framework import Block, Context, Estimate, fold


@dataclass(frozen=True, kw_only=True)
class FirstSampler:
    """Fold, add dither, and quantise to `bits` bits."""

    bits: int = 6

    gives = frozenset({"folded", "first-sampler-codes"})
    solver = "first-sampler"
    unfolder = "beam"
    refiner = "consistent"

    def __post_init__(self) -> None:
        if not 1 <= self.bits <= 16:
            raise ValueError(f"bits must be from 1 to 16, not {self.bits}")

    def sample(self, x: NDArray[np.float64], context: Context, state: None) -> tuple[Block, None]:
        """The block's arrays and settings are kept in the capture, for the solver below."""
        assert context.lam is not None  # a sampler that gives "folded" is always told λ
        step = 2 * context.lam / 2**self.bits
        random = np.random.default_rng([context.seed, context.channel, context.start])
        dither = random.integers(0, 256, len(x), dtype=np.uint8)
        level = (fold(x + step * dither / 256, context.lam) + context.lam) / step
        codes = np.minimum(level, 2**self.bits - 1).astype(np.uint16)
        arrays: dict[str, NDArray[np.generic]] = {"codes": codes, "dither": dither}
        return Block(context=context, arrays=arrays, settings={"step": step}), None


@dataclass(frozen=True)
class FirstSamplerSolver:
    """The middle of each code's cell, less the dither."""

    needs = frozenset({"first-sampler-codes"})
    gives = frozenset({"bounds"})

    def solve(self, block: Block) -> Estimate:
        assert block.context.lam is not None
        step = block.settings["step"]
        lower = step * (block.arrays["codes"] - block.arrays["dither"] / 256) - block.context.lam
        return Estimate(
            context=block.context,
            values=lower + step / 2,
            lower=lower,
            upper=lower + step,
            variance=np.full(len(block), step**2 / 12),
            folded=True,
        )
