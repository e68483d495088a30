"""One trial: draw a signal, convert it, recover it, and score it."""

import time
from itertools import pairwise
from typing import Any

import numpy as np

from uno_framework import api
from uno_framework.core.errors import UnoError
from uno_framework.core.metrics import decibels, residual, score
from uno_framework.core.types import Floats
from uno_framework.experiments.config.cases import Case
from uno_framework.experiments.config.identity import digest
from uno_framework.experiments.config.systems import DECODER

Record = dict[str, Any]
MOST_POINTS = 1500
MOST_BINS = 160
LONGEST_WARM_UP = 30  # seconds
_warm: set[tuple[str, ...]] = set()


def crashed(reason: str) -> Record:
    """A trial without an answer scores as zeros would, so that it counts in the mean."""
    return {
        "nmse_db": 0.0,
        "failed": True,
        "reliable": False,
        "reason": " ".join(reason.split())[:500],
    }


def run_trial(case: Case, seed: int, trial: int, with_trace: bool) -> Record:
    record = _attempt(case, seed, trial, with_trace)
    methods = tuple(setup.named.name for setup in case.stages.values())
    if methods not in _warm and record["seconds"] < LONGEST_WARM_UP:
        # The first run imports and compiles, which is no part of a method's time.
        record["seconds"] = _attempt(case, seed, trial, False)["seconds"]
    _warm.add(methods)
    return record


def _attempt(case: Case, seed: int, trial: int, with_trace: bool) -> Record:
    # The signal depends on neither the system nor the settings, so that all see the same one.
    draw = case.problem.draw(np.random.default_rng([seed, trial]), case.oversampling)
    stages = {kind: setup.named.stage for kind, setup in case.stages.items()}
    clock = {"clock_rate": draw.rate * getattr(stages["sampler"], "ticks", 1)}
    started = time.perf_counter()
    try:
        capture = api.encode(
            draw.noisy,
            sampler=stages["sampler"],
            rate=draw.rate,
            bandwidth=draw.bandwidth,
            lam=case.lam,
            seed=int(digest([seed, trial, case.key])[:16], 16),
        )
        result = api.decode(capture, **{kind: stages[kind] for kind in DECODER})
    except (Exception, SystemExit) as error:
        reason = str(error) if isinstance(error, UnoError) else f"{type(error).__name__}: {error}"
        return crashed(reason) | clock | {"seconds": time.perf_counter() - started}
    seconds = time.perf_counter() - started

    with np.errstate(over="ignore"):
        scored = score(result.samples, draw.clean, result.lam)
    if not np.isfinite(scored.nmse):
        return crashed("the decoder diverged") | clock | {"seconds": seconds}
    doubts = [finding for finding in result.findings if finding.unreliable]
    failed = scored.failed or any(finding.kind == "overload" for finding in doubts)
    unnoticed = "wrong folds" if result.lam else "NMSE above -10 dB"
    record = clock | {
        "nmse_db": decibels(scored.nmse),
        "failed": failed,
        "reliable": result.reliable,
        "reason": doubts[0].reason if doubts else f"{unnoticed}, unnoticed by the decoder" * failed,
        "seconds": seconds,
    }
    if with_trace:
        error_left = residual(result.samples, draw.clean, result.lam)
        record["trace"] = trace(draw.clean, error_left, draw.rate) | {"bandwidth": draw.bandwidth}
    return record


def trace(clean: Floats, error: Floats, rate: float) -> Record:
    """What the report draws of the first channel: a stretch around the peak, and the spectrum."""
    clean, error = clean.reshape(len(clean), -1)[:, 0], error.reshape(len(error), -1)[:, 0]
    shown = min(len(clean), 40 * MOST_POINTS)
    start = int(np.clip(np.abs(clean).argmax() - shown // 2, 0, len(clean) - shown))
    # Of each stretch keep the sample with the largest error, so that no fault is thinned away.
    stretches = np.array_split(np.arange(start, start + shown), min(shown, MOST_POINTS))
    kept = np.array([stretch[np.abs(error[stretch]).argmax()] for stretch in stretches])

    window = np.hanning(len(error) + 2)[1:-1]
    density = 2 * np.abs(np.fft.rfft(error * window)[1:]) ** 2 / (rate * np.sum(window**2))
    edges = np.unique(np.geomspace(1, len(density) + 1, MOST_BINS).round().astype(int)) - 1
    frequency = np.fft.rfftfreq(len(error), 1 / rate)[1:]
    bins = [slice(*pair) for pair in pairwise(edges)]
    arrays = {
        "time": kept / rate,
        "signal": clean[kept],
        "error": error[kept],
        "frequency": [frequency[part].mean() for part in bins],
        "density": [density[part].mean() for part in bins],
    }
    return {name: [float(f"{value:.7g}") for value in values] for name, values in arrays.items()}
