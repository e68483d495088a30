"""Bits in a table of text, with a row per sample or a row per change."""

import re
from dataclasses import replace

import numpy as np

from uno_framework import UnoError
from uno_framework.kit import quoted
from uno_plugins.common import Floats
from uno_plugins.readers.logic.arrays import array_trace
from uno_plugins.readers.logic.trace import MOST_WIRES, Trace, Wire, as_levels, check_count
from uno_plugins.readers.text.layout import find_layout
from uno_plugins.readers.text.lines import Lines, decode_lines
from uno_plugins.readers.text.table import Table, parse_table
from uno_plugins.readers.text.timing import rate_from_header, rate_from_times
from uno_plugins.readers.text.units import is_counter_name, per_second, time_unit

# sigrok calls every column "logic", and names them in a comment.
_CHANNELS = re.compile(r"[;#] Channels \(\d+/\d+\): (.*)")
_USUAL_SHARE = 0.9


def read_csv(content: bytes) -> Trace:
    return _one_bit_a_line(content) or table_trace(decode_lines(content))


def _one_bit_a_line(content: bytes) -> Trace | None:
    """PDM streams have millions of lines, and are too plain to need the general reader."""
    codes = np.frombuffer(content.replace(b"\r\n", b"\n"), np.uint8)
    bits = codes[::2] - np.uint8(ord("0"))
    is_plain = len(bits) and (codes[1::2] == ord("\n")).all() and bits.max() <= 1
    return array_trace(bits, "text") if is_plain else None


def table_trace(lines: Lines) -> Trace:
    table = parse_table(find_layout(_with_known_comments(lines), expect_columns=True))
    check_count(len(table.layout.names), MOST_WIRES, "columns", "save it with a row per sample")
    notices = list(table.layout.notices)
    table = _below_column_numbers(table, notices)
    axis, unit, data = _find_roles(table, notices)
    if axis is None:
        _refuse_faulty_first_row(table, lines)
    stop = table.length(data)
    notices += _omissions(table, stop, is_timed=axis is not None)

    times, scale, by_change = _find_times(table, axis, unit, data, stop, notices)

    def wire(position: int) -> Wire:
        values, label = table.finite([data[position]], stop)[:, 0], table.label(data[position])
        return Wire(
            times, as_levels(values, lambda row: f"line {table.rows.numbers[row]}, {label}")
        )

    return Trace(
        format="changes" if by_change else "text",
        names=_names(table, data),
        wire=wire,
        times=times,
        per_second=scale,
        by_change=by_change,
        notices=notices,
    )


def _with_known_comments(lines: Lines) -> Lines:
    """A semicolon and a word start a comment, unless semicolons separate the cells."""
    if not lines.texts or not lines.texts[0].startswith("; ") or ";" in lines.texts[-1]:
        return lines
    return Lines(["#" + t[1:] if t.startswith("; ") else t for t in lines.texts], lines.numbers)


def _below_column_numbers(table: Table, notices: list[str]) -> Table:
    """A first row of 0, 1, 2, … cannot be bits: pandas and analysers name columns so."""
    first, names = table.values[0], table.layout.names
    counts = first[0] in (0, 1) and np.array_equal(first, first[0] + np.arange(len(first)))
    if any(names) or len(table.rows) < 2 or not counts or first[-1] < 2:
        return table
    notices.append(f"line {table.rows.numbers[0]} was read as the names of the columns")
    return Table(replace(table.layout, names=table.cells(0)), table.rows[1:], table.values[1:])


def _refuse_faulty_first_row(table: Table, lines: Lines) -> None:
    """Taken for a heading, it would put every sample beside the wrong thresholds."""
    if (above := len(lines) - len(table.layout.body) - 1) < 0:
        return
    cells = [cell for cell in table.layout.dialect.split(lines.texts[above].lower()) if cell]
    bits = [cell for cell in cells if cell in ("0", "1", "-1", "x", "z")]
    is_like_a_row = len(bits) >= len(cells) - 1 and len(cells) >= len(table.layout.names) > 1
    is_numbering = cells == [str(i) for i in range(len(cells))]
    if (
        is_like_a_row
        and not is_numbering
        and (len(set(bits)) < len(bits) or set(bits) - {"x", "z"})
    ):
        raise UnoError(
            f"line {lines.numbers[above]}: {quoted(lines.texts[above])} is neither a row of bits "
            "nor of names; correct it"
        )


