"""Make stretches of a record, whether it is whole or still arriving."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uno_framework.core.engine.pipeline import Stretch
from uno_framework.core.findings import findings_where
from uno_framework.core.spans import LEAST_OVERLAP, Span
from uno_framework.core.types import Context, Estimate, Finding
from uno_framework.numerics.arrays import Floats

TILE = LEAST_OVERLAP  # so that a span sees the whole of each tile that it touches
STRAY_SHARE = 0.04  # on each side; so few samples out of range are glitches
MOST_REACH = 1.25  # times λ; real circuits fold a little late


@dataclass(frozen=True)
class Cut:
    """A record whose spans are known ahead. Each is read when its turn comes."""

    spans: Sequence[Span]
    read: Callable[[Span], Stretch]

    def __len__(self) -> int:
        return len(self.spans)

    def __iter__(self) -> Iterator[Stretch]:
        return map(self.read, self.spans)


class FoldedSamples:
    """Makes stretches of multi-bit samples, and doubts those that this λ cannot have folded.

    It judges tiles at fixed places, so it finds the same however the record is cut.
    `opening` is the record's first rows: no later sample can lie a whole range from them.
    """

    def __init__(self, opening: Floats, centre: float | None) -> None:
        self._anchors, self._centre = np.median(opening[:TILE], axis=0), centre

    def stretch(self, rows: Floats, span: Span, context: Context) -> Stretch:
        channels = [
            Estimate(
                context=replace(context, channel=channel, start=span.start),
                values=np.array(y),
                folded=True,
                variance=None if context.noise is None else np.full(len(y), context.noise**2),
                findings=self._out_of_range(y, self._anchors[channel], span, context),
            )
            for channel, y in enumerate(rows.T)
        ]
        return Stretch(span, channels)

    def _out_of_range(
        self, y: Floats, anchor: float, span: Span, context: Context
    ) -> tuple[Finding, ...]:
        assert context.lam is not None
        limit = MOST_REACH * context.lam + 3 * min(context.noise or 0.0, context.lam)

        def is_beyond(low: float, high: float) -> bool:
            if self._centre is not None:
                return max(high - self._centre, self._centre - low) > limit
            return max(high, anchor) - min(low, anchor) > 2 * limit

        if not is_beyond(y.min(), y.max()):
            return ()
        mask = np.zeros(len(y), bool)
        for start in range(span.keep_from // TILE * TILE - span.start, span.kept.stop, TILE):
            tile = np.sort(y[start : start + TILE])
            strays = int(STRAY_SHARE * min(span.stop, TILE))
            if len(tile) > 2 * strays:
                mask[start : start + TILE] = is_beyond(tile[strays], tile[-1 - strays])
        reason = (
            f"the samples reach well past λ = {context.lam:.4g} from their centre; "
            "check lambda, the centre and the column"
        )
        return findings_where(mask, reason, kind="range")
