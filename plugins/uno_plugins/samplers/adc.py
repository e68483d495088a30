"""Multi-bit converters, with and without folding."""

from dataclasses import dataclass, replace

import numpy as np

from uno_framework import Block, Context, fold
from uno_plugins.common import Floats, check_positive, check_range
from uno_plugins.samplers.faults import Bench
from uno_plugins.samplers.full_scale import chosen_range, overload

MOST_RESOLUTION = 48  # a step is then still some tens of float64's own


@dataclass(frozen=True, kw_only=True)
class Adc:
    """Round to one of 2^`bits` equal steps across ±full_scale, without folding."""

    full_scale: float | None = None
    bits: int = 12

    gives = frozenset({"codes"})
    solver = "codes"
    unfolder = "none"
    refiner = "consistent"

    def __post_init__(self) -> None:
        check_positive("full_scale", self.full_scale)
        check_range("bits", self.bits, 1, MOST_RESOLUTION)

    @property
    def comparators(self) -> int:
        """As a flash converter."""
        return (1 << self.bits) - 1

    def sample(self, x: Floats, context: Context, state: None) -> tuple[Block, None]:
        span = chosen_range(self.full_scale, context)
        return replace(_quantised(x, context, self.bits, span), findings=overload(x, span)), None


@dataclass(frozen=True, kw_only=True)
class ModuloAdc:
    """Fold into [−λ, λ), then round to one of 2^`bits` equal steps.

    Each jump lacks `hysteresis` of 2λ. The capture does not record that.
    """

    lam: float | None = None
    bits: int = 8
    hysteresis: float = 0.0

    gives = frozenset({"codes", "folded"})
    solver = "codes"
    unfolder = "beam"
    refiner = "consistent"

    def __post_init__(self) -> None:
        check_positive("lambda", self.lam)
        check_positive("hysteresis", self.hysteresis or None)
        check_range("bits", self.bits, 1, MOST_RESOLUTION)

    @property
    def comparators(self) -> int:
        """As a flash converter."""
        return (1 << self.bits) - 1

    def sample(
        self, x: Floats, context: Context, state: Bench | None
    ) -> tuple[Block, Bench | None]:
        assert context.lam is not None
        state = state or (Bench(context) if self.hysteresis else None)
        y = state.folded(x, context.lam, self.hysteresis) if state else fold(x, context.lam)
        return _quantised(y, context, self.bits, context.lam), state


def _quantised(x: Floats, context: Context, bits: int, span: float) -> Block:
    """Mid-rise codes, counted from the bottom of the range."""
    half, top = 1 << (bits - 1), (1 << bits) - 1
    codes = np.minimum(np.floor(x.clip(-span, span) / span * half) + half, top)
    return Block(
        context=context,
        settings={"bits": bits, "span": span},
        arrays={"codes": codes.astype(np.min_scalar_type(top))},
    )
