"""From a capture to a signal: solve, unfold, refine.

With the stages `rka`, `differences` and `none`, this is the paper's Algorithm 2.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from uno_framework.core.audit import audit_folds
from uno_framework.core.blocks import Span
from uno_framework.core.contracts import (
    Named,
    check_chain,
    checked_counts,
    checked_estimate,
    checked_outcome,
    checked_values,
)
from uno_framework.core.findings import findings_where
from uno_framework.core.interfaces import Refiner, Solver, Unfolder
from uno_framework.core.interpolation import RIPPLE
from uno_framework.core.types import Block, Context, Estimate, Finding, Floats

LEAST_OVERSAMPLING = 1.25


@dataclass(frozen=True)
class Piece:
    """One block of one channel at each point of its way."""

    span: Span
    folded: Floats
    unfolded: Floats
    refined: Floats
    findings: tuple[Finding, ...]
    variance: float | None


@dataclass(frozen=True)
class Recovery:
    """The stages that follow the solver."""

    unfolder: Named[Unfolder]
    refiner: Named[Refiner]

    def from_block(
        self, solver: Named[Solver], block: Block, span: Span, *, keeps_to_band: bool = False
    ) -> Piece:
        """`keeps_to_band` is for what we interpolated: only wrong folds can leave its band."""
        estimate = checked_estimate(solver, solver.stage.solve(block), len(block))
        piece = self._run(estimate, span)
        if (
            estimate.folded
            and keeps_to_band
            and piece.findings
            and not _shows_ripple(estimate, piece)
        ):
            doubts = (
                replace(f, unreliable=True) if f.kind == "band" else f for f in piece.findings
            )
            return replace(piece, findings=tuple(doubts))
        return piece

    def from_samples(self, y: Floats, context: Context, channel: int, span: Span) -> Piece:
        estimate = Estimate(
            context=replace(context, channel=channel, start=span.start),
            values=np.array(y),
            folded=True,
            variance=None if context.noise is None else np.full(len(y), context.noise**2),
        )
        return self._run(estimate, span)

    def _run(self, estimate: Estimate, span: Span) -> Piece:
        unfolded = self._unfold(estimate) if estimate.folded else estimate
        returned = self.refiner.stage.refine(unfolded)
        refined, findings = checked_outcome(self.refiner, returned, len(estimate.values))
        variance = getattr(returned, "variance", None)
        variance = estimate.variance if variance is None else variance
        return Piece(
            span,
            estimate.values,
            unfolded.values,
            refined,
            (*unfolded.findings, *findings),
            None if variance is None else float(np.mean(variance)),
        )

    def _unfold(self, estimate: Estimate) -> Estimate:
        assert estimate.context.lam is not None
        returned = self.unfolder.stage.unfold(estimate)
        counts, findings = checked_counts(self.unfolder, returned, len(estimate.values))
        shift = 2 * estimate.context.lam * (counts - counts[0])
        if (repairs := getattr(returned, "repairs", None)) is not None:
            estimate = _repaired(estimate, checked_values(self.unfolder, repairs, counts.shape))
        if getattr(self.unfolder.stage, "passes_through", False):
            wraps = (
                np.abs(np.diff(estimate.values, prepend=estimate.values[0])) > estimate.context.lam
            )
            findings += findings_where(wraps, "the signal was left folded", gap=len(wraps))
        elif "verdict" not in self.unfolder.gives:
            findings += audit_folds(estimate.values + shift, estimate.context)
        if (estimate.context.oversampling or np.inf) < LEAST_OVERSAMPLING:
            reason = "the signal is hardly oversampled, so nothing can vouch for the folds"
            findings += (Finding(reason=reason, start=0, stop=len(counts)),)
        return replace(
            estimate,
            values=estimate.values + shift,
            lower=None if estimate.lower is None else estimate.lower + shift,
            upper=None if estimate.upper is None else estimate.upper + shift,
            folded=False,
            findings=tuple(estimate.findings) + findings,
        )


def _repaired(estimate: Estimate, repairs: Floats) -> Estimate:
    """A mended sample is known only roughly, so it must not bind a refiner."""
    slack = np.abs(repairs) / 2
    return replace(
        estimate,
        values=estimate.values + repairs,
        lower=None if estimate.lower is None else estimate.lower + repairs - slack,
        upper=None if estimate.upper is None else estimate.upper + repairs + slack,
        variance=None if estimate.variance is None else estimate.variance + slack**2 / 3,
    )


def check_stages(gives: Iterable[str], context: Context, *stages: Named[object]) -> None:
    check_chain({*gives, *(["bandwidth"] if context.bandwidth else [])}, stages)


def _shows_ripple(estimate: Estimate, piece: Piece) -> bool:
    """Whether the converter is so fine that it sees the interpolator's own images."""
    if estimate.variance is None:
        return False
    return bool(estimate.variance.mean() < RIPPLE**2 * piece.unfolded.var())
