"""`uno demo`"""

from pathlib import Path
from typing import Annotated

import typer

from uno_framework.cli import options
from uno_framework.cli.output import notes, print_json, printable


def demo(
    signal: Annotated[
        Path | None,
        typer.Argument(metavar="[SIGNAL]", help="Your recording; by default the paper's signal."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the picture.")
    ] = Path("uno-demo"),
    column: options.Column = None,
    as_json: options.Json = False,
) -> None:
    """Recover a signal 20 times the ADC's range, three ways, and draw the results."""
    from uno_framework.cli.tables import print_table
    from uno_framework.experiments import demo as experiment
    from uno_framework.experiments.pictures import demo_figure
    from uno_framework.files.signals import read_signal
    from uno_framework.storage.atomic import make_folder, replacing
    from uno_framework.storage.figures import save_figure

    case = (
        experiment.paper_case()
        if signal is None
        else experiment.own_case(read_signal(signal.expanduser(), column))
    )
    make_folder(output)
    notes(case.notices)
    runs = experiment.run(case)
    picture = output / "demo.png"
    with replacing(picture) as scratch:
        save_figure(demo_figure(case, runs), scratch)

    if as_json:
        rows = [run.facts() for run in runs]
        print_json({"lambda": case.lam, "picture": str(picture), "runs": rows})
        return
    print(case.title)
    print_table(
        ["", "NMSE, dB", "RMS error / lambda", "own verdict"],
        [
            [
                run.name,
                f"{run.nmse_db:.1f}",
                f"{run.rms_over_lambda:.2g}",
                "reliable" if run.result.reliable else "not reliable",
            ]
            for run in runs
        ],
        numeric={1, 2},
    )
    print(printable(f"picture: {picture}"))
