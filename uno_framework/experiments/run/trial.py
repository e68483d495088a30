"""One trial: draw a signal, convert it, recover it, and score it."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uno_framework import api, noisy
from uno_framework.core.errors import UnoError
from uno_framework.core.metrics import Score, decibels, residual, score
from uno_framework.core.types import Finding
from uno_framework.experiments.config.cases import Case
from uno_framework.experiments.config.identity import digest
from uno_framework.experiments.config.model import Linear
from uno_framework.experiments.config.problems import Problem
from uno_framework.experiments.config.systems import DECODER
from uno_framework.experiments.run import traces

Record = dict[str, Any]
LONGEST_WARM_UP = 30  # seconds
_warm: set[tuple[str, ...]] = set()

Attempt = Callable[[], tuple[Record, Callable[[], traces.Trace]]]


def crashed(reason: str) -> Record:
    """A trial without an answer scores as zeros would, so that it counts in the mean."""
    text = " ".join(reason.split())[:500]
    return {"nmse_db": 0.0, "failed": True, "reliable": False, "reason": text}


def run_trial(case: Case, seed: int, trial: int, with_trace: bool) -> Record:
    # The signal depends on neither the system nor the settings, so that all see the same one.
    random = np.random.default_rng([seed, trial])
    own_seed = int(digest([seed, trial, case.key])[:16], 16)
    if isinstance(case.problem, Linear):
        attempt, rate = _model_attempt(case, case.problem, random, own_seed), case.oversampling
    else:
        attempt, rate = _signal_attempt(case, case.problem, random, own_seed)
    record = _timed(attempt, with_trace)
    methods = tuple(setup.named.name for setup in case.stages.values())
    if methods not in _warm and record["seconds"] < LONGEST_WARM_UP:
        # The first run imports and compiles, which is no part of a method's time.
        record["seconds"] = _timed(attempt, False)["seconds"]
    _warm.add(methods)
    return record | {"clock_rate": rate * getattr(case.stage("sampler"), "ticks", 1)}


def _timed(attempt: Attempt, with_trace: bool) -> Record:
    started = time.perf_counter()
    try:
        record, trace = attempt()
    except (Exception, SystemExit) as error:
        reason = str(error) if isinstance(error, UnoError) else f"{type(error).__name__}: {error}"
        return crashed(reason) | {"seconds": time.perf_counter() - started}
    record["seconds"] = time.perf_counter() - started
    return record | ({"trace": trace()} if with_trace else {})


def _signal_attempt(
    case: Case, problem: Problem, random: np.random.Generator, seed: int
) -> tuple[Attempt, float]:
    draw = problem.draw(random, case.oversampling)

    def attempt() -> tuple[Record, Callable[[], traces.Trace]]:
        capture = api.encode(
            draw.noisy,
            sampler=case.stage("sampler"),
            rate=draw.rate,
            bandwidth=draw.bandwidth,
            lam=case.lam,
            seed=seed,
            jobs=1,
        )
        result = api.decode(capture, jobs=1, **_named(case, *DECODER))
        symptom = "wrong folds" if result.lam else "NMSE above -10 dB"
        record = _judged(score(result.samples, draw.clean, result.lam), result.findings, symptom)
        error = residual(result.samples, draw.clean, result.lam)
        return record, lambda: traces.of_signal(draw.clean, error, draw.rate, draw.bandwidth)

    return attempt, draw.rate


def _model_attempt(case: Case, problem: Linear, random: np.random.Generator, seed: int) -> Attempt:
    draw = problem.draw(random)

    def attempt() -> tuple[Record, Callable[[], traces.Trace]]:
        capture = api.encode(
            draw.y,
            sampler=case.stage("sampler"),
            oversample=round(case.oversampling),
            lam=case.lam,
            seed=seed,
            jobs=1,
        )
        fit = noisy.recover(
            capture,
            draw.A,
            noise=draw.noise,
            shape=problem.shape,
            admm=case.stages["admm"].options,
            seed=seed,
            **_named(case, *DECODER, "denoiser", "step"),
        )
        scored = score(fit.theta, draw.theta, None)
        record = _judged(scored, fit.findings, "NMSE above -10 dB")
        if draw.theta.ndim == 2:
            record["psnr_db"] = -decibels(scored.rms**2)
        return record, lambda: traces.of_model(draw.theta, fit.theta, draw.A)

    return attempt


def _named(case: Case, *kinds: str) -> dict[str, Any]:
    return {kind: case.stages[kind].named for kind in kinds}


def _judged(scored: Score, findings: Sequence[Finding], symptom: str) -> Record:
    if not np.isfinite(scored.nmse):
        raise UnoError("the decoder diverged")
    doubts = [finding for finding in findings if finding.unreliable]
    failed = scored.failed or any(finding.kind == "overload" for finding in doubts)
    return {
        "nmse_db": decibels(scored.nmse),
        "failed": failed,
        "reliable": not doubts,
        "reason": doubts[0].reason if doubts else f"{symptom}, unnoticed by the decoder" * failed,
    }
