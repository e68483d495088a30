"""Multi-bit converters, with and without folding."""

from dataclasses import dataclass, replace

import numpy as np

from uno_framework import Block, Context, fold
from uno_plugins.common import Floats, check_positive, check_range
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
    """Fold into [−λ, λ), then round to one of 2^`bits` equal steps."""

    lam: float | None = None
    bits: int = 8

    gives = frozenset({"codes", "folded"})
    solver = "codes"
    unfolder = "beam"
    refiner = "consistent"

    def __post_init__(self) -> None:
        check_positive("lambda", self.lam)
        check_range("bits", self.bits, 1, MOST_RESOLUTION)

    @property
    def comparators(self) -> int:
        """As a flash converter."""
        return (1 << self.bits) - 1

    def sample(self, x: Floats, context: Context, state: None) -> tuple[Block, None]:
        assert context.lam is not None
        return _quantised(fold(x, context.lam), context, self.bits, context.lam), None


def _quantised(x: Floats, context: Context, bits: int, span: float) -> Block:
    """Mid-rise codes, counted from the bottom of the range."""
    half, top = 1 << (bits - 1), (1 << bits) - 1
    codes = np.minimum(np.floor(x.clip(-span, span) / span * half) + half, top)
    return Block(
        context=context,
        settings={"bits": bits, "span": span},
        arrays={"codes": codes.astype(np.min_scalar_type(top))},
    )
