"""`uno.decode`"""

from dataclasses import replace

from uno_framework.api.captures import check_capture
from uno_framework.converters.capture import (
    Capture,
    bits_per_sample,
    block_of,
    context_of,
    origin_of,
    source_of,
)
from uno_framework.core.contracts import check_chain
from uno_framework.core.engine.job import Job
from uno_framework.core.engine.pipeline import Stretch
from uno_framework.core.engine.sources import Cut
from uno_framework.core.spans import Span, size_for, spans
from uno_framework.core.types import Result
from uno_framework.numerics import checks
from uno_framework.numerics.interpolation import RIPPLE
from uno_framework.numerics.threads import Threads, job_count
from uno_framework.stages import defaults
from uno_framework.stages.resolve import Choice


def decode(
    capture: Capture,
    *,
    solver: Choice | None = None,
    unfolder: Choice | None = None,
    refiner: Choice | None = None,
    first: float | None = None,
    jobs: int | None = None,
) -> Result:
    """Recover the signal from a capture. Check the result's `reliable`.

    Each stage is a name, an object, or a mapping such as
    ``{"name": "differences", "order": 2}``; by default it is the sampler's own choice.

    Args:
        capture: From `encode`, `load` or `Capture.from_bits`.
        solver: Turns bits into values.
        unfolder: Finds the folds.
        refiner: Applies the bandwidth.
        first: Folding loses one multiple of 2λ. It is chosen to bring the first sample
            nearest this value; by default, to bring the mean nearest zero.
        jobs: As for `encode`.

    Raises:
        UnoError: For bad input, or stages that cannot work together.
    """
    check_capture(capture)
    job = decoding(capture, solver=solver, unfolder=unfolder, refiner=refiner, first=first)
    return job.result(Threads(job_count(jobs)))


def decoding(
    capture: Capture,
    *,
    solver: Choice | None,
    unfolder: Choice | None,
    refiner: Choice | None,
    first: float | None,
) -> Job:
    first, (length, step) = checks.first_sample(first, capture.lam), source_of(capture)
    context = replace(context_of(capture), leakage=RIPPLE if step > 1 else None)
    pipeline = defaults.choose_decoder(origin_of(capture), solver, unfolder, refiner)
    check_chain(origin_of(capture).gives, context, pipeline.stages)

    def stretch(span: Span) -> Stretch:
        blocks = (block_of(capture, c, span.start, span.stop) for c in range(capture.channels))
        leakage = context.leakage
        return Stretch(
            span, [replace(b, context=replace(b.context, leakage=leakage)) for b in blocks]
        )

    cuts = spans(capture.samples, pipeline.overlap(context), size_for(bits_per_sample(capture)))
    return Job(
        context=context,
        pipeline=pipeline,
        stretches=Cut(cuts, stretch),
        shape=(length, capture.channels),
        step=step,
        first=first,
        known=capture.findings,
    )
