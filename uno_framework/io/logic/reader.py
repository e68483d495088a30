"""Read bits in the format that a file's suffix names."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from uno_framework.core.errors import UnoError
from uno_framework.io.compressed import format_suffix, opened
from uno_framework.io.files import named, naming
from uno_framework.io.logic.arrays import archive_trace, array_trace
from uno_framework.io.logic.csv import read_csv, table_trace
from uno_framework.io.logic.sampling import Bits, sample, split_clock
from uno_framework.io.logic.trace import MOST_TEXT_BYTES, Trace, check_count
from uno_framework.io.logic.vcd import read_vcd
from uno_framework.io.npy import load_npy
from uno_framework.io.recording import is_rate
from uno_framework.io.tables import split_variable
from uno_framework.io.text.lines import decode_lines

_TEXT = (".csv", ".tsv", ".txt")
_ARCHIVES = (".npz", ".mat")
SUFFIXES = (".npy", *_ARCHIVES, *_TEXT, ".vcd")
_SNIFFED = 2**18


def read_bits(
    path: Path, column: str | None = None, clock: str | None = None, rate: float | None = None
) -> Bits:
    """Read a row per sample, or raise `UnoError`.

    Args:
        column: Names or indices of wires, separated by commas; by default all but the clock.
        clock: ``NAME`` or ``NAME:falling``. The wires are read just before each such edge.
        rate: Samples per second. Without a clock, a file with times is sampled at this rate.
    """
    trace = _read_trace(path, column, clock)
    with naming(path):
        if rate is not None and not is_rate(rate):
            raise UnoError(f"the rate cannot be {rate:g}; give --rate a positive, finite number")
        bits = sample(trace, column, clock, rate)
    return replace(bits, notices=named(path, bits.notices))


def is_logic_file(path: Path) -> bool:
    """Whether a file lists changes: a VCD, or a table of bits that starts at uneven times."""
    if format_suffix(path) not in _TEXT:
        return format_suffix(path) == ".vcd"
    try:
        with opened(path) as file:
            head = file.read(_SNIFFED)
        lines = decode_lines(head)
        trace = table_trace(lines[:-1] if len(head) == _SNIFFED else lines)
        for position in trace.choose(None):
            trace.wire(position)  # refuses anything but bits
    except UnoError:
        return False
    return trace.by_change


def describe_logic(
    path: Path, column: str | None = None, clock: str | None = None, rate: float | None = None
) -> dict[str, Any]:
    """Return `format`, `samples`, `rate`, `channels` (a count), their `names` and `notices`.

    With neither a clock nor a rate, `samples` counts the file's own rows or times.
    """
    if clock is not None or rate is not None:
        bits = read_bits(path, column, clock, rate)
        kind, samples, rate = bits.format, len(bits.table), bits.rate
        names, notices = list(bits.names), bits.notices
    else:
        trace = _read_trace(path, column, clock)
        with naming(path):
            chosen = trace.choose(column)
            for position in chosen:
                trace.wire(position)
        kind, samples, names = trace.format, len(trace.times), list(map(trace.label, chosen))
        rate = None if trace.by_change else trace.per_second
        hint = (
            f"it lists {samples:,} times from {trace.moment(trace.times[0])} to "
            f"{trace.moment(trace.times[-1])}; give --clock NAME or --rate HZ to sample them"
        )
        notices = named(path, (*trace.notices, *[hint] * trace.by_change))
    return {
        "format": kind,
        "samples": samples,
        "rate": rate,
        "channels": len(names),
        "names": names,
        "notices": list(notices),
    }


def _read_trace(path: Path, column: str | None, clock: str | None) -> Trace:
    path, variable = split_variable(path)
    suffix = format_suffix(path)
    with naming(path), opened(path) as file:
        if suffix in _ARCHIVES:
            wanted = column.split(",") if column else []
            wanted += [split_clock(clock)[0]] if clock and wanted else []
            return archive_trace(file, suffix[1:], variable, [name.strip() for name in wanted])
        if suffix == ".npy":
            return array_trace(load_npy(file), "npy")
        if suffix not in SUFFIXES:
            raise UnoError(f"cannot read bits from this kind of file; use {', '.join(SUFFIXES)}")
        return (read_vcd if suffix == ".vcd" else read_csv)(_text(file))


def _text(file: BinaryIO) -> bytes:
    check_count(
        file.seek(0, io.SEEK_END), MOST_TEXT_BYTES, "bytes of text", "split it, or use .npy"
    )
    file.seek(0)
    return file.read()
