"""The paper's converter: a modulo ADC in front of m comparators."""

from dataclasses import dataclass
from typing import Literal

from uno_framework import Block, Comparators, Context, fold
from uno_plugins.common import Floats, check_positive, check_range

ThresholdLaw = Literal["stratified", "uniform", "gaussian"]
MOST_BITS = 2**16


@dataclass(frozen=True, kw_only=True)
class Uno:
    """Fold into [−λ, λ), then compare with `bits` time-varying thresholds.

    The bits are r = sgn(M_λ(x) − τ). The paper draws τ from N(0, λ²/9); stratified
    thresholds, evenly spaced with a random shift per sample, leave the least error.
    """

    lam: float | None = None
    bits: int = 64
    thresholds: ThresholdLaw = "stratified"

    gives = frozenset({"comparators", "folded"})
    solver = "interval"
    unfolder = "beam"
    refiner = "consistent"

    def __post_init__(self) -> None:
        check_positive("lambda", self.lam)
        check_range("bits", self.bits, 1, MOST_BITS)

    @property
    def comparators(self) -> int:
        return self.bits

    def sample(self, x: Floats, context: Context, state: None) -> tuple[Block, None]:
        assert context.lam is not None
        block = Comparators.measure(
            fold(x, context.lam), context, count=self.bits, law=self.thresholds, span=context.lam
        )
        return block, None
