"""One comparator in a feedback loop, with and without folding."""

from dataclasses import dataclass, replace

import numpy as np

from uno_framework import Block, Context, Finding, findings_where, fold
from uno_plugins.common import Flags, Floats, check_positive, check_range
from uno_plugins.samplers.full_scale import chosen_range, overload

MOST_TICKS = 2**16
STUCK_INTERVALS, STUCK_TICKS = 2, 64  # a run of equal bits as long as both is no signal
HEADROOM = {1: 1.0, 2: 1.5}  # by order; the second loses accuracy above two thirds of its range


@dataclass(frozen=True, kw_only=True)
class SigmaDelta:
    """A one-bit modulator of `order` 1 or 2, clocked `bits` times a sample.

    Its output is y = x + (1 − z⁻¹)^order e, where y = ±full_scale and e is the comparator's error.
    """

    full_scale: float | None = None
    bits: int = 64
    order: int = 2

    gives = frozenset({"pulses"})
    solver = "decimate"
    unfolder = "none"
    refiner = "none"
    comparators = 1

    def __post_init__(self) -> None:
        check_positive("full_scale", self.full_scale)
        check_range("bits", self.bits, 1, MOST_TICKS)
        check_range("order", self.order, 1, 2)

    @property
    def ticks(self) -> int:
        return self.bits

    def sample(self, x: Floats, context: Context, state: Floats | None) -> tuple[Block, Floats]:
        span = chosen_range(self.full_scale, context, HEADROOM[self.order])
        block, saturated, state = _modulated(x, context, span, self.order, state)
        if max(x.max(), -x.min()) <= span and not saturated.any():
            return block, state
        peaks = np.abs(x).reshape(len(x), -1).max(axis=1)
        findings = overload(peaks, span) + findings_where(
            saturated & (peaks <= span),
            f"overload: the modulator saturated near the end of its range of ±{span:g}",
            kind="overload",
        )
        return replace(block, findings=findings), state

    def wrap(self, bits: Flags, context: Context) -> Block:
        """Take a real modulator's bits, which stand for ±full_scale (by default ±1)."""
        block = _wrapped(bits, context, self.full_scale or 1.0, self.order)
        return replace(block, findings=_stuck(bits, context))


@dataclass(frozen=True, kw_only=True)
class ModuloSigmaDelta:
    """Fold into [−λ, λ), then run a first-order one-bit modulator `bits` times a sample."""

    lam: float | None = None
    bits: int = 256

    gives = frozenset({"folded-pulses", "folded"})
    solver = "fold-steps"
    unfolder = "none"
    refiner = "none"
    comparators = 1

    def __post_init__(self) -> None:
        check_positive("lambda", self.lam)
        check_range("bits", self.bits, 1, MOST_TICKS)

    @property
    def ticks(self) -> int:
        return self.bits

    def sample(self, x: Floats, context: Context, state: Floats | None) -> tuple[Block, Floats]:
        assert context.lam is not None
        block, _, state = _modulated(fold(x, context.lam), context, context.lam, 1, state)
        return block, state

    def wrap(self, bits: Flags, context: Context) -> Block:
        """Take a real modulator's bits, which stand for ±λ."""
        assert context.lam is not None
        block = _wrapped(bits, context, context.lam, 1)
        # Long runs are normal here: the folded signal reaches both ends of the range.
        return replace(block, findings=_stuck(bits, context) if bits.min() == bits.max() else ())


def _wrapped(bits: Flags, context: Context, span: float, order: int) -> Block:
    settings = {"bits": 1, "order": order, "span": span}
    packed = bits.astype(np.uint8)[:, None] << 7
    return Block(context=context, settings=settings, arrays={"bits": packed})


def _stuck(bits: Flags, context: Context) -> tuple[Finding, ...]:
    longest = max(STUCK_INTERVALS * (context.oversampling or 1), STUCK_TICKS)
    edges = np.flatnonzero(np.r_[True, bits[1:] != bits[:-1], True])
    runs = np.flatnonzero(np.diff(edges) >= min(longest, len(bits)))
    reason = "overload: the bits stop changing, so the modulator was saturated or off"
    return tuple(
        Finding(reason=reason, start=int(edges[run]), stop=int(edges[run + 1]), kind="overload")
        for run in runs
    )


def _modulated(
    x: Floats, context: Context, span: float, order: int, state: Floats | None
) -> tuple[Block, Flags, Floats]:
    from uno_plugins.samplers.modulator import modulate

    rows = np.ascontiguousarray(x.reshape(len(x), -1))
    errors = np.zeros(2) if state is None else state.copy()
    packed, saturated = modulate(rows, float(span), order, errors)
    settings = {"bits": rows.shape[1], "order": order, "span": span}
    return Block(context=context, settings=settings, arrays={"bits": packed}), saturated, errors
