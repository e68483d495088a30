"""`uno encode`"""

from pathlib import Path
from typing import Annotated

import typer

from uno_framework.cli import options
from uno_framework.cli.options import option
from uno_framework.cli.output import describe, finish, notes


def encode(
    signal: Annotated[
        Path, typer.Argument(metavar="SIGNAL", help="WAV, CSV, NPY, NPZ, MAT, SigMF.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="CAPTURE.h5", help="Where to write.")
    ],
    sampler: Annotated[
        str | None, option("--sampler", "NAME", "The converter; by default uno.")
    ] = None,
    lam: Annotated[
        float | None,
        option("--lambda", "L", "The fold threshold; by default a twentieth of the peak."),
    ] = None,
    bits: Annotated[int | None, option("--bits", "M", "Bits a sample; for uno, 64.")] = None,
    seed: Annotated[int, option("--seed", "S", "Seeds the thresholds; by default 0.")] = 0,
    oversample: Annotated[
        int | None, option("--oversample", "K", "Interpolate the recording by K; by default 8.")
    ] = None,
    bandwidth: Annotated[
        float | None,
        option("--bandwidth", "HZ", "The file is already oversampled and holds nothing above HZ."),
    ] = None,
    rate: options.Rate = None,
    column: options.Column = None,
    settings: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Pass a signal through a simulated converter and save its bits."""
    from uno_framework import api
    from uno_framework.io.capture_file import check_capture_output
    from uno_framework.io.signals import read_signal

    choice = options.stage_choices(settings, sampler=sampler)["sampler"]
    options.check_distinct(signal, output)
    check_capture_output(output)
    recording = read_signal(signal, column, rate)
    capture = api.encode(
        recording.samples,
        sampler=choice,
        rate=recording.rate or 1.0,
        lam=lam,
        bits=bits,
        oversample=oversample,
        bandwidth=bandwidth,
        seed=seed,
    )
    api.save(capture, output)

    notes(recording.notices)
    if lam is None and capture.lam is not None and not {"lam", "lambda"} & set(choice):
        why = "a twentieth of the peak" if recording.samples.any() else "as the signal is silent"
        notes([f"no --lambda given, so lambda = {capture.lam:.6g}, {why}"])
    facts = {
        "sampler": capture.sampler,
        "samples": capture.samples,
        "channels": capture.channels,
        "rate": capture.rate,
        "bandwidth": capture.bandwidth,
        "lambda": capture.lam,
    }
    text = f"wrote {output}: {describe(capture.samples, capture.channels, capture.rate)}"
    finish(as_json, facts, text, capture.findings, capture.channels)
