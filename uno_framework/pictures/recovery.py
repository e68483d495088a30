"""Unfold and refine a picture's planes, and judge the result."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uno_framework.converters.pictures import Flags, filled, shaped
from uno_framework.core.contracts import Named, checked_outcome
from uno_framework.core.findings import findings_where
from uno_framework.core.types import Estimate, Finding, Result
from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.threads import Threads
from uno_framework.pictures.audit import doubtful_pixels

DARKEST = 0.002  # of the trusted pixels; fewer could be strays
CLIFFS = "{:.1%} of the pixels lie at or beyond edges too steep to unfold; use a larger λ, or blur"
FIELDS = ("values", "lower", "upper", "variance")


def recovered(
    planes: Sequence[Estimate],
    unfolder: Named[Any],
    refiner: Named[Any],
    first: complex | None,
    known: Sequence[Finding],
    threads: Threads,
) -> Result:
    """`planes` has an estimate for each colour. The ranges of `known` count rows."""
    if isinstance(first, complex):
        raise UnoError("first is complex, and a picture is real; give a real number")
    unfolded, maps = zip(
        *threads.map(lambda each: _unfolded(each, unfolder, first), planes), strict=True
    )
    doubtful, findings = np.dstack(maps), [f for each in unfolded for f in each.findings]
    samples, variance, more = _refined(unfolded, refiner)
    # What the converter saw matters only if the decoder has seen nothing of it.
    stated = [replace(f, unreliable=not doubtful.any()) if f.kind == "edges" else f for f in known]
    for each in (*stated, *more):
        doubtful[each.start : each.stop, :, each.channel] |= each.unreliable
    missing = None if planes[0].missing is None else _stacked(each.missing for each in planes)
    return Result(
        samples=shaped(samples, missing),
        folded=shaped(_stacked(each.values for each in planes), missing),
        rate=1.0,
        lam=planes[0].context.lam,
        noise=planes[0].context.noise,
        rms_error=None if variance is None else variance**0.5,
        findings=(*findings, *stated, *more),
        _doubtful_pixels=shaped(doubtful if missing is None else doubtful & ~missing),
    )


def _stacked(planes: Iterable[Any]) -> Any:
    own = list(planes)
    return own[0][..., None] if len(own) == 1 else np.dstack(own)


def _unfolded(
    given: Estimate, unfolder: Named[Any], first: complex | None
) -> tuple[Estimate, Flags]:
    folding, channel, doubts = (
        given.context.folding,
        given.context.channel,
        np.zeros(given.values.shape, bool),
    )
    if folding is None or not given.folded:
        return given, doubts
    outcome = checked_outcome(unfolder, unfolder.stage.unfold(given), *given.values.shape)
    jump = outcome.jump or folding.jump
    x, findings = given.values + jump * outcome.values, [*outcome.findings]
    x += 0 if outcome.repairs is None else outcome.repairs
    del outcome  # a large picture's counts are worth freeing
    for each in findings:
        doubts[each.start : each.stop] |= each.unreliable
    if "verdict" not in unfolder.traits.gives:
        doubts |= (cliffs := doubtful_pixels((x / jump).astype(np.float32), given.missing))
        reason = CLIFFS.format(max(cliffs.mean(), 0.001))
        findings += findings_where(cliffs.any(axis=1), reason, gap=len(x))
    x += folding.nearest(_distance(x, doubts, given.missing, first)) / folding.jump * jump
    bounds: dict[str, Any] = {}
    if given.lower is not None and given.upper is not None:
        bounds = {"lower": given.lower - given.values + x, "upper": given.upper - given.values + x}
    own = tuple(replace(each, channel=channel) for each in findings)
    return replace(given, values=x, folded=False, findings=own, **bounds), doubts


def _distance(x: Floats, doubts: Flags, missing: Flags | None, first: complex | None) -> Any:
    """What would bring the darkest pixels to zero, or the first to `first`."""
    known = np.ones(x.shape, bool) if missing is None else ~missing
    if first is not None:
        return first.real - x.flat[known.argmax()]
    trusted = known & ~doubts
    pixels = x[trusted if trusted.any() else known]
    return -np.quantile(pixels[:: len(pixels) // 2**18 * 2 + 1], DARKEST)


def _refined(
    planes: Sequence[Estimate], refiner: Named[Any]
) -> tuple[Floats, float | None, list[Finding]]:
    """The picture, its mean variance if that is known, and findings."""
    if refiner.traits.passes_through:
        return _stacked(each.values for each in planes), _mean([e.variance for e in planes]), []
    wholes = [_without_holes(each) for each in planes]
    if len(planes) > 1 and 3 in refiner.traits.dimensions:
        wholes = [replace(wholes[0], **_joined(wholes))]
    done = [checked_outcome(refiner, refiner.stage.refine(e), *e.values.shape) for e in wholes]
    variances = [
        e.variance if o.variance is None else o.variance for e, o in zip(wholes, done, strict=True)
    ]
    findings = [replace(f, channel=k) for k, each in enumerate(done) for f in each.findings]
    return np.dstack([each.values for each in done]), _mean(variances), findings


def _mean(variances: list[Floats | None]) -> float | None:
    means = [each.mean() for each in variances if each is not None]
    return float(np.mean(means)) if means else None


def _without_holes(plane: Estimate) -> Estimate:
    if plane.missing is None:
        return plane
    arrays = {name: own for name in FIELDS if (own := getattr(plane, name)) is not None}
    whole: dict[str, Any] = {name: filled(own, plane.missing) for name, own in arrays.items()}
    return replace(plane, **whole)


def _joined(planes: Sequence[Estimate]) -> dict[str, Any]:
    arrays = {name: [getattr(each, name) for each in planes] for name in (*FIELDS, "missing")}
    return {k: None if any(a is None for a in own) else np.dstack(own) for k, own in arrays.items()}
