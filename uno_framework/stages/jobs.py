"""Check a call's arguments and choose its stages, for records in memory or on disk alike."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from uno_framework.core import blind, checks
from uno_framework.core.assembly import Job
from uno_framework.core.blocks import Span, overlap_for, size_for, spans
from uno_framework.core.capture import Capture
from uno_framework.core.errors import UnoError
from uno_framework.core.interpolation import ROLL_OFF
from uno_framework.core.pipeline import Piece, Recovery, check_stages
from uno_framework.core.rows import Rows, peak_of
from uno_framework.core.sampling import Analogue, Sampling
from uno_framework.core.types import Finding
from uno_framework.stages import defaults
from uno_framework.stages.resolve import Choice, resolve

DEFAULT_OVERSAMPLE = 8
MOST_OVERSAMPLE = 2**14
PEAK_OVER_LAMBDA = 20


def encoding(
    source: Rows,
    sampler: Choice,
    options: Mapping[str, Any],
    *,
    rate: float,
    oversample: int | None,
    bandwidth: float | None,
    seed: int,
) -> Sampling:
    if oversample is not None and bandwidth is not None:
        raise UnoError(
            "give oversample for an ordinary recording, or bandwidth for one that is "
            "already oversampled, but not both"
        )
    converter, lam = defaults.choose_sampler(sampler, options)
    if lam is None and "folded" in converter.gives:
        lam = peak_of(source) / PEAK_OVER_LAMBDA or 1.0
    context = checks.checked_context(rate=rate, bandwidth=bandwidth, lam=lam, seed=seed)
    factor = 1
    if bandwidth is None:
        asked = DEFAULT_OVERSAMPLE if oversample is None else oversample
        factor = checks.whole("oversample", asked, 1, MOST_OVERSAMPLE)
        band = min(ROLL_OFF, factor) * context.rate / 2
        context = replace(context, rate=context.rate * factor, bandwidth=band)
    return Sampling(Analogue(source, factor), converter, context)


def decoding(
    capture: Capture,
    *,
    solver: Choice | None,
    unfolder: Choice | None,
    refiner: Choice | None,
    first: float | None,
) -> Job:
    first, context = checks.first_sample(first, capture.lam), capture._context
    chosen, recovery = defaults.choose_decoder(capture._origin, solver, unfolder, refiner)
    stages = (chosen, recovery.unfolder, recovery.refiner)
    check_stages(capture._origin.gives, context, *stages)

    def recover(channel: int, span: Span) -> Piece:
        block = capture._block(channel, span.start, span.stop)
        return recovery.from_block(chosen, block, span, keeps_to_band=capture._oversample > 1)

    row = sum(8 * a[0, 0].nbytes for a in capture._arrays.values() if a.dtype.kind != "f")
    overlap = overlap_for((named.stage for named in stages), context)
    return Job(
        context,
        recover,
        spans(capture.samples, overlap, size_for(row)),
        capture._source_samples,
        capture.channels,
        step=capture._oversample,
        first=first,
        known=capture.findings,
    )


def unfolding(
    y: Rows,
    *,
    lam: float | None,
    centre: float | None,
    rate: float,
    bandwidth: float | None,
    noise: float | None,
    unfolder: Choice | None,
    refiner: Choice | None,
    first: float | None,
) -> Job:
    given = checks.checked_context(rate=rate, bandwidth=bandwidth, lam=lam, noise=noise)
    recovery, excerpt = multi_bit_recovery(unfolder, refiner), blind.busiest_stretch(y)
    context = blind.surveyed(excerpt, given, defaults.surveyor(recovery.unfolder))
    check_stages({"folded"}, context, recovery.unfolder, recovery.refiner)
    centre = blind.centre_of(excerpt) if centre is None else checks.finite("centre", centre)
    known = blind.range_findings(excerpt, len(y), centre, context)
    if lam is None and not blind.has_folds(excerpt):
        known.append(Finding(reason=blind.NEVER_FOLDS, start=0, stop=len(y), unreliable=False))

    def recover(channel: int, span: Span) -> Piece:
        return recovery.from_samples(y[span.start : span.stop][:, channel], context, channel, span)

    overlap = overlap_for((recovery.unfolder.stage, recovery.refiner.stage), context)
    return Job(
        context,
        recover,
        spans(len(y), overlap),
        len(y),
        y.shape[1],
        first=checks.first_sample(first, context.lam),
        centre=centre,
        known=known,
    )


def multi_bit_recovery(unfolder: Choice | None, refiner: Choice | None) -> Recovery:
    return Recovery(
        resolve("unfolder", unfolder, defaults.DEFAULT_UNFOLDER),
        resolve("refiner", refiner, defaults.NOTHING),
    )
