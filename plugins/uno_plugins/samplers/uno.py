"""The paper's converter: a modulo ADC in front of m comparators."""

from dataclasses import dataclass
from typing import Literal

from uno_framework import Block, Comparators, Context, fold
from uno_plugins.common import Floats, check_positive, check_range
from uno_plugins.samplers.faults import Bench

ThresholdLaw = Literal["stratified", "uniform", "gaussian"]
MOST_BITS = 2**16
MOST_FOLD_ERROR = 0.25


@dataclass(frozen=True, kw_only=True)
class Uno:
    """Fold into [−λ, λ), then compare with `bits` time-varying thresholds.

    The bits are r = sgn(M_λ(x) − τ). The paper draws τ from N(0, λ²/9); stratified
    thresholds, evenly spaced with a random shift per sample, leave the least error.

    Five options simulate a real bench, and the capture does not record them: `comparator_noise`
    is a standard deviation, `flips` a probability per bit, `fold_error` the relative standard
    deviation of a jump, `glitches` the probability that a fold's sample is caught mid-fold, and
    `hysteresis` what each jump lacks of 2λ.
    """

    lam: float | None = None
    bits: int = 64
    thresholds: ThresholdLaw = "stratified"
    comparator_noise: float = 0.0
    flips: float = 0.0
    fold_error: float = 0.0
    glitches: float = 0.0
    hysteresis: float = 0.0

    gives = frozenset({"comparators", "folded"})
    solver = "auto"
    unfolder = "beam"
    refiner = "consistent"

    def __post_init__(self) -> None:
        check_positive("lambda", self.lam)
        check_range("bits", self.bits, 1, MOST_BITS)
        check_positive("comparator_noise", self.comparator_noise or None)
        check_range("flips", self.flips, 0, 1)
        check_range("fold_error", self.fold_error, 0, MOST_FOLD_ERROR)
        check_range("glitches", self.glitches, 0, 1)
        check_positive("hysteresis", self.hysteresis or None)

    @property
    def comparators(self) -> int:
        return self.bits

    def sample(
        self, x: Floats, context: Context, state: Bench | None
    ) -> tuple[Block, Bench | None]:
        lam = context.lam
        assert lam is not None
        if self.fold_error or self.glitches or self.hysteresis:
            state = state or Bench(context)
            y = state.folded(x, lam, self.hysteresis, self.fold_error, self.glitches)
        else:
            y = fold(x, lam)
        block = Comparators.measure(y, context, count=self.bits, law=self.thresholds, span=lam)
        if self.comparator_noise or self.flips:
            state = state or Bench(context)
            block = state.disturbed(block, y, self.comparator_noise, self.flips)
        return block, state
