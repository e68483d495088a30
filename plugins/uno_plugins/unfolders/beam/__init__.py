"""Unfolding as a search for the likeliest band-limited signal; see docs/methods.md."""

from dataclasses import dataclass

from uno_framework import Context, Estimate, Outcome
from uno_plugins.common import Floats, check_range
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
        from uno_plugins.unfolders.beam.strategy import Strategy

        assert estimate.context.folding is not None
        period, variance = estimate.context.folding.jump, estimate.variance
        found = Strategy(estimate.context.oversampling, self.width).unfold(
            in_periods(estimate), None if variance is None else variance / period**2
        )
        repairs = None if found.repairs is None else period * found.repairs
        return Outcome(values=found.counts, repairs=repairs, findings=found.findings)

    def survey(self, y: Floats, context: Context) -> Context:
        """Estimate whichever of λ, the bandwidth and the noise `context` lacks."""
        from uno_plugins.unfolders.beam.survey import survey

        return survey(y, context, self.width)
