"""One trial: draw a signal, convert it, recover it, and score it."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from uno_framework.api.decode import decode
from uno_framework.api.encode import encode
from uno_framework.api.recover import recover
from uno_framework.converters.capture import Capture
from uno_framework.core.types import Finding
from uno_framework.errors import UnoError
from uno_framework.experiments.config.cases import Case
from uno_framework.experiments.config.identity import digest
from uno_framework.experiments.config.model import Linear
from uno_framework.experiments.config.problems import Problem
from uno_framework.experiments.config.setups import Setup
from uno_framework.experiments.config.systems import DECODER
from uno_framework.experiments.run import traces
from uno_framework.experiments.scoring import (
    PICTURE_ERROR,
    decibels,
    measured,
    residual,
    score,
)
from uno_framework.numerics.arrays import Floats
from uno_framework.stages.resolve import resolve

Record = dict[str, Any]
LONGEST_WARM_UP = 30  # seconds
_warm: set[tuple[str, ...]] = set()


@dataclass(frozen=True, eq=False)
class Answer:
    """What a system made of the truth, with any lost multiple of 2λ put back."""

    estimate: Floats
    lam: float | None
    findings: Sequence[Finding]


@dataclass(frozen=True, eq=False)
class Task:
    """`answer` converts and recovers; `trace` is given the estimate."""

    truth: Floats
    rate: float
    answer: Callable[[], Answer]
    trace: Callable[[Floats], traces.Trace]


def crashed(reason: str) -> Record:
    """A trial without an answer scores as zeros would, so that it counts in the mean."""
    text = " ".join(reason.split())[:500]
    return {"nmse_db": 0.0, "failed": True, "reliable": False, "reason": text}


def run_trial(
    case: Case, metrics: Mapping[str, Setup], seed: int, trial: int, with_trace: bool
) -> Record:
    # The signal depends on neither the system nor the settings, so that all see the same one.
    random = np.random.default_rng([seed, trial])
    own_seed = int(digest([seed, trial, case.key])[:16], 16)
    try:
        if isinstance(case.problem, Linear):
            task = _model_task(case, case.problem, random, own_seed)
        else:
            task = _signal_task(case, case.problem, random, own_seed)
    except (Exception, SystemExit) as error:
        return crashed(f"the signal could not be drawn: {_cause(error)}")
    record, estimate = _timed(task)
    methods = tuple(setup.named.name for setup in case.stages.values())
    if methods not in _warm and record["seconds"] < LONGEST_WARM_UP:
        # The first run imports and compiles, which is no part of a method's time.
        record["seconds"] = _timed(task)[0]["seconds"]
    _warm.add(methods)
    if estimate is not None and with_trace:
        record["trace"] = task.trace(estimate)
    if estimate is not None and isinstance(case.problem, Linear) and estimate.ndim == 2:
        record["psnr_db"] = measured(resolve("metric", PICTURE_ERROR), task.truth, estimate)
    if metrics:
        scored = np.zeros_like(task.truth) if estimate is None else estimate
        record["metrics"] = {name: _metric(m, task.truth, scored) for name, m in metrics.items()}
    return record | {"clock_rate": task.rate * case.stages["sampler"].named.traits.ticks}


def _timed(task: Task) -> tuple[Record, Floats | None]:
    started = time.perf_counter()
    try:
        answer = task.answer()
        seconds = time.perf_counter() - started
        return _judged(answer, task.truth) | {"seconds": seconds}, answer.estimate
    except (Exception, SystemExit) as error:
        return crashed(_cause(error)) | {"seconds": time.perf_counter() - started}, None


def _metric(metric: Setup, truth: Floats, estimate: Floats) -> float | str:
    """Its score, or why there is none. That is no failure of the system's."""
    try:
        return measured(metric.named, truth, estimate)
    except (Exception, SystemExit) as error:
        return _cause(error)[:200]


def _cause(error: BaseException) -> str:
    return (
        str(error)
        if isinstance(error, UnoError)
        else " ".join(f"{type(error).__name__}: {error}".split())
    )


def _signal_task(case: Case, problem: Problem, random: np.random.Generator, seed: int) -> Task:
    draw = problem.draw(random, case.oversampling)

    def answer() -> Answer:
        capture = _encoded(case, draw.noisy, seed, rate=draw.rate, bandwidth=draw.bandwidth)
        result = decode(capture, jobs=1, **_named(case, *DECODER))
        estimate = draw.clean + residual(result.samples, draw.clean, result.lam)
        return Answer(estimate, result.lam, result.findings)

    def trace(estimate: Floats) -> traces.Trace:
        return traces.of_signal(draw.clean, estimate - draw.clean, draw.rate, draw.bandwidth)

    return Task(draw.clean, draw.rate, answer, trace)


def _model_task(case: Case, problem: Linear, random: np.random.Generator, seed: int) -> Task:
    draw = problem.draw(random)
    # To name a decoder's stage is to ask for decoding first.
    named = [
        kind for kind in DECODER if not case.stages[kind].is_default or case.stages[kind].options
    ]

    def answer() -> Answer:
        fit = recover(
            _encoded(case, draw.y, seed, oversample=round(case.oversampling)),
            draw.A,
            noise=draw.noise,
            shape=problem.shape,
            admm=case.stages["admm"].options,
            seed=seed,
            **_named(case, *named, "fidelity", "denoiser", "step"),
        )
        return Answer(fit.theta, None, fit.findings)

    return Task(
        draw.theta, case.oversampling, answer, partial(traces.of_model, draw.theta, A=draw.A)
    )


def _encoded(case: Case, x: Floats, seed: int, **sampling: Any) -> Capture:
    return encode(x, sampler=case.stage("sampler"), lam=case.lam, seed=seed, jobs=1, **sampling)


def _named(case: Case, *kinds: str) -> dict[str, Any]:
    return {kind: case.stages[kind].named for kind in kinds}


def _judged(answer: Answer, truth: Floats) -> Record:
    scored = score(answer.estimate, truth, answer.lam)
    symptom = "wrong folds" if answer.lam else "NMSE above -10 dB"
    if not np.isfinite(scored.nmse):
        raise UnoError("the decoder diverged")
    doubts = [finding for finding in answer.findings if finding.unreliable]
    failed = scored.failed or any(finding.kind == "overload" for finding in doubts)
    return {
        "nmse_db": decibels(scored.nmse),
        "failed": failed,
        "reliable": not doubts,
        "reason": doubts[0].reason if doubts else f"{symptom}, unnoticed by the decoder" * failed,
    }
