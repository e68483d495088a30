"""A plain grid of numbers, in which no column is taken for time."""

from typing import BinaryIO

import numpy as np

from uno_framework.kit import quoted
from uno_plugins.common import Floats
from uno_plugins.readers.text.layout import find_layout
from uno_plugins.readers.text.lines import read_lines
from uno_plugins.readers.text.table import Table, parse_table
from uno_plugins.readers.text.units import is_counter_name, time_unit

_HEADER = "value"  # above a vector that the framework wrote


def read_grid(file: BinaryIO) -> tuple[Floats, tuple[str, ...]]:
    """Return every number, 1-D if there is one column, and notices."""
    lines = read_lines(file)
    layout = find_layout(lines, expect_columns=True)
    table = parse_table(layout)
    width = len(layout.names)
    while not layout.names[width - 1] and _is_blank(table, width - 1):
        width -= 1  # trailing separators
    values = table.finite(list(range(layout.first_column, width)), len(table.rows))

    notices = list(layout.notices)
    above = lines.texts[: len(lines) - len(layout.body)]
    if above not in ([], [_HEADER]):
        notices.append(
            f"the numbers start at line {table.rows.numbers[0]}, below {quoted(above[0])}"
        )
    if layout.first_column:
        notices.append(f"left out the first {layout.first_column} column(s), which hold no numbers")
    elif above and _has_row_numbers(layout.dialect.split(above[-1]), values):
        values = values[:, 1:]
        notices.append("left out the first column, which has no name and numbers the rows")
    elif width > 1:
        notices += _kept_labels(layout.names, values)
    return values[:, 0] if values.shape[1] == 1 else values, tuple(notices)


def _is_blank(table: Table, column: int) -> bool:
    has_no_number = bool(np.isnan(table.values[:, column]).all())
    return has_no_number and not any(table.cells(row)[column] for row in range(len(table.rows)))


def _has_row_numbers(heading: list[str], values: Floats) -> bool:
    """Whether the layout is pandas' default: an empty corner, with 0, 1, 2, … below it."""
    has_corner = len(heading) >= values.shape[1] > 1 and not heading[0]
    return has_corner and np.array_equal(values[:, 0], np.arange(len(values)))


def _kept_labels(names: list[str], values: Floats) -> list[str]:
    """Spreadsheets and pandas number their rows and columns unasked."""
    if any(names) and (is_counter_name(names[0]) or time_unit(names[0]) is not None):
        return ["the first column was read as data; remove it if it holds times or row numbers"]
    if not any(names) and len(values) > 1 and np.array_equal(values[0], range(values.shape[1])):
        return ["the first row was read as data; remove it if it only numbers the columns"]
    return []
