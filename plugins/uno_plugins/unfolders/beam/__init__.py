"""Unfolding as a search for the likeliest band-limited signal; see docs/methods.md."""

from dataclasses import dataclass

from uno_framework import Estimate, Outcome
from uno_plugins.common import check_range
from uno_plugins.unfolders.unwrap import in_periods


@dataclass(frozen=True, kw_only=True)
class Beam:
    """Search for the fold counts under which each sample is best predicted by those before.

    `width` is the most candidates that are kept alive at once.
    """

    width: int = 64

    needs = frozenset({"folded"})
    gives = frozenset({"verdict"})

    def __post_init__(self) -> None:
        check_range("width", self.width, 1, 4096)

    def unfold(self, estimate: Estimate) -> Outcome:
        from uno_plugins.unfolders.beam.strategy import unfold_block

        lam, variance = estimate.context.lam, estimate.variance
        assert lam is not None
        return unfold_block(
            in_periods(estimate),
            None if variance is None else variance / (2 * lam) ** 2,
            estimate.context.oversampling,
            self.width,
        )
