"""Join recovered blocks into one record, carrying the fold count from each into the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from uno_framework.core.blocks import Span
from uno_framework.core.findings import bounded, decimated, merged, placed
from uno_framework.core.parallel import Crew
from uno_framework.core.pipeline import Piece
from uno_framework.core.types import Context, Finding, Floats, Result

DISPUTED = "two blocks disagree on the folds"
Sink = Callable[[Floats, Floats], object]
"""Takes the next rows of the recovered and of the folded samples."""


class Stitcher:
    """Takes the pieces of one span after another, a piece for each channel."""

    def __init__(self, lam: float | None, channels: int, step: int = 1) -> None:
        self._period, self._step = 2 * (lam or 0.0), step
        self._previous: Sequence[Piece] = ()
        self._folds = np.zeros(channels)

    def join(self, pieces: Sequence[Piece]) -> tuple[Floats, Floats, list[Finding]]:
        """The kept samples, recovered and folded, and their findings by the converter's count."""
        span = pieces[0].span
        findings = [f for c, piece in enumerate(pieces) for f in placed(piece.findings, span, c)]
        for channel, previous in enumerate(self._previous if self._period else ()):
            findings += self._carry(channel, previous, pieces[channel])
        self._previous = pieces
        first = -(-span.keep_from // self._step) * self._step
        kept = slice(first - span.start, span.kept.stop, self._step)
        samples = np.column_stack([piece.refined[kept] for piece in pieces])
        samples += self._period * self._folds
        return samples, np.column_stack([piece.folded[kept] for piece in pieces]), findings

    def _carry(self, channel: int, previous: Piece, piece: Piece) -> list[Finding]:
        # Near its own ends a block is least sure, so only the overlap's middle half votes.
        seam = piece.span.keep_from
        reach = (seam - piece.span.start) // 2
        shared = np.arange(seam - reach, min(seam + reach, previous.span.stop))
        gap = (
            previous.unfolded[shared - previous.span.start]
            - piece.unfolded[shared - piece.span.start]
        )
        folds = np.sort(np.round(gap / self._period))
        self._folds[channel] += folds[len(folds) // 2]
        if folds[0] == folds[-1]:
            return []
        return [
            Finding(reason=DISPUTED, start=seam - reach, stop=int(shared[-1]) + 1, channel=channel)
        ]


@dataclass(frozen=True, eq=False)
class Outline:
    """All of a result but its samples, which still lack `offsets`."""

    offsets: Floats
    findings: tuple[Finding, ...]
    rms_error: float | None


@dataclass(frozen=True, eq=False)
class Job:
    """A record to be recovered, of which every `step`-th sample is kept, `length` in all."""

    context: Context
    recover: Callable[[int, Span], Piece]
    cuts: list[Span]
    length: int
    channels: int
    step: int = 1
    first: float | None = None
    centre: float | None = None
    known: Sequence[Finding] = ()

    @property
    def rate(self) -> float:
        return self.context.rate / self.step

    def run(self, sink: Sink, crew: Crew) -> Outline:
        stitcher = Stitcher(self.context.lam, self.channels, self.step)
        findings, variances = list(self.known), []
        sums, firsts, done = np.zeros(self.channels), np.zeros(self.channels), 0
        work = [(channel, span) for span in self.cuts for channel in range(self.channels)]
        with crew.mapping(lambda item: self.recover(*item), work) as answers:
            while pieces := list(islice(answers, self.channels)):
                samples, folded, found = stitcher.join(pieces)
                samples, folded = samples[: self.length - done], folded[: self.length - done]
                firsts = firsts if done else samples[0].copy()
                sums += samples.sum(axis=0)
                findings = bounded(findings + found) if found else findings
                variances += [piece.variance for piece in pieces if piece.variance is not None]
                sink(samples, folded)
                done += len(samples)
                crew.report(done, self.length)
        return Outline(
            lost_offsets(sums / done, firsts, self.context.lam, self.first),
            merged(decimated(findings, self.step, self.length)),
            float(np.sqrt(np.mean(variances))) if variances else None,
        )

    def in_memory(self, crew: Crew) -> Result:
        samples, folded = (np.empty((self.length, self.channels)) for _ in range(2))
        done = 0

        def keep(recovered: Floats, seen: Floats) -> None:
            nonlocal done
            rows = slice(done, done + len(recovered))
            samples[rows], folded[rows], done = recovered, seen, rows.stop

        outline = self.run(keep, crew)
        if outline.offsets.any():
            samples += outline.offsets
        return self.result(outline, samples, folded)

    def result(self, outline: Outline, samples: Floats, folded: Floats) -> Result:
        return Result(
            samples=samples[:, 0] if self.channels == 1 else samples,
            folded=folded[:, 0] if self.channels == 1 else folded,
            rate=self.rate,
            lam=self.context.lam,
            bandwidth=self.context.bandwidth,
            centre=self.centre,
            noise=self.context.noise,
            rms_error=outline.rms_error,
            findings=outline.findings,
        )


def lost_offsets(means: Floats, firsts: Floats, lam: float | None, first: float | None) -> Floats:
    """The multiples of 2λ that bring each mean nearest zero, or each start nearest `first`."""
    if lam is None:
        return np.zeros(len(means))
    return np.asarray(2 * lam * np.round((-means if first is None else first - firsts) / (2 * lam)))
