"""The thresholds that go with a file of bits."""

from pathlib import Path

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats
from uno_framework.io.columns import list_choices
from uno_framework.io.logic.sampling import Bits
from uno_framework.io.tables import read_table


def read_thresholds(path: Path, bits: Bits, source: Path) -> tuple[Floats, tuple[str, ...]]:
    """Return a table with the columns of `bits`, which came from `source`, and notices."""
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
