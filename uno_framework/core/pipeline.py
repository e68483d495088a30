"""From a capture to a signal: solve, unfold, refine.

With the stages `rka`, `differences` and `none`, this is the paper's Algorithm 2.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from uno_framework.core.audit import audit_folds
from uno_framework.core.blocks import Span, overlap_for, size_for, spans
from uno_framework.core.capture import Capture
from uno_framework.core.contracts import (
    Named,
    check_chain,
    checked_counts,
    checked_estimate,
    checked_outcome,
    checked_values,
)
from uno_framework.core.findings import decimated, findings_where, merged, placed
from uno_framework.core.interfaces import Refiner, Solver, Unfolder
from uno_framework.core.interpolation import RIPPLE
from uno_framework.core.modulo import lost_offset
from uno_framework.core.types import Context, Estimate, Finding, Floats, Result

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

    def run(self, estimate: Estimate, span: Span) -> Piece:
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
        shift = 2 * estimate.context.lam * (counts - np.round(counts.mean()))
        if (repairs := getattr(returned, "repairs", None)) is not None:
            estimate = _repaired(estimate, checked_values(self.unfolder, repairs, counts.shape))
        if "verdict" not in self.unfolder.gives:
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


def decode_capture(
    capture: Capture, solver: Named[Solver], recovery: Recovery, first: float | None = None
) -> Result:
    stages = (solver, recovery.unfolder, recovery.refiner)
    check_stages(capture._origin.gives, capture._context, *stages)

    def recover(channel: int, span: Span) -> Piece:
        block = capture._block(channel, span.start, span.stop)
        estimate = checked_estimate(solver, solver.stage.solve(block), len(block))
        piece = recovery.run(estimate, span)
        if estimate.folded and capture._oversample > 1 and not _shows_ripple(estimate, piece):
            # Our own interpolator keeps to the band, so only wrong folds can leave it.
            doubts = (
                replace(f, unreliable=True) if f.kind == "band" else f for f in piece.findings
            )
            return replace(piece, findings=tuple(doubts))
        return piece

    overlap = overlap_for((named.stage for named in stages), capture._context)
    output = Output(
        capture._context, capture._source_samples, capture.channels, capture._oversample
    )
    row = sum(8 * a[0, 0].nbytes for a in capture._arrays.values() if a.dtype.kind != "f")
    cuts = spans(capture.samples, overlap, size_for(row))
    return output.assemble(recover, cuts, first, capture.findings)


def _shows_ripple(estimate: Estimate, piece: Piece) -> bool:
    """Whether the converter is so fine that it sees the interpolator's own images."""
    if estimate.variance is None:
        return False
    return bool(estimate.variance.mean() < RIPPLE**2 * piece.unfolded.var())


def unfold_samples(
    y: Floats, context: Context, recovery: Recovery, first: float | None, known: Iterable[Finding]
) -> Result:
    """Unfold multi-bit modulo samples, given as samples × channels."""
    stages = (recovery.unfolder, recovery.refiner)
    check_stages({"folded"}, context, *stages)

    def recover(channel: int, span: Span) -> Piece:
        values = np.array(y[span.start : span.stop, channel])
        estimate = Estimate(
            context=replace(context, channel=channel, start=span.start),
            values=values,
            folded=True,
            variance=None if context.noise is None else np.full(len(values), context.noise**2),
        )
        return recovery.run(estimate, span)

    overlap = overlap_for((named.stage for named in stages), context)
    return Output(context, *y.shape).assemble(recover, spans(len(y), overlap), first, known)


@dataclass(frozen=True)
class Output:
    """The record to be returned: every `step`-th sample, `length` of them."""

    context: Context
    length: int
    channels: int
    step: int = 1

    def assemble(
        self,
        recover: Callable[[int, Span], Piece],
        cuts: list[Span],
        first: float | None,
        known: Iterable[Finding] = (),
    ) -> Result:
        lam, findings = self.context.lam, list(known)
        variances = []
        samples, folded = np.empty((2, self.length, self.channels))
        for channel in range(self.channels):
            for piece in stitched((recover(channel, span) for span in cuts), lam):
                span = piece.span
                rows = np.arange(-(-span.keep_from // self.step), -(-span.keep_to // self.step))
                rows = rows[rows < self.length]
                samples[rows, channel] = piece.refined[rows * self.step - span.start]
                folded[rows, channel] = piece.folded[rows * self.step - span.start]
                findings += placed(piece.findings, span, channel)
                variances += [] if piece.variance is None else [piece.variance]
            if lam is not None:
                samples[:, channel] += lost_offset(samples[:, channel], lam, first)
        return Result(
            samples=samples[:, 0] if self.channels == 1 else samples,
            folded=folded[:, 0] if self.channels == 1 else folded,
            rate=self.context.rate / self.step,
            lam=lam,
            bandwidth=self.context.bandwidth,
            rms_error=float(np.sqrt(np.mean(variances))) if variances else None,
            findings=merged(decimated(findings, self.step, self.length)),
        )


def stitched(pieces: Iterable[Piece], lam: float | None) -> Iterator[Piece]:
    """Carry the fold count from each block into the next."""
    previous = None
    for piece in pieces:
        previous = piece if previous is None or lam is None else _aligned(piece, previous, lam)
        yield previous


def _aligned(piece: Piece, previous: Piece, lam: float) -> Piece:
    # Near its own ends a block is least sure, so only the overlap's middle half votes.
    seam = piece.span.keep_from
    reach = (seam - piece.span.start) // 2
    shared = np.arange(seam - reach, seam + reach)
    gap = (
        previous.unfolded[shared - previous.span.start] - piece.unfolded[shared - piece.span.start]
    )
    folds = np.round(gap / (2 * lam))
    agreed = np.sort(folds)[len(folds) // 2]
    disputed = np.zeros(len(piece.unfolded), dtype=bool)
    disputed[piece.span.kept.start :][:reach] = (folds != agreed).any()
    return replace(
        piece,
        unfolded=piece.unfolded + 2 * lam * agreed,
        refined=piece.refined + 2 * lam * agreed,
        findings=piece.findings + findings_where(disputed, "two blocks disagree on the folds"),
    )
