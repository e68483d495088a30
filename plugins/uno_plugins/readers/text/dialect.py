"""How a file separates its cells and spells its numbers."""

import csv
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from uno_framework import UnoError
from uno_framework.kit import quoted
from uno_plugins.readers.text.lines import Lines

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # the earlier wins a tie
_NUMBER = re.compile(r"[+-]?((\d++([.,]\d++|\.)?|[.,]\d++)(e[+-]?\d++)?|nan|inf(inity)?)", re.I)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]*[)\]])?)')  # "Time (s)" is one
_SWAP_MARKS = str.maketrans(",.", ".,")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Dialect:
    """A separator, where `SPACES` stands for any run of white space, and a decimal mark."""

    separator: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """Return a line's cells, without quotes or padding."""
        if self.separator == SPACES:
            return [inside or bare for inside, bare in _SPACED_CELL.findall(line)]
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        return [cell.strip() for cell in cells]

    def with_points(self, text: str) -> str:
        """Respell decimal commas as points; a point then becomes a comma, and no number."""
        return text.translate(_SWAP_MARKS) if self.decimal == "," else text

    def number(self, cell: str) -> float:
        """Return a cell's value, or NaN if it has none."""
        try:
            return math.nan if "_" in cell else float(self.with_points(cell))
        except ValueError:
            return math.nan


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark. NaN and infinity count."""
    return _NUMBER.fullmatch(cell) is not None


def may_be_thousands(cell: str) -> bool:
    """Whether a cell is like 1,234, which is a thousand times more in some countries."""
    return _MAYBE_THOUSANDS.fullmatch(cell) is not None


def find_separator(rows: list[str]) -> str:
    """Return the separator, of those in most `rows`, that leaves least outside numbers."""

    def is_common(separator: str) -> bool:
        found = sum(separator in row.strip(SPACES) for row in rows)
        return 2 * found > len(rows)

    def leftover(separator: str) -> int:
        cells = (cell for row in rows for cell in Dialect(separator).split(row))
        # A space counts for nothing, or a comment's words would pass for columns.
        return sum(len(cell.replace(" ", "")) for cell in cells if not is_number(cell))

    return min(filter(is_common, _SEPARATORS), key=leftover, default=",")


def find_decimal(body: Iterable[Lines], separator: str) -> tuple[str, list[str]]:
    """Return the decimal mark of the first number that leaves no doubt, and notices."""
    dialect = Dialect(separator)
    comma_sign = '"' if separator == "," else ","  # among commas, a decimal one needs quotes
    doubtful: dict[str, str] = {}
    marked = (
        (number, line)
        for lines in body
        for number, line in zip(lines.numbers, lines.texts, strict=True)
        if "." in line or comma_sign in line
    )
    for number, line in marked:
        for cell in dialect.split(line):
            mark = "," if "," in cell else "."
            if mark not in cell or not is_number(cell):
                continue
            if not may_be_thousands(cell) or (mark == "." and separator != ";"):
                return mark, []
            if mark not in doubtful:
                doubtful[mark] = f"line {number}: {quoted(cell)}"
    if "," in doubtful:
        raise UnoError(
            f"{doubtful[',']} is ambiguous, as its comma may mark decimals or thousands; "
            "save the file with decimal points and no thousands separators"
        )
    return ".", [f"{place} was read as a decimal, not as thousands" for place in doubtful.values()]
