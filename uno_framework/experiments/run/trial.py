"""One trial: draw its signal, convert it, recover it and score the answer."""

import copy
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from uno_framework.api.decode import decoding
from uno_framework.api.encode import encode
from uno_framework.api.measurements import from_capture
from uno_framework.api.recover import Loop
from uno_framework.converters.capture import Capture
from uno_framework.core.checks import Floats
from uno_framework.core.findings import Finding
from uno_framework.engine.threads import Threads
from uno_framework.errors import UnoError
from uno_framework.experiments.config.given import Setup, digest, without_folders
from uno_framework.experiments.config.linear import Linear
from uno_framework.experiments.config.problems import Pictured, Source
from uno_framework.experiments.config.systems import DECODER, Case
from uno_framework.experiments.run import traces
from uno_framework.experiments.scoring import (
    PICTURE_ERROR,
    as_samples,
    decibels,
    measured,
    residual,
    score,
)
from uno_registry import KINDS
from uno_registry.stages import resolve

Record = dict[str, Any]
GRACE = 8.0  # seconds past the timeout, in which a first trial may still be importing
ENDS = 4  # Nyquist intervals; beyond them, no built-in decoder feels a record's end by much


class Memo:
    """Work that the trials of one capture share. Each is still charged its time, by `clock`."""

    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self._clock, self._charged, self._known = clock, 0.0, dict[Hashable, tuple[Any, float]]()

    def now(self) -> float:
        return self._clock() + self._charged

    def shared(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key in self._known:
            self._charged += self._known[key][1]
        else:
            started = self.now()
            self._known[key] = make(), self.now() - started
        return self._known[key][0]

    def copied(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """For what a later stage might write into."""
        return copy.deepcopy(self.shared(key, make))


@dataclass(frozen=True, eq=False)
class Answer:
    """What a system made of the truth, with any lost multiple of 2λ put back."""

    estimate: Floats
    lam: float | Floats | None
    findings: Sequence[Finding]


@dataclass(frozen=True, eq=False)
class Task:
    """`answer` converts, with the given seed, and recovers; `trace` is given the estimate."""

    truth: Floats
    rate: float
    answer: Callable[[int], Answer]
    trace: Callable[[Floats], traces.Trace]


def task_of(case: Case, seed: int, trial: int, memo: Memo) -> Task:
    """`memo` must serve only this trial of this converter."""
    # The signal depends on neither the system nor the settings, so that all see the same one.
    random = np.random.default_rng([seed, trial])
    if isinstance(case.problem, Linear):
        return _model_task(case, case.problem, random, memo)
    make = _picture_task if isinstance(case.problem, Pictured) else _signal_task
    return make(case, case.problem, random, memo)


def _picture_task(case: Case, problem: Source, random: np.random.Generator, memo: Memo) -> Task:
    draw = memo.shared("draw", lambda: problem.draw(random, 1.0))

    def answer(seed: int) -> Answer:
        capture = _encoded(case, memo, draw.noisy, seed, picture=True)
        stages = {kind: _remembering(case, kind, memo, seed) for kind in DECODER}
        result = decoding(capture, stages).result(Threads())
        error = residual(as_samples(result.samples), as_samples(draw.clean), result.lam)
        return Answer(draw.clean + error.reshape(draw.clean.shape), result.lam, result.findings)

    return Task(draw.clean, 1.0, answer, partial(traces.of_picture, draw.clean))


def _signal_task(case: Case, problem: Source, random: np.random.Generator, memo: Memo) -> Task:
    draw = memo.shared("draw", lambda: problem.draw(random, case.oversampling))

    def answer(seed: int) -> Answer:
        capture = _encoded(case, memo, draw.noisy, seed, rate=draw.rate, bandwidth=draw.bandwidth)
        stages = {kind: _remembering(case, kind, memo, seed) for kind in DECODER}
        # Noise that stops short of half the rate would pass for a wider signal, and be kept.
        leakage = None if draw.is_white else 0.0
        result = decoding(capture, stages, leakage=leakage).result(Threads())
        estimate = draw.clean + residual(result.samples, draw.clean, result.lam)
        return Answer(estimate, result.lam, result.findings)

    def trace(estimate: Floats) -> traces.Trace:
        return traces.of_signal(draw.clean, estimate - draw.clean, draw.rate, draw.bandwidth)

    return Task(draw.clean, draw.rate, answer, trace)


def _model_task(case: Case, problem: Linear, random: np.random.Generator, memo: Memo) -> Task:
    draw = memo.shared("draw", lambda: problem.draw(random))
    # To name a decoder's stage is to ask for decoding first.
    is_named = any(not case.stages[k].is_default or case.stages[k].options for k in DECODER)
    stages = {kind: case.stages[kind].named for kind in DECODER}

    def answer(seed: int) -> Answer:
        how = {"picture": True} if draw.y.ndim > 1 else {"oversample": round(case.oversampling)}
        capture = _encoded(case, memo, draw.y, seed, **how)
        chain = seed, _chain(case, DECODER[-1])
        given = from_capture(capture, stages, None, partial(_once, memo, chain))
        fidelity, denoiser, step = (case.stages[k] for k in ("fidelity", "denoiser", "step"))
        own = None if denoiser.is_default and not denoiser.options else denoiser.named
        loop = fidelity.named, own, step.named, problem.shape, True, case.stage("admm"), seed
        given = replace(given, known=given.known | {"names_decoder": is_named})
        fit = Loop(draw.A, draw.noise, *loop).fit(given)
        return Answer(fit.theta, None, fit.findings)

    trace = partial(traces.of_model, draw.theta, A=draw.A)
    return Task(draw.theta, case.oversampling, answer, trace)


def _once(memo: Memo, chain: object, work: Callable[[], Any]) -> Callable[[], Any]:
    return cache(lambda: memo.copied((chain, work.__name__), work))


def _encoded(case: Case, memo: Memo, x: Floats, seed: int, **sampling: Any) -> Capture:
    how = {"sampler": case.stage("sampler"), "lam": case.lam, "seed": seed, "jobs": 1}
    capture: Capture = memo.shared(("capture", seed), lambda: encode(x, **how, **sampling))
    return replace(capture, first_counts=())  # a real converter gives none


def _chain(case: Case, last: str) -> str:
    """Names the decoder's stages as far as `last`."""
    setups = [case.stages[kind] for kind in DECODER[: DECODER.index(last) + 1]]
    return digest([[s.named.distribution, s.named.name, s.identity] for s in setups])


class _Remembering:
    """A stage that answers from the memo if the same stages have seen the same block."""

    def __init__(self, stage: object, method: str, memo: Memo, chain: object) -> None:
        def call(given: Any) -> Any:
            length = len(given) if method == KINDS["solver"].method else len(given.values)
            key = chain, given.context, length
            return memo.copied(key, lambda: getattr(stage, method)(given))

        self._stage = stage
        setattr(self, method, call)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stage, name)


def _remembering(case: Case, kind: str, memo: Memo, seed: int) -> Any:
    named, chain = case.stages[kind].named, (seed, _chain(case, kind))
    return replace(named, stage=_Remembering(named.stage, KINDS[kind].method, memo, chain))


@dataclass(frozen=True, eq=False)
class Trial:
    """With an `earlier` record and its `estimate`, only scores are computed."""

    case: Case
    number: int
    run_seed: int
    seed: int
    trim: float
    metrics: Mapping[str, Setup]
    with_trace: bool = False
    earlier: Record | None = None
    estimate: Floats | None = None

    def scored_part(self, length: int, trim: float | None = None) -> slice:
        cut = round((self.trim if trim is None else trim) * self.case.oversampling)
        return slice(cut, length - cut)


def crashed(reason: str) -> Record:
    """A trial without an answer scores as zeros would, so that it counts in the mean."""
    text = without_folders(" ".join(reason.split()))[:500]
    return {"nmse_db": 0.0, "failed": True, "reliable": False, "reason": text, "answered": False}


def timed_out(timeout: float) -> Record:
    return crashed(f"no answer within the timeout of {timeout:g} s") | {"timeout": timeout}


def run_trial(trial: Trial, memo: Memo) -> Record:
    """Its record, with a new ``estimate`` in it if there is one."""
    case = trial.case
    try:
        task = task_of(case, trial.run_seed, trial.number, memo)
    except (Exception, SystemExit) as error:
        return crashed(f"the signal could not be drawn: {_cause(error)}")
    record = _answered(task, trial.seed, memo) if trial.earlier is None else dict(trial.earlier)
    estimate, part = record.get("estimate", trial.estimate), trial.scored_part(len(task.truth))
    if estimate is not None:
        estimate = estimate.reshape(task.truth.shape)
        record |= _scores(trial, record, task.truth, estimate)
        record |= {"trace": task.trace(estimate)} if trial.with_trace else {}
    scored = task.truth[part], (0 * task.truth if estimate is None else estimate)[part]
    scores = {name: _metric(metric, *scored) for name, metric in trial.metrics.items()}
    clock = task.rate * case.stages["sampler"].named.traits.ticks
    return record | {"metrics": record.get("metrics", {}) | scores, "clock_rate": clock}


def _answered(task: Task, seed: int, memo: Memo) -> Record:
    started = memo.now()
    try:
        answer = task.answer(seed)
        seconds = memo.now() - started
        if not np.isfinite(score(answer.estimate, task.truth, answer.lam).nmse):
            raise UnoError("the decoder diverged")
    except (Exception, SystemExit) as error:
        return crashed(_cause(error)) | {"seconds": memo.now() - started}
    doubts = [finding for finding in answer.findings if finding.unreliable]
    return {
        "estimate": answer.estimate,
        "lambda": np.asarray(answer.lam).tolist(),
        "reliable": not doubts,
        "doubt": without_folders(doubts[0].reason) if doubts else "",
        "overload": any(finding.kind == "overload" for finding in doubts),
        "seconds": seconds,
    }


def _scores(trial: Trial, record: Record, truth: Floats, estimate: Floats) -> Record:
    lam, part = record["lambda"] and np.array(record["lambda"]), trial.scored_part(len(truth))
    problem = trial.case.problem
    shaped = as_samples if isinstance(problem, Pictured) else np.asarray
    scored = score(shaped(estimate[part]), shaped(truth[part]), lam)
    failed, symptom = (
        scored.failed or record["overload"],
        "NMSE above -10 dB" if lam is None else "wrong folds",
    )
    found = {
        "nmse_db": decibels(scored.nmse),
        "failed": failed,
        "reason": record["doubt"] or f"{symptom}, unnoticed by the decoder" * failed,
    }
    if isinstance(problem, Pictured):
        psnr = resolve("metric", PICTURE_ERROR, options={"peak": problem.white})
        found["psnr_db"] = measured(psnr, truth, estimate)
    elif isinstance(problem, Linear):
        if truth.ndim == 2:
            found["psnr_db"] = measured(resolve("metric", PICTURE_ERROR), truth, estimate)
    elif problem.intervals > 4 * ENDS:  # the score the other way, to see whether the ends decide
        part = trial.scored_part(len(truth), 0 if trial.trim else ENDS)
        found["other_nmse_db"] = decibels(score(estimate[part], truth[part], lam).nmse)
    return found


def _metric(metric: Setup, truth: Floats, estimate: Floats) -> float | str:
    """Its score, or why there is none. That is no failure of the system's."""
    try:
        return measured(metric.named, truth, estimate)
    except (Exception, SystemExit) as error:
        return without_folders(_cause(error))[:200]


def _cause(error: BaseException) -> str:
    if isinstance(error, UnoError):
        return str(error)
    return " ".join(f"{type(error).__name__}: {error}".split())
