"""Make stretches of a record, whether it is whole or still arriving."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uno_framework.core.engine.pipeline import Stretch
from uno_framework.core.spans import Span
from uno_framework.core.types import Context, Estimate, Finding
from uno_framework.numerics.arrays import Floats

TILE = 2**13
STRAY_SHARE = 0.01  # on each side; so few samples out of range are glitches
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


class RangeWatch:
    """Tells whether samples can have been folded with this λ, about `centre` if that is known.

    It judges tiles at fixed places, by a measure that only grows as a tile fills. So it finds
    the same however the record is cut. A bad tile makes the next one suspect too.
    """

    def __init__(self, context: Context, centre: float | None) -> None:
        assert context.lam is not None
        self._lam, self._centre = context.lam, centre
        self._limit = MOST_REACH * context.lam + 3 * min(context.noise or 0.0, context.lam)
        self._held: list[Floats] = []
        self._reason, self._suspect_to = "", dict[int, int]()

    def findings(self, rows: Floats, span: Span) -> list[Finding]:
        """Of the next span, by its own count."""
        found, length = [], TILE if span.stop > span.keep_to else min(span.stop, TILE)
        for tile in range(span.keep_from // TILE * TILE, span.keep_to, TILE):
            start, stop = max(tile, span.keep_from), min(tile + TILE, span.keep_to)
            new = rows[start - span.start : stop - span.start]
            self._held = [np.concatenate([*self._held, new]) if start > tile else new]
            for channel, y in enumerate(self._held[0].T):
                if (reach := self._reach(y, int(STRAY_SHARE * length))) > self._limit:
                    self._suspect_to[channel] = tile + 2 * TILE
                    self._reason = self._reason or (
                        f"the samples reach {reach:.4g} from the centre, well past λ = "
                        f"{self._lam:.4g}; check lambda, the centre and the column"
                    )
                if start < self._suspect_to.get(channel, 0):
                    doubt = Finding(
                        reason=self._reason, start=start - span.start, stop=stop - span.start
                    )
                    found.append(replace(doubt, kind="range", channel=channel))
        return found

    def _reach(self, y: Floats, strays: int) -> float:
        if self._centre is not None:  # mirrored, so that it is the middle of their range
            y, strays = np.r_[y - self._centre, self._centre - y], 2 * strays
        if len(y) <= 2 * strays or np.ptp(y) <= 2 * self._limit:
            return 0.0
        return float(np.ptp(np.partition(y, [strays, -strays - 1])[[strays, -strays - 1]])) / 2


def folded_stretch(rows: Floats, span: Span, context: Context, watch: RangeWatch) -> Stretch:
    findings = watch.findings(rows, span)
    channels = [
        Estimate(
            context=replace(context, channel=channel, start=span.start),
            values=np.array(y),
            folded=True,
            variance=None if context.noise is None else np.full(len(y), context.noise**2),
            findings=tuple(finding for finding in findings if finding.channel == channel),
        )
        for channel, y in enumerate(rows.T)
    ]
    return Stretch(span, channels)
