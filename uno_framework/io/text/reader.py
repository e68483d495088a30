"""Read a signal from a table: tell times and row numbers from data, and pick the channels."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats
from uno_framework.io.columns import SeveralChoices, choose_columns, find_name
from uno_framework.io.recording import Recording, checked_samples, quoted
from uno_framework.io.text.dialect import is_number
from uno_framework.io.text.layout import find_layout
from uno_framework.io.text.lines import read_lines
from uno_framework.io.text.table import Table, parse_table
from uno_framework.io.text.timing import rate_from_header, rate_from_times
from uno_framework.io.text.units import is_counter_name, time_unit

_FEWEST_ROWS_TO_INFER = 3


@dataclass
class _Roles:
    """What the columns of a table are for."""

    data: list[int]
    notices: list[str]
    time: int | None = None
    time_unit: str = ""
    counter: int | None = None


def read_text(file: BinaryIO, column: str | None, rate: float | None) -> Recording:
    """Read a table's only data column, or those that `column` picks."""
    layout = find_layout(read_lines(file), expect_columns=column is not None)
    table = parse_table(layout)
    roles = _find_roles(table, column)
    names = [layout.names[position] for position in roles.data]
    is_row_vector = len(table.rows) == 1 and len(names) > 1 and not any(names) and column is None
    if len(names) > 1 and column is None and not is_row_vector:
        raise SeveralChoices(
            f"the table at line {table.rows.numbers[0]} has {len(names)} data columns; "
            "give --column one or more of",
            names,
        )
    chosen = choose_columns(names, column)
    columns = [roles.data[position] for position in chosen]
    stop = table.length(columns)
    values = table.finite(columns, stop)
    notices = [*layout.notices, *roles.notices, *_omissions(table, roles, stop)]
    if is_row_vector:
        values, chosen = values.T, [0]
        notices.append("its only row was read as one channel")

    try:
        own_rate, remarks = _find_rate(table, roles, stop)
    except UnoError as fault:
        if rate is None:
            raise UnoError(f"{fault}, or give --rate to take the rows as evenly spaced") from None
        own_rate, remarks = None, [f"{str(fault).rpartition('; ')[0]}; --rate was used instead"]
    return Recording(
        samples=checked_samples(values),
        rate=own_rate,
        format="text",
        names=tuple(names[position] or str(position) for position in chosen),
        notices=(*notices, *remarks),
    )


def _find_roles(table: Table, column: str | None) -> _Roles:
    layout = table.layout
    roles = _Roles(data=[], notices=[])
    for position, cell in enumerate(table.cells(0)):
        name, unit = layout.names[position], layout.units[position]
        is_numeric = (
            is_number(cell)
            or position == layout.first_column
            or not np.isnan(table.values[:, position]).all()
        )
        found = time_unit(name, unit)
        # After the data have begun, a bare T is more likely a temperature.
        is_time = found is not None and not (roles.data and len(name) < 2)
        if is_time and roles.time is None and (cell or is_numeric):
            roles.time, roles.time_unit = position, found or ""
        elif is_numeric and (name or position >= layout.first_column):
            roles.data.append(position)
        elif cell:
            roles.notices.append(f"{table.label(position)} is not all numbers; left it out")
    if len(roles.data) > 1:
        _set_aside_axis(table, roles)
    # A name outranks our reading of it: the user may want the column called "t".
    for axis in (roles.time, roles.counter):
        wanted = (column or "").split(",")
        if axis is not None and any(axis in find_name(layout.names, part) for part in wanted):
            roles.data.append(axis)
            roles.time = None if axis == roles.time else roles.time
    if not roles.data:
        raise UnoError(
            f"the table at line {table.rows.numbers[0]} has times but no column of plain "
            "numbers beside them; export the values too, without units"
        )
    return roles


def _set_aside_axis(table: Table, roles: _Roles) -> None:
    """Take the first column out of the data if it holds row numbers or unnamed times."""
    first = roles.data[0]
    name, unit = table.layout.names[first], table.layout.units[first]
    values = table.values[:, first]
    values = values[np.isfinite(values)]
    has_header = any(table.layout.names)
    if not has_header and len(values) < _FEWEST_ROWS_TO_INFER:
        return
    is_whole = bool(np.all(values == np.round(values)))
    if is_whole and (is_counter_name(name) or unit.casefold() == "sequence"):
        if _counts_rows(values) and (has_header or values[0] in (0, 1)):
            roles.counter = roles.data.pop(0)
            if not has_header:
                roles.notices.append("the first column was taken as row numbers")
    elif not has_header and _is_even(table, first):
        roles.time = roles.data.pop(0)
        roles.notices.append("the first column rises evenly, and was taken as time in seconds")


def _counts_rows(values: Floats) -> bool:
    steps_of_one = np.count_nonzero(values[1:] == values[:-1] + 1)
    return bool(2 * steps_of_one >= len(values) - 1 and np.all(values[1:] > values[:-1]))


def _is_even(table: Table, column: int) -> bool:
    try:
        return rate_from_times(table, column, len(table.rows), "s") is not None
    except UnoError:
        return False


def _find_rate(table: Table, roles: _Roles, stop: int) -> tuple[float | None, list[str]]:
    """Return the file's rate and notices, or refuse rows that are not evenly spaced."""
    if roles.counter is not None:
        counts = table.finite([roles.counter], stop)[:, 0]
        for row in np.flatnonzero(counts[1:] != counts[:-1] + 1)[:1]:
            raise UnoError(
                f"line {table.rows.numbers[row + 1]}: the row numbers jump from "
                f"{counts[row]:.0f} to {counts[row + 1]:.0f}; split the file there"
            )
    timed = None
    if roles.time is not None:
        timed = rate_from_times(table, roles.time, stop, roles.time_unit)
    if timed is None:
        return rate_from_header(table.layout), []
    try:
        stated = rate_from_header(table.layout)
    except UnoError:
        stated = None  # the times need no second opinion
    if stated is None or math.isclose(stated, timed, rel_tol=1e-3):
        return timed, []
    return timed, [f"the header gives {stated:.12g} Hz, but the times give {timed:.12g} Hz"]


def _omissions(table: Table, roles: _Roles, stop: int) -> list[str]:
    """Say which lines gave no sample."""
    notices = []
    titles, numbers = table.layout.titles, table.rows.numbers
    if titles:
        more = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        notices.append(
            f"the samples start at line {numbers[0]}, below the title line "
            f"{quoted(titles.texts[0])}{more}"
        )
    # With times or row numbers, a sample that is really missing shows as an uneven step.
    skipped = numbers[stop - 1] - numbers[0] + 1 - stop
    if skipped and roles.time is None and roles.counter is None:
        first = next(a + 1 for a, b in pairwise(numbers) if b > a + 1)
        notices.append(f"skipped {skipped} empty or comment line(s), the first at line {first}")
    if stop < len(numbers):
        notices.append(
            f"left out the last {len(numbers) - stop} row(s), from line {numbers[stop]}, "
            "for lack of values"
        )
    return notices
