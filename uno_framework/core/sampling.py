"""From a recording to a capture: interpolate, then run the sampler block by block."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uno_framework.core.blocks import Span, size_for, spans
from uno_framework.core.capture import Capture, Origin
from uno_framework.core.checks import MOST_FOLDS, whole
from uno_framework.core.contracts import Named
from uno_framework.core.errors import UnoError
from uno_framework.core.findings import merged, placed
from uno_framework.core.interfaces import Sampler
from uno_framework.core.interpolation import REACH, at_ticks, continued, interpolate
from uno_framework.core.types import Block, Context, Finding, Floats

# A shorter recording is sampled on into its mirror image: a few samples alone
# cannot tell one slope from another that is 2λ a sample steeper.
SHORTEST_SOURCE = 32
MOST_TICKS = 2**16
STAGE_KINDS = ("solver", "unfolder", "refiner")


@dataclass(frozen=True)
class Analogue:
    """A recording (samples × channels) as the converter sees it, at `oversample` times its rate."""

    source: Floats
    oversample: int

    def __len__(self) -> int:
        if self.oversample == 1:
            return len(self.source)
        return max(len(self.source), SHORTEST_SOURCE) * self.oversample

    def blocks(self, channel: int, ticks: int) -> Iterator[tuple[Span, Floats]]:
        source = self.source[:, channel]
        for span in spans(len(self), overlap=0, size=size_for(ticks)):
            wider = span.start - REACH, span.stop + REACH
            if ticks == 1:
                yield span, interpolate(source, self.oversample, span.start, span.stop)
            elif self.oversample == 1:
                yield span, at_ticks(continued(source, *wider), ticks)
            else:
                yield span, at_ticks(interpolate(source, self.oversample, *wider), ticks)

    def peak(self, ticks: int) -> float:
        channels = range(self.source.shape[1])
        return max(float(np.abs(x).max()) for c in channels for _, x in self.blocks(c, ticks))


def sample_record(signal: Analogue, sampler: Named[Sampler], context: Context) -> Capture:
    """Run `sampler` over every channel. `context` describes the converter, not the source."""
    ticks = whole(f"the ticks of {sampler}", getattr(sampler.stage, "ticks", 1), 1, MOST_TICKS)
    peak = signal.peak(ticks)
    if context.lam is not None and peak > MOST_FOLDS * context.lam:
        raise UnoError(
            f"lambda {context.lam:g} is lost in the rounding of a signal that reaches {peak:g}; "
            "choose a larger lambda"
        )
    channels = signal.source.shape[1]
    arrays: dict[str, NDArray[Any]] = {}
    constants: dict[str, list[NDArray[Any]]] = {}
    findings: list[Finding] = []
    first: Block | None = None
    for channel in range(channels):
        state = None
        for span, x in signal.blocks(channel, ticks):
            here = replace(context, channel=channel, start=span.start, peak=peak)
            returned = sampler.stage.sample(x, here, state)
            block, state = checked_block(sampler, returned, here, len(x), like=first)
            first = block if first is None else first
            for name, array in block.arrays.items():
                if name not in arrays:
                    arrays[name] = np.empty((len(signal), channels, *array.shape[1:]), array.dtype)
                arrays[name][span.start : span.stop, channel] = array
            if span.start == 0:
                for name, array in block.constants.items():
                    constants.setdefault(name, []).append(array)
            findings += placed(block.findings, span, channel)
    assert first is not None
    return Capture(
        _origin=origin_of(sampler),
        _context=context,
        _settings=json.loads(json.dumps(dict(first.settings))),
        _arrays=arrays,
        _constants={name: np.stack(parts) for name, parts in constants.items()},
        _source_samples=len(signal.source),
        _oversample=signal.oversample,
        _findings=merged(findings),
    )


def origin_of(sampler: Named[Sampler]) -> Origin:
    suggested = {kind: getattr(sampler.stage, kind, None) for kind in STAGE_KINDS}
    return Origin(
        name=sampler.name,
        distribution=sampler.distribution,
        gives=sampler.gives,
        stages={kind: name for kind, name in suggested.items() if isinstance(name, str)},
    )


def checked_block(
    sampler: Named[Sampler], returned: object, context: Context, length: int, like: Block | None
) -> tuple[Block, Any]:
    if not (isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[0], Block)):
        raise UnoError(f"{sampler} must return a pair: a Block and its state, which may be None")
    block: Block = returned[0]
    if block.context != context:
        raise UnoError(f"{sampler} changed its context; it must put what it chose in settings")
    for name, array in (*block.arrays.items(), *block.constants.items()):
        if not (isinstance(array, np.ndarray) and array.dtype.kind in "biuf" and array.size):
            raise UnoError(f"{sampler} returned {name!r}, which is not an array of real numbers")
        if not (name.isascii() and name.isidentifier()):
            raise UnoError(f"{sampler} named an array {name!r}; use letters, digits and _")
    if not block.arrays or any(array.shape[:1] != (length,) for array in block.arrays.values()):
        raise UnoError(f"{sampler} must return at least one array, each with a row per sample")
    try:
        json.dumps(dict(block.settings), allow_nan=False)
    except (TypeError, ValueError) as error:
        raise UnoError(f"{sampler} returned settings that JSON cannot hold: {error}") from error
    if like is not None and (block.settings != like.settings or _layout(block) != _layout(like)):
        raise UnoError(f"{sampler} must keep its settings and array types the same in every block")
    return block, returned[1]


def _layout(block: Block) -> dict[str, object]:
    return {name: (array.dtype, array.shape[1:]) for name, array in block.arrays.items()}
