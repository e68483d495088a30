"""A file as bits, and the thresholds that go with them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uno_framework.converters.capture import checked_bits
from uno_framework.errors import UnoError
from uno_framework.files.opening import opening
from uno_framework.files.tables import read_table
from uno_framework.numerics.arrays import Flags, Floats
from uno_framework.stages.resolve import Choice
from uno_framework.storage.columns import list_choices


@dataclass(frozen=True, eq=False)
class Bits:
    """A row per sample and a column per wire. The rest is as in a `Recording`."""

    table: Flags
    names: tuple[str, ...]
    rate: float | None
    format: str
    notices: tuple[str, ...]
    pauses: tuple[int, ...]


def read_bits(
    path: Path,
    column: str | None = None,
    clock: str | None = None,
    rate: float | None = None,
    reader: Choice | None = None,
) -> Bits:
    """Read a row per sample, or raise `UnoError`.

    Args:
        column: Names or indices of wires, separated by commas; by default all but the clock.
        clock: ``NAME`` or ``NAME:falling``. The wires are read just before each such edge.
        rate: Samples per second. Without a clock, a file with times is sampled at this rate.
    """
    with opening(path, "bits", reader, column=column, clock=clock, rate=rate) as opened:
        found = opened.read()
        with opened.blamed():
            table = checked_bits(found.samples[:])
    return Bits(table, found.names, rate or found.rate, found.format, found.notices, found.pauses)


def read_thresholds(path: Path, bits: Bits, source: Path) -> tuple[Floats, tuple[str, ...]]:
    """Return a table with the columns of `bits`, which came from `source`, and notices."""
    if str(path) == "0" and not path.exists():
        return np.zeros((1, bits.table.shape[1])), ()
    table, notices = read_table(path)
    samples, count = bits.table.shape
    if table.ndim == 1:
        table = table.reshape((1, -1) if len(table) == count else (-1, 1))
    rows, columns = table.shape
    if columns != count:
        is_turned = rows == count or columns == samples
        raise UnoError(
            f"{path} has {columns:,} column(s) of thresholds, but {source} has {count:,} of bits "
            f"({list_choices(bits.names)}); "
            + ("save both with a row per sample" if is_turned else "pick the wires with --column")
            + ", and give just a column of thresholds for each"
        )
    if rows > samples:
        raise UnoError(
            f"{path} has {rows:,} rows of thresholds, but {source} has only {samples:,} samples; "
            "give as many rows or fewer, starting at the first sample"
        )
    if 1 < rows < samples:
        notices += (f"{path}: its {rows:,} rows repeat over {samples:,} samples",)
    return table, notices
