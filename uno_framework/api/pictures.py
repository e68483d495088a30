"""`encode`, `decode` and `unfold`, for pictures."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uno_framework.converters import capture as captures
from uno_framework.converters.capture import Capture
from uno_framework.converters.context import checked_context
from uno_framework.converters.pictures import EDGES, Picture, has_sheer_edges
from uno_framework.converters.sampling import Sampling, Store
from uno_framework.core.contracts import check_chain
from uno_framework.core.engine.pipeline import Pipeline
from uno_framework.core.findings import decimated, merged, placed
from uno_framework.core.models.layout import Frame, Layout
from uno_framework.core.spans import size_for, spans
from uno_framework.core.types import Estimate, Finding, Result
from uno_framework.errors import UnoError
from uno_framework.numerics import checks
from uno_framework.numerics.threads import Threads
from uno_framework.stages import defaults
from uno_framework.stages.resolve import Choice


def refuse_for_pictures(**given: object) -> None:
    for name in (name for name, value in given.items() if value is not None):
        raise UnoError(f"a picture is taken as it stands, pixel by pixel; leave out {name}")


def picture_capture(picture: Picture, sampling: Sampling, threads: Threads) -> Capture:
    """`sampling` is of the pixels, row by row."""
    x, traits, level = picture.values, sampling.sampler.traits, 0.0
    if sampling.context.lam is None and traits.full_scale is None:
        # A range about zero would be half wasted on light, which is never negative.
        level = float(x.min() + x.max()) / 2
        sampling = replace(
            sampling, signal=replace(sampling.signal, source=(x - level).reshape(-1, x.shape[2]))
        )
    capture = replace(sampling, layout=Layout(picture=Frame(len(x), x.shape[1], level))).run(
        Store(), threads
    )
    found = [replace(each, stop=capture.samples) for each in picture.findings]
    if capture.lam and has_sheer_edges(picture, capture.lam):
        found.append(
            Finding(reason=EDGES, start=0, stop=capture.samples, unreliable=False, kind="edges")
        )
    capture = captures.with_findings(capture, found)
    return capture if picture.missing is None else captures.with_mask(capture, picture.missing)


def decode_picture(
    capture: Capture, stages: Mapping[str, Choice | None], first: complex | None, threads: Threads
) -> Result:
    from uno_framework.pictures.recovery import recovered

    origin, context = captures.origin_of(capture), captures.context_of(capture)
    frame, mask = captures.layout_of(capture).picture, captures.mask_of(capture)
    assert frame is not None
    solver = defaults.choose_stage(origin, "solver", stages["solver"])
    is_folded = capture.lam is not None and "unfolded" not in solver.traits.gives
    later = (
        defaults.for_pictures(k, stages[k], is_folded=is_folded) for k in ("unfolder", "refiner")
    )
    pipeline = Pipeline(solver, *later)
    check_chain(origin.gives, context, pipeline.stages)
    findings, planes = list(capture.findings), []
    for channel in range(capture.channels):
        plane = _solved(capture, channel, pipeline, frame, threads)
        findings += plane.findings
        missing = None if mask is None else mask[:, channel].reshape(plane.values.shape)
        planes.append(replace(plane, missing=missing, findings=()))
    first = checks.first_sample(first, capture.lam)
    by_rows = merged(decimated(findings, frame.columns, frame.rows))
    return recovered(planes, pipeline.unfolder, pipeline.refiner, first, by_rows, threads)


def _solved(
    capture: Capture, channel: int, pipeline: Pipeline, frame: Frame, threads: Threads
) -> Estimate:
    """One colour. A solver sees the pixels as a signal, a span at a time."""
    context, findings = replace(captures.context_of(capture), channel=channel), list[Finding]()
    cuts = spans(
        capture.samples, pipeline.overlap(context), size_for(captures.bits_per_sample(capture))
    )
    arrays: dict[str, Any] = {"values": np.empty(capture.samples)}
    for name in ("variance", *("lower", "upper") * (not pipeline.refiner.traits.passes_through)):
        arrays[name] = np.empty(capture.samples)
    blocks = (captures.block_of(capture, channel, span.start, span.stop) for span in cuts)
    with threads.mapping(pipeline.solve, blocks) as estimates:
        for span, estimate in zip(cuts, estimates, strict=True):
            findings += placed(estimate.findings, span, channel)
            arrays = {k: own for k, own in arrays.items() if getattr(estimate, k) is not None}
            for name, own in arrays.items():
                level = 0 if name == "variance" else frame.level
                own[span.keep_from : span.keep_to] = getattr(estimate, name)[span.kept] + level
    planes = {name: own.reshape(frame.rows, frame.columns) for name, own in arrays.items()}
    return Estimate(context=context, folded=estimate.folded, findings=tuple(findings), **planes)


def unfold_picture(
    picture: Picture,
    *,
    lam: float | None,
    noise: float | None,
    unfolder: Choice | None,
    refiner: Choice | None,
    first: complex | None,
    threads: Threads,
) -> Result:
    from uno_framework.pictures.recovery import recovered
    from uno_framework.pictures.survey import surveyed

    given = checked_context(rate=1.0, bandwidth=None, lam=lam, noise=noise)
    stages = defaults.for_pictures("unfolder", unfolder), defaults.for_pictures("refiner", refiner)
    lam, findings = surveyed(picture, given.lam, given.noise)
    check_chain({"folded"}, given, stages)
    planes = [
        Estimate(
            context=replace(given, lam=lam, channel=channel),
            values=np.array(plane),
            folded=True,
            variance=None if noise is None else np.full(plane.shape, noise**2),
            missing=None if picture.missing is None else picture.missing[..., channel],
        )
        for channel, plane in enumerate(np.moveaxis(picture.values, 2, 0))
    ]
    known = [*picture.findings, *findings]
    return recovered(planes, *stages, checks.first_sample(first, lam), known, threads)
