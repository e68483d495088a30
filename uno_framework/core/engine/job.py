"""Drive stretches through the pipeline, and make results of them: in memory, to a file or live."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import length_hint

import numpy as np

from uno_framework.core.engine.pipeline import Pipeline, Recovered, Stretch
from uno_framework.core.engine.stitching import Stitcher
from uno_framework.core.findings import bounded, decimated, merged, within
from uno_framework.core.models.layout import Layout
from uno_framework.core.types import Context, Finding, Result
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.threads import Threads


@dataclass(frozen=True, eq=False)
class Part:
    """The kept samples of a stretch, still without the lost offset; and findings by the record."""

    samples: Floats
    folded: Floats
    findings: list[Finding]
    variances: list[float]


@dataclass(frozen=True, eq=False)
class Summary:
    """What is known only once some parts are done: the offsets that they lack, and the verdict."""

    offsets: Floats
    findings: tuple[Finding, ...]
    rms_error: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """A record of `shape`, as every `step`-th sample of `stretches`, which are taken once."""

    context: Context
    pipeline: Pipeline
    stretches: Iterable[Stretch]
    shape: tuple[int, int]
    step: int = 1
    layout: Layout = field(default_factory=Layout)
    first: complex | None = None
    centre: float | None = None
    known: Sequence[Finding] = ()

    @property
    def rate(self) -> float:
        return self.context.rate / self.step

    def run(self, sink: Callable[[slice, Part], object], threads: Threads) -> Summary:
        """Hand each part to `sink`, with the rows of the record that it fills."""
        findings, variances, done = list(self.known), [], 0
        sums, firsts = np.zeros((2, self.shape[1]))
        stitcher = Stitcher(self.context.folding, self.step)
        # Threads take spans, or the channels of one span; either way few are held at once.
        across, inside = threads.divided(length_hint(self.stretches), self.shape[1])

        def recover(stretch: Stretch) -> tuple[Stretch, list[Recovered]]:
            return stretch, self.pipeline.run(stretch, inside)

        with across.mapping(recover, self.stretches) as answers:
            for part in (self._part(stitcher, *answer) for answer in answers):
                firsts = firsts if done else part.samples[0].copy()
                sums += part.samples.sum(axis=0)
                findings = bounded(findings + part.findings) if part.findings else findings
                variances += part.variances
                sink(slice(done, done := done + len(part.samples)), part)
                threads.report(done, self.shape[0])
        findings = decimated(findings, self.step, done)
        return _summary(stitcher.nearest(self._distances(sums / done, firsts)), findings, variances)

    def result(self, threads: Threads) -> Result:
        samples, folded = np.empty(self.shape), np.empty(self.shape)

        def keep(rows: slice, part: Part) -> None:
            samples[rows], folded[rows] = part.samples, part.folded

        return self._result(samples, folded, self.run(keep, threads), self.context)

    def results(self) -> Iterator[Result]:
        """A result for each stretch as it arrives. The first alone settles the lost offset."""
        stitcher, offsets = Stitcher(self.context.folding, self.step), None
        for stretch in self.stretches:
            part = self._part(stitcher, stretch, self.pipeline.run(stretch, Threads()))
            if offsets is None:
                distances = self._distances(part.samples.mean(axis=0), part.samples[0])
                offsets = stitcher.nearest(distances)
            summary = _summary(offsets, within(part.findings, stretch.span), part.variances)
            yield self._result(part.samples, part.folded, summary, stretch.channels[0].context)

    def _part(self, stitcher: Stitcher, stretch: Stretch, channels: list[Recovered]) -> Part:
        samples, folded, findings = stitcher.join(stretch.span, channels)
        room = max(self.shape[0] - math.ceil(stretch.span.keep_from / self.step), 0)
        variances = [each.variance for each in channels if each.variance is not None]
        return Part(samples[:room], folded[:room], findings, variances)

    def _distances(self, means: Floats, firsts: Floats) -> Floats:
        """What would bring each mean to zero, or each start to `first`."""
        if (first := self.first) is None:
            return -means
        parts = [first.real, first.imag if self.layout.is_complex else first.real]
        return np.asarray(np.resize(parts, len(firsts)) - firsts)

    def _result(self, samples: Floats, folded: Floats, summary: Summary, used: Context) -> Result:
        if summary.offsets.any():
            samples += summary.offsets
        return Result(
            samples=self.layout.array(samples),
            folded=self.layout.array(folded),
            rate=self.rate,
            lam=used.lam,
            bandwidth=used.bandwidth,
            centre=self.centre,
            noise=used.noise,
            rms_error=summary.rms_error,
            findings=summary.findings,
        )


def _summary(offsets: Floats, findings: list[Finding], variances: list[float]) -> Summary:
    return Summary(offsets, merged(findings), math.sqrt(np.mean(variances)) if variances else None)
