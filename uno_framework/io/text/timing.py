"""The sample rate of a table, from a column of times or from the lines above it."""

import math
import re

import numpy as np

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats
from uno_framework.io.recording import is_rate, quoted, roundest
from uno_framework.io.text.dialect import is_number, may_be_thousands
from uno_framework.io.text.layout import Layout
from uno_framework.io.text.table import Table
from uno_framework.io.text.units import in_hertz, per_second

# Both are fractions of a step. Coarser rounding could hide a dropped sample.
_TOLERATED_JITTER = 0.01
_TOLERATED_ROUNDING = 0.25
_CELLS_EXAMINED = 20
_LONGEST_SETTING = 500
_SETTING = re.compile(
    r"(?:^|[,;\t|#%])\s*"
    r"(?:(?P<rate>(?:sampl(?:e|ing)[ _]?)?rate|sampl(?:e|ing)[ _]?freq(?:uency)?|fs)"
    r"|(?:sampl(?:e|ing)|time)[ _]?(?:interval|period|step)|(?:x[ _]?)?increment|dt|delta[ _]?[tx])"
    r"(?:[ _]?[(\[]?(?P<unit>(?<=[ _(\[])[a-zµμ/]+)[)\]]?)?"
    r"(?P<link>[\s:=,;|]++)(?P<rest>[+.\d].*)",
    re.I,
)
_QUANTITY = re.compile(r"(\+?[\d.,]*\d\.?(?:e[+-]?\d+)?)[\s,;|]*([a-zµμ/]*)(?:$|[\s,;|)].*)", re.I)


def rate_from_times(table: Table, column: int, stop: int, unit: str) -> float | None:
    """Return the rate that a column of times shows, or refuse uneven steps."""
    times = table.finite([column], stop)[:, 0]
    scale = per_second(unit or "s")
    if scale is None:
        raise UnoError(
            f"{table.label(column)} has the unknown unit {quoted(unit)}; use s, ms, us or ns"
        )
    if stop < 2:
        return None
    with np.errstate(all="ignore"):  # absurd times fail the comparisons below
        steps = np.diff(times)
        span = times[-1] - times[0]
        step = span / (stop - 1)
        drift = np.abs(times - np.linspace(times[0], times[-1], stop)).max()
        rounding = min(_last_digit(table, column, stop), _TOLERATED_ROUNDING * step)
        tolerance = _TOLERATED_JITTER * step + rounding
        rate = float(scale / step)
        if is_rate(rate) and max(np.abs(steps - step).max(), drift) <= tolerance:
            doubt = 2 * (drift + np.spacing(np.abs(times).max())) / span
            return roundest(rate, float(doubt))
        row, usual = _oddest_step(steps)
    raise UnoError(
        f"line {table.rows.numbers[row + 1]}: the times do not rise in even steps "
        f"({steps[row]:.6g} here, and usually {usual:.6g}); resample or split the file"
    )


def rate_from_header(layout: Layout) -> float | None:
    """Return the rate or step stated above the table, or refuse one that is unclear."""
    # Some oscilloscopes put a setting's name among the names and its value among the units.
    pairs = zip(layout.names, layout.units, strict=True)
    lines = [f"{name}={unit}" for name, unit in pairs if unit]
    lines += [*layout.titles.texts, layout.dialect.separator.join(layout.names)]
    rates = {}
    for line in lines:
        if setting := _SETTING.search(line[:_LONGEST_SETTING].replace('"', "")):
            stated = quoted(setting[0].strip(" \t,;|#%"))
            rates[stated] = _stated_rate(setting, layout.dialect.separator)
            if not is_rate(rates[stated]):
                raise UnoError(
                    f"the header's {stated} is not a clear rate or time step; correct it"
                )
    if rates and not math.isclose(min(rates.values()), max(rates.values()), rel_tol=1e-3):
        raise UnoError(f"the header's {' and '.join(rates)} disagree; correct them")
    return next(iter(rates.values()), None)


def _stated_rate(setting: re.Match[str], separator: str) -> float:
    rest = setting["rest"]
    if separator == "," and "," in setting["link"]:
        rest = re.sub(r",(?!\d{3}\b)", ";", rest)  # these commas end cells
    quantity = _QUANTITY.fullmatch(rest)
    if quantity is None or re.match(r"\d+ \d{3}\b", rest) or not is_number(quantity[1]):
        return math.nan
    if may_be_thousands(quantity[1]) and ("," in quantity[1] or separator == ";"):
        return math.nan
    value, unit = float(quantity[1].replace(",", ".")), quantity[2] or setting["unit"] or ""
    if setting["rate"]:
        rate = value * (in_hertz(unit) or math.nan)
    else:
        rate = (per_second(unit or "s") or math.nan) / (value or math.nan)
    return roundest(rate, 1e-15)


def _last_digit(table: Table, column: int, stop: int) -> float:
    """Return the unit of the last digit printed, at whichever end it is coarser."""

    def finest(rows: range) -> float:
        return min(_resolution(table.cells(row)[column]) for row in rows)

    return max(finest(range(stop)[:_CELLS_EXAMINED]), finest(range(stop)[-_CELLS_EXAMINED:]))


def _resolution(cell: str) -> float:
    digits, _, exponent = cell.lower().replace(",", ".").partition("e")
    decimals = digits.partition(".")[2]
    smallest = f"0.{'1'.zfill(len(decimals))}" if decimals else "1"
    return float(f"{smallest}e{exponent or 0}")


def _oddest_step(steps: Floats) -> tuple[int, float]:
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    return int(np.abs(steps - usual).argmax()), usual
