"""`uno decode`"""

from pathlib import Path
from typing import Annotated

import typer

from uno_framework.cli import options


def decode(
    source: Annotated[Path, typer.Argument(metavar="CAPTURE.h5", help="From `uno encode`.")],
    output: options.SignalOutput,
    solver: options.Solver = None,
    unfolder: options.Unfolder = None,
    refiner: options.Refiner = None,
    first: options.First = None,
    plot: options.Plot = None,
    settings: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Recover the signal from a capture. Stages default to the sampler's own."""
    from uno_framework import api
    from uno_framework.cli.results import Destination

    stages = options.stage_choices(settings, solver=solver, unfolder=unfolder, refiner=refiner)
    options.check_distinct(source, output, plot)
    capture = api.load(source)
    destination = Destination(output, plot, capture.rate / capture._oversample)
    destination.deliver(api.decode(capture, first=first, **stages), first, as_json)