def _find_roles(table: Table, notices: list[str]) -> tuple[int | None, str | None, list[int]]:
    """Return the column of times or row numbers, its unit of time if any, and the data columns."""
    layout, cells = table.layout, table.cells(0)
    is_empty = np.asarray(np.isnan(table.values).all(axis=0))
    data = [i for i, cell in enumerate(cells) if cell or not is_empty[i]]
    axes: list[tuple[int, str | None]] = []
    while len(data) > 1 and len(axes) < 2:
        name, values = layout.names[data[0]], table.values[:, data[0]]
        unit = time_unit(name, layout.units[data[0]])
        is_bits = np.isin(values[~np.isnan(values)], (-1, 0, 1)).all()
        rises = not is_bits and not (values[1:] < values[:-1]).any()
        if unit is not None and not (is_bits and len(name) < 2 and not is_empty[data[0]]):
            axes.append((data.pop(0), unit or "s"))
        elif rises and not name and not axes and (values % 1 > 0).any():
            notices.append("the first column rises, and was taken as time in seconds")
            axes.append((data.pop(0), "s"))
        elif rises and is_counter_name(name):
            notices += [] if name else ["the first column was taken as sample numbers"]
            axes.append((data.pop(0), None))
        else:
            break
    for column in data[1:] if not axes else ():
        unit = time_unit(layout.names[column], layout.units[column])
        if unit is not None and len(layout.names[column]) > 1 and not is_empty[column]:
            data.remove(column)
            axes.append((column, unit or "s"))
    for column in data:
        if is_empty[column]:
            notices.append(f"{table.label(column)} holds no numbers; left it out")
    data = [column for column in data if not is_empty[column]]
    if not data:
        raise UnoError(
            f"the table at line {table.rows.numbers[0]} has no column of bits; "
            "export each wire as a column of 0 and 1"
        )
    axis, unit = max(axes, key=lambda found: found[1] is not None, default=(None, None))
    return axis, unit, data


def _find_times(
    table: Table, axis: int | None, unit: str | None, data: list[int], stop: int, notices: list[str]
) -> tuple[Floats, float | None, bool]:
    """Return the times, how many make a second, and whether each row is a change."""
    rows = np.arange(stop, dtype=np.float64)
    if axis is None:
        return rows, _stated_rate(table, notices), False
    times = table.finite([axis], stop)[:, 0]
    if np.abs(times).max() > 1e100:
        raise UnoError(f"{table.label(axis)} holds absurd times; correct them")
    steps = np.diff(times)
    for row in np.flatnonzero(steps < 0)[:1]:
        raise UnoError(
            f"line {table.rows.numbers[row + 1]}: the time runs backwards; split the file there"
        )
    if unit is None:
        scale = _stated_rate(table, notices)
        if (steps == 1).all():
            return rows, scale, False
    else:
        scale = per_second(unit)
        try:
            return rows, rate_from_times(table, axis, stop, unit), False
        except UnoError:
            if scale is None:
                raise
    _refuse_dropped_rows(table, steps, table.values[:stop, data])
    return times, scale, True


def _refuse_dropped_rows(table: Table, steps: Floats, values: Floats) -> None:
    """Rows that repeat at even steps are samples; to hold one across a gap invents bits."""
    usual = np.median(steps)
    is_repeat = (values[1:-1] == values[:-2]).all(axis=1)  # a closing row may repeat
    if is_repeat.any() and np.mean(np.abs(steps - usual) < usual / 4) > _USUAL_SHARE:
        for row in np.flatnonzero(steps[:-1] > 1.5 * usual)[:1]:
            raise UnoError(
                f"line {table.rows.numbers[row + 1]}: the file has a row per sample, but rows are "
                f"missing here (a step of {steps[row]:.6g}, and usually {usual:.6g}); "
                "split the file there"
            )


def _stated_rate(table: Table, notices: list[str]) -> float | None:
    try:
        return rate_from_header(table.layout)
    except UnoError as fault:
        notices.append(f"{str(fault).rpartition('; ')[0]}; it was not used")
        return None


def _names(table: Table, data: list[int]) -> list[str]:
    names = [table.layout.names[column] for column in data]
    for line in table.layout.titles.texts if set(names) <= {"", "logic"} else ():
        if (listed := _CHANNELS.match(line)) and listed[1].count(",") + 1 == len(names):
            return [name.strip() for name in listed[1].split(",")]
    return names


def _omissions(table: Table, stop: int, is_timed: bool) -> list[str]:
    notices, titles, numbers = [], table.layout.titles, table.rows.numbers
    if titles:
        notices.append(f"the bits start at line {numbers[0]}, below {quoted(titles.texts[0])}")
    if not is_timed and (skipped := numbers[stop - 1] - numbers[0] + 1 - stop):
        notices.append(f"skipped {skipped} empty or comment line(s) among the bits")
    if stop < len(numbers):
        notices.append(f"left out the rows from line {numbers[stop]} on, for lack of values")
    return notices
