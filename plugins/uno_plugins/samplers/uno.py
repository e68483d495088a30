"""The paper's converter: a modulo ADC in front of m comparators."""

from dataclasses import dataclass
from typing import Literal

from uno_framework import Block, Comparators, Context
from uno_plugins.common import Floats, check_positive, check_range
from uno_plugins.samplers.faults import Bench, FoldingFaults

ThresholdLaw = Literal["stratified", "uniform", "gaussian"]
MOST_BITS = 2**16


@dataclass(frozen=True, kw_only=True)
class Uno(FoldingFaults):
    """Fold into [−λ, λ), then compare with `bits` time-varying thresholds.

    The bits are r = sgn(M_λ(x) − τ). The paper draws τ from N(0, λ²/9); stratified
    thresholds, evenly spaced with a random shift per sample, leave the least error.
    """

    lam: float | None = None
    bits: int = 64
    thresholds: ThresholdLaw = "stratified"

    gives = frozenset({"comparators", "folded"})
    solver = "auto"
    unfolder = "beam"
    refiner = "consistent"

    def __post_init__(self) -> None:
        check_positive("lambda", self.lam)
        check_range("bits", self.bits, 1, MOST_BITS)
        super().__post_init__()

    @property
    def comparators(self) -> int:
        return self.bits

    def sample(
        self, x: Floats, context: Context, state: Bench | None
    ) -> tuple[Block, Bench | None]:
        assert context.lam is not None
        y, state = self.front(x, context, state)
        law, lam = self.thresholds, context.lam
        block = Comparators.measure(y, context, count=self.bits, law=law, span=lam)
        return state.disturbed(block, y, self) if state else block, state
