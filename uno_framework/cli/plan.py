"""`uno plan`"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from uno_framework.cli import options
from uno_framework.cli.options import option
from uno_framework.cli.output import UNRELIABLE, notes, print_json, say

if TYPE_CHECKING:
    from uno_framework.planning.planner import Plan


def plan(
    amplitude: Annotated[float, option("--amplitude", "A", "The signal's peak.")],
    lam: Annotated[float, option("--lambda", "L", "The fold threshold.")],
    oversampling: Annotated[float, option("--oversampling", "K", "Rate over twice the bandwidth.")],
    bits: Annotated[int | None, option("--bits", "M", "Comparators; find the error.")] = None,
    rms_error: Annotated[
        float | None, option("--rms-error", "E", "The error to reach; find the bits.")
    ] = None,
    noise: Annotated[float, option("--noise", "SIGMA", "White noise before folding.")] = 0.0,
    thresholds: Annotated[
        str, option("--thresholds", "LAW", "stratified (the default), uniform or gaussian.")
    ] = "stratified",
    verify: Annotated[bool, typer.Option("--verify", help="Check by simulation.")] = False,
    as_json: options.Json = False,
) -> None:
    """Predict the error that some bits reach, or the bits that an error needs."""
    from uno_framework.planning import planner

    outcome = planner.plan(
        amplitude=amplitude,
        lam=lam,
        oversampling=oversampling,
        bits=bits,
        rms_error=rms_error,
        noise=noise,
        thresholds=thresholds,
        verify=verify,
    )
    if as_json:
        print_json(asdict(outcome))
    else:
        for label, text in _rows(outcome):
            print(f"{label:<18}{text}".rstrip())
    if not outcome.feasible:
        say(f"cannot work: {outcome.advice[0]}")
    notes(outcome.advice if outcome.feasible else outcome.advice[1:])
    refuted = outcome.measured is not None and not outcome.measured["agrees"]
    if refuted:
        say("not reliable: the simulation disagrees with the plan; go by the simulation")
    if refuted or not outcome.feasible:
        raise typer.Exit(UNRELIABLE)


def _shown(value: float | None) -> str:
    return "none" if value is None else format(value, "," if isinstance(value, int) else ".3g")


def _rows(outcome: "Plan") -> Iterator[tuple[str, str]]:
    from uno_framework.planning.model import LIMIT, SAFE_PREDICTION_ERROR

    yield "bits", _shown(outcome.bits)
    yield "rms error", _shown(outcome.rms_error)
    yield "safe", "yes" if outcome.safe else "no"
    yield "least safe bits", _shown(outcome.least_safe_bits)
    scale = f"safe up to {SAFE_PREDICTION_ERROR}; the limit is {LIMIT:.3f}"
    yield "prediction error", f"{outcome.prediction_error:.3g} lambda ({scale})"
    if found := outcome.measured:
        unfolded = f"{found['successes']} of {found['trials']} trials unfolded"
        yield "measured", f"{unfolded}, with an rms error of {_shown(found['rms_error'])}"
    if outcome.paper:
        yield "", ""
        yield "The paper, for Gaussian thresholds, Kaczmarz and differences:", ""
        yield from _paper_rows(outcome.paper)


def _paper_rows(paper: Mapping[str, float | None]) -> Iterator[tuple[str, str]]:
    shown = {name: _shown(value) for name, value in paper.items()}
    yield "Theorem 1", f"oversampling {shown['theorem_1_oversampling']} for exact samples"
    yield "order N", shown["order"]
    yield "Proposition 1", f"{shown['iterations']} iterations (too few in practice)"
    for number in (2, 5):
        h, rate, lam = (shown[f"theorem_{number}_{key}"] for key in ("h", "oversampling", "lambda"))
        promise = "no guarantee" if h == "none" else f"h = {h}, oversampling {rate}"
        yield f"Theorem {number}", f"{promise}; needs lambda above {lam}"
    least = min(math.floor(1000 * (paper["chernoff_probability"] or 0)), 999) / 1000
    chance = f"with probability {least} or more"
    yield "Chernoff bound", f"mean squared distance under {shown['chernoff_distance']} {chance}"
