"""`uno decode`"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uno_framework.cli import options
from uno_framework.cli.options import option
from uno_framework.errors import UnoError

if TYPE_CHECKING:
    from uno_framework.converters.capture import Capture
    from uno_framework.files.bits import Bits

PAUSED = "the clock paused here, and the samples on both sides were joined"


def decode(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="CAPTURE.h5|BITS",
            help="From `uno encode`; or bits in .npy, .npz, .mat, .csv, .txt or .vcd.",
        ),
    ],
    output: options.SignalOutput,
    thresholds: Annotated[
        Path | None, option("--thresholds", "FILE", "BITS come from comparators at these levels.")
    ] = None,
    sampler: Annotated[
        str | None, option("--sampler", "NAME", "BITS are a one-bit stream from such a converter.")
    ] = None,
    lam: Annotated[float | None, option("--lambda", "L", "BITS: the fold threshold.")] = None,
    rate: Annotated[
        float | None, option("--rate", "HZ", "BITS: rows per second; by default the file's.")
    ] = None,
    bandwidth: Annotated[
        float | None, option("--bandwidth", "HZ", "BITS: the signal's highest frequency.")
    ] = None,
    comparator_noise: Annotated[
        float | None,
        option("--comparator-noise", "SIGMA", "With --thresholds; by default it is estimated."),
    ] = None,
    output_rate: Annotated[
        float | None,
        option("--output-rate", "HZ", "With --sampler; by default about twice the bandwidth."),
    ] = None,
    column: Annotated[
        str | None, option("--column", "A,B,...", "BITS: the wires; by default all but the clock.")
    ] = None,
    clock: Annotated[
        str | None, option("--clock", "NAME[:falling]", "BITS: read just before this wire's edges.")
    ] = None,
    solver: options.Solver = None,
    unfolder: options.Unfolder = None,
    refiner: options.Refiner = None,
    first: options.First = None,
    plot: options.Plot = None,
    jobs: options.Jobs = None,
    reader: options.Reader = None,
    settings: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Recover the signal from a capture, or from bits. Stages default to the sampler's own."""
    from uno_framework.api.decode import decoding
    from uno_framework.cli.results import Destination
    from uno_framework.files.bits import read_bits
    from uno_framework.files.opening import split_variable
    from uno_framework.stages.defaults import DEFAULT_SAMPLER
    from uno_framework.storage.capture_file import open_capture

    flags = {
        "--thresholds": thresholds,
        "--sampler": None if thresholds and sampler == DEFAULT_SAMPLER else sampler,
        "--lambda": lam,
        "--rate": rate,
        "--bandwidth": bandwidth,
        "--comparator-noise": comparator_noise,
        "--output-rate": output_rate,
        "--column": column,
        "--clock": clock,
        "--reader": reader,
    }
    _check_flags(source, [flag for flag, value in flags.items() if value is not None])
    kinds = {"solver": solver, "unfolder": unfolder, "refiner": refiner, "reader": reader}
    stages = options.stage_choices(
        settings, **kinds | ({"sampler": sampler} if flags["--sampler"] else {})
    )
    reading = stages.pop("reader")
    for given in (source, thresholds):
        options.check_distinct(given and split_variable(given)[0], output, plot)

    destination = Destination(output, plot, as_json)
    if bandwidth is None:
        with open_capture(source) as capture:
            destination.deliver(decoding(capture, first=first, **stages), jobs, ())
        return
    bits = read_bits(source, column, clock, rate, reading)
    if bits.rate is None:
        raise UnoError(f"{source} does not state its rate; give --rate")
    known = {"lam": lam, "rate": bits.rate, "bandwidth": bandwidth}
    if thresholds is None:
        capture, notices = _from_stream(source, bits, stages.pop("sampler"), output_rate, known)
    else:
        capture, notices = _from_comparators(source, bits, thresholds, comparator_noise, known)
    destination.deliver(decoding(_with_pauses(capture, bits), first=first, **stages), jobs, notices)


def _check_flags(source: Path, given: list[str]) -> None:
    """Refuse flags that do not apply to this kind of source, and ask for those that it needs."""
    from uno_framework.stages.readers import serves, traits_for
    from uno_framework.storage.compressed import format_suffix

    def refuse(flags: list[str], why: str) -> None:
        if unwanted := [flag for flag in given if flag in flags]:
            raise UnoError(f"{why}; leave out {', '.join(unwanted)}")

    if format_suffix(source) in (".h5", ".hdf5") and "--reader" not in given:
        refuse(given, f"{source} is a capture, which holds its own bits and settings")
    elif "--thresholds" in given or "--sampler" in given:
        needed = ["--bandwidth"]
        if "--thresholds" in given:
            refuse(["--sampler", "--output-rate"], "bits with --thresholds are no one-bit stream")
            needed.insert(0, "--lambda")
        else:
            refuse(["--comparator-noise"], "a one-bit stream has no thresholds")
        if missing := [flag for flag in needed if flag not in given]:
            raise UnoError(f"{source}: bits hold no settings; give {' and '.join(missing)}")
    elif given or ((traits := traits_for(source)) and serves(traits, "bits")):
        raise UnoError(
            f"{source} is not a capture; give --thresholds FILE if it holds the bits of "
            "comparators, or --sampler NAME if it holds a one-bit stream"
        )


def _from_comparators(
    source: Path, bits: "Bits", thresholds: Path, noise: float | None, known: Mapping[str, Any]
) -> tuple["Capture", tuple[str, ...]]:
    from uno_framework.converters.capture import Capture
    from uno_framework.files.bits import read_thresholds

    table, notices = read_thresholds(thresholds, bits, source)
    capture = Capture.from_bits(bits.table, table, comparator_noise=noise, **known)
    return capture, bits.notices + notices


def _from_stream(
    source: Path,
    bits: "Bits",
    sampler: Mapping[str, Any],
    output_rate: float | None,
    known: Mapping[str, Any],
) -> tuple["Capture", tuple[str, ...]]:
    from uno_framework.api.wrap import wrap
    from uno_framework.storage.columns import list_choices

    capture = wrap(bits.table, sampler=sampler, output_rate=output_rate, **known)
    several = f"{source}: each wire is a channel; --column picks among {list_choices(bits.names)}"
    return capture, bits.notices + (several,) * (capture.channels > 1)


def _with_pauses(capture: "Capture", bits: "Bits") -> "Capture":
    from uno_framework.converters.capture import with_findings
    from uno_framework.core.types import Finding

    pauses = (
        Finding(reason=PAUSED, start=row, stop=row + 1, unreliable=False, kind="pause")
        for row in bits.pauses
    )
    return with_findings(capture, pauses)
