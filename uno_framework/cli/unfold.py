"""`uno unfold`"""

from pathlib import Path
from typing import Annotated

import typer

from uno_framework.cli import options
from uno_framework.cli.options import option


def unfold(
    source: Annotated[Path, typer.Argument(metavar="FOLDED", help="Multi-bit modulo samples.")],
    output: options.SignalOutput,
    unfolder: options.Unfolder = None,
    refiner: options.Refiner = None,
    lam: Annotated[float | None, option("--lambda", "L", "The fold threshold.")] = None,
    centre: Annotated[float | None, option("--centre", "C", "The middle of the range.")] = None,
    rate: options.Rate = None,
    bandwidth: Annotated[
        float | None, option("--bandwidth", "HZ", "The highest frequency.")
    ] = None,
    noise: Annotated[float | None, option("--noise", "SIGMA", "Its standard deviation.")] = None,
    column: options.Column = None,
    first: options.First = None,
    plot: options.Plot = None,
    settings: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Add the folds back to the samples of a modulo ADC. Settings left out are estimated."""
    from uno_framework import api
    from uno_framework.cli.results import Destination
    from uno_framework.io.signals import read_signal

    stages = options.stage_choices(settings, unfolder=unfolder, refiner=refiner)
    options.check_distinct(source, output, plot)
    recording = read_signal(source, column, rate)
    destination = Destination(output, plot, recording.rate or 1.0)
    result = api.unfold(
        recording.samples,
        lam=lam,
        centre=centre,
        rate=destination.rate,
        bandwidth=bandwidth,
        noise=noise,
        first=first,
        **stages,
    )
    found = {"centre": result.centre, "noise": result.noise, "bandwidth": result.bandwidth}
    given = {"lambda": lam, "centre": centre, "noise": noise, "bandwidth": bandwidth}
    estimates = [
        f"{name} = {'unknown' if value is None else format(value, '.4g')}"
        for name, value in {"lambda": result.lam, **found}.items()
        if given[name] is None
    ]
    places = {
        key: [k for f in result.findings if f.kind == kind for k in range(f.start, f.stop)]
        for key, kind in (("glitches", "glitch"), ("dropouts", "dropout"))
    }
    remarks = [*recording.notices, *([f"estimated {', '.join(estimates)}"] if estimates else [])]
    destination.deliver(result, first, as_json, found | places, remarks)
