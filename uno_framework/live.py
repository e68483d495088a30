"""`uno.Stream`: recover a signal while it arrives."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.core import checks
from uno_framework.core.assembly import Stitcher, lost_offsets
from uno_framework.core.blocks import Span, overlap_for
from uno_framework.core.capture import Capture
from uno_framework.core.errors import UnoError
from uno_framework.core.findings import merged
from uno_framework.core.pipeline import Piece, check_stages
from uno_framework.core.types import Floats, Result
from uno_framework.stages import defaults, jobs
from uno_framework.stages.resolve import Choice


class Stream:
    """An iterator that takes blocks as they arrive and yields a `Result` for each `block` samples.

    Each result's findings count from its own first sample. The lost multiple of 2λ is settled by
    the first result alone.

    Args:
        blocks: Arrays of any lengths: folded samples, or with `thresholds`, comparator bits.
        lam: The fold threshold λ.
        rate: Samples per second.
        bandwidth: The signal's highest frequency, in Hz.
        noise: The standard deviation of the noise on folded samples, if known.
        thresholds: A column per comparator, and rows that repeat.
        block: The samples in each result but the last.
        solver: As for `decode`; only for bits.
        unfolder: As for `decode` or `unfold`.
        refiner: As for `decode` or `unfold`.
        first: As for `decode`.

    Attributes:
        latency: Each sample is yielded before more than this many later ones have been taken,
            beyond the rest of the array that holds the last of them.
    """

    def __init__(
        self,
        blocks: Iterable[ArrayLike],
        *,
        lam: float,
        rate: float = 1.0,
        bandwidth: float,
        noise: float | None = None,
        thresholds: ArrayLike | None = None,
        block: int = 4096,
        solver: Choice | None = None,
        unfolder: Choice | None = None,
        refiner: Choice | None = None,
        first: float | None = None,
    ) -> None:
        lam, bandwidth = checks.positive("lambda", lam), checks.positive("bandwidth", bandwidth)
        self._context = checks.checked_context(rate=rate, bandwidth=bandwidth, lam=lam, noise=noise)
        self._first = checks.first_sample(first, lam)
        self._size = checks.whole("block", block, 1, 2**24)
        self._thresholds = None
        if thresholds is not None:
            self._thresholds = np.atleast_2d(checks.real_array("thresholds", thresholds))
            origin = self._capture(np.ones(self._thresholds.shape), 0)._origin
            self._solver, self._recovery = defaults.choose_decoder(
                origin, solver, unfolder, refiner
            )
        elif solver is not None:
            raise UnoError("a solver is for bits; give their thresholds too")
        else:
            self._recovery = jobs.multi_bit_recovery(unfolder, refiner)
        stages = [
            *([] if thresholds is None else [self._solver]),
            self._recovery.unfolder,
            self._recovery.refiner,
        ]
        check_stages({"folded"} if thresholds is None else origin.gives, self._context, *stages)
        self._overlap = overlap_for((named.stage for named in stages), self._context)
        self.latency: int = self._size + self._overlap
        self._results = self._recovered(blocks)

    def __iter__(self) -> "Stream":
        return self

    def __next__(self) -> Result:
        return next(self._results)

    def _capture(self, bits: Floats, start: int) -> Capture:
        assert self._thresholds is not None and self._context.lam and self._context.bandwidth
        rows = np.arange(start, start + min(len(bits), len(self._thresholds)))
        return Capture.from_bits(
            bits,
            self._thresholds[rows % len(self._thresholds)],
            lam=self._context.lam,
            rate=self._context.rate,
            bandwidth=self._context.bandwidth,
        )

    def _pieces(self, rows: Floats, span: Span) -> list[Piece]:
        if self._thresholds is None:
            return [
                self._recovery.from_samples(y, self._context, channel, span)
                for channel, y in enumerate(rows.T)
            ]
        capture = self._capture(rows, span.start)
        piece = self._recovery.from_block(self._solver, capture._block(0, 0, len(rows)), span)
        return [replace(piece, findings=piece.findings + capture.findings)]

    def _windows(self, blocks: Iterable[ArrayLike]) -> Iterator[tuple[Floats, Span]]:
        held: list[Floats] = []
        start = done = arrived = 0

        def window(keep_to: int) -> tuple[Floats, Span]:
            nonlocal start, done
            rows = held[0] if len(held) == 1 else np.concatenate(held)
            span = Span(start, done, keep_to, min(keep_to + self._overlap, arrived))
            start, done = max(keep_to - self._overlap, 0), keep_to
            held[:] = [rows[start - span.start :]]
            return rows[: span.stop - span.start], span

        for number, block in enumerate(blocks):
            if np.size(block) == 0:
                continue
            rows = checks.real_array(
                f"block {number}", block
            ).copy()  # a driver may reuse its buffer
            rows = rows.reshape(len(np.atleast_1d(rows)), -1)
            if held and rows.shape[1] != held[0].shape[1]:
                raise UnoError(
                    f"block {number} has {rows.shape[1]} columns, unlike those before it"
                )
            held.append(rows)
            arrived += len(rows)
            while arrived >= done + self.latency:
                yield window(done + self._size)
        while done < arrived:
            yield window(min(done + self._size, arrived))

    def _recovered(self, blocks: Iterable[ArrayLike]) -> Iterator[Result]:
        context, stitcher, offsets = self._context, None, None
        for rows, span in self._windows(blocks):
            pieces = self._pieces(rows, span)
            stitcher = stitcher or Stitcher(context.lam, len(pieces))
            samples, folded, findings = stitcher.join(pieces)
            if offsets is None:
                offsets = lost_offsets(samples.mean(axis=0), samples[0], context.lam, self._first)
            own = (
                replace(
                    f,
                    start=max(f.start - span.keep_from, 0),
                    stop=min(f.stop, span.keep_to) - span.keep_from,
                )
                for f in findings
            )
            yield Result(
                samples=(samples + offsets).squeeze(1 if len(pieces) == 1 else ()),
                folded=folded.squeeze(1 if len(pieces) == 1 else ()),
                rate=context.rate,
                lam=context.lam,
                bandwidth=context.bandwidth,
                findings=merged(own),
            )
