"""Respell the rows of loggers and logic analysers as plain decimal cells, line for line."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import takewhile

from uno_framework import UnoError
from uno_framework.kit import quoted

OVER_RANGE = 9.9e37  # as SCPI instruments write it; it stands here for any sample without a value
_BASES = {"hex": 16, "binary": 2, "octal": 8, "signed": 10, "unsigned": 10}
_RADIX_ROW = re.compile(r"radix - \w+,", re.I)
_LABELLED = re.compile(r"\s*([A-Za-z_][\w.]*)\s*:\s*([+-]?[\d.]+(?:[eE][+-]?\d+)?)\s*")
_CODE = re.compile(r"(0[xb])?[0-9a-f]{1,64}", re.I)
_BUS = re.compile(r"\[\d+(:|\.\.)\d+\]$")
_UNDEFINED = re.compile(r"(?=.*[xzu])[01xzu]+", re.I)
_UNFILLED = re.compile(r"[^,]*(, *X+)+[, ]*")
_SETTINGS_BESIDE = re.compile(r"Record Length,[^,]*,[^,]*,(?=Source,)")  # Siglent
_SEPARATOR = re.compile(r"[,;\t]")
_ROWS_EXAMINED = 500
Respelling = Callable[[str], str]


class Spelling:
    """How a file is to be read, as its first lines show. A line respelt as empty is left out.

    Attributes:
        names: A heading, if the file has its names in every row instead.
        doubts: For each column whose radix is unknown, a cell that shows it.
    """

    def __init__(self, head: list[str], radix: str | None) -> None:
        self.names: str | None = None
        self.doubts: dict[int, str] = {}
        self.notices: list[str] = []
        self.respell: Respelling | None = None
        self._bases: dict[int, int] = {}
        self._idle: set[str] = set()
        if stated := next(filter(_RADIX_ROW.match, head[:4]), None):
            self._read_radix_row(stated)
        elif heading := next((line for line in head[:200] if line.startswith("time unit:")), None):
            self._read_groups(head, head.index(heading))
        elif heading := next((line for line in head[:200] if line.startswith("X_Value")), None):
            # LabVIEW's settings have a number for each channel, and would pass for rows.
            settings = set(head[: head.index(heading)])
            self.respell = lambda line: "# " + line if line in settings else line
        elif head and (beside := _SETTINGS_BESIDE.match(head[0])):
            self.respell = lambda line: line.split(",", beside[0].count(","))[-1]
        elif (
            len(head) > 1
            and all(map(_labels, head[1:6]))
            and len(set(map(_labels, head[1:6]))) == 1
        ):
            self._labels = _labels(head[1])
            self.names, self.respell = ",".join(self._labels), self._unlabelled
        else:
            self._find_codes(head, radix)

    def _read_radix_row(self, line: str) -> None:
        """Vivado states one for each column."""
        for column, word in enumerate(line[len("Radix - ") :].lower().split(",")):
            if word.strip() and word.strip() not in _BASES:
                raise UnoError(f"its radix {quoted(word)} is unknown; export it as hex or signed")
            self._bases[column] = _BASES.get(word.strip(), 10)
        self._idle, self.respell = {line}, self._in_decimal

    def _read_groups(self, head: list[str], top: int) -> None:
        """SignalTap states one for each bus, above the table."""
        titles, heading = head[:top], head[top]
        groups = {line.split("=")[0].strip(): line.rsplit(",", 1)[-1].lower() for line in titles}
        for column, name in enumerate(heading.split(",")):
            words = groups.get(name.strip(), "")
            self._bases[column] = (
                16 if "hex" in words else 2 if "bin" in words else 8 if "oct" in words else 10
            )
        unfilled = [*takewhile(_UNFILLED.fullmatch, head[top + 1 :])]
        self._idle = {*titles, *unfilled}
        self.notices += [f"left out {len(unfilled)} undefined row(s) at the start"] * bool(unfilled)
        timed = re.sub(r"time unit: *(\w+)", r"time (\1)", heading)
        self.respell = lambda line: timed if line == heading else self._in_decimal(line)

    def _find_codes(self, head: list[str], radix: str | None) -> None:
        rows = [[c.strip() for c in _SEPARATOR.split(line)] for line in head[-_ROWS_EXAMINED:]]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        columns = zip(*(row for row in rows[1:] if len(row) == width), strict=True)
        names = _SEPARATOR.split(head[0]) if head else []
        for column, cells in enumerate(columns):
            is_bus = column < len(names) and bool(_BUS.search(names[column].strip()))
            if not all(map(_CODE.fullmatch, cells)):
                continue
            doubt = _doubt(cells, is_bus)
            if radix and (doubt or is_bus or width == 1):
                self._bases[column], self.respell = _BASES[radix], self._in_decimal
            elif doubt:
                self.doubts[column] = doubt

    def _in_decimal(self, line: str) -> str:
        if line in self._idle:
            return ""
        cells = _SEPARATOR.split(line)
        for column, base in self._bases.items():
            cell = cells[column].strip() if column < len(cells) else ""
            if _UNDEFINED.fullmatch(cell) and not _CODE.fullmatch(cell):
                cells[column] = repr(OVER_RANGE)
            elif cell and base != 10 and _CODE.fullmatch(cell):
                try:
                    cells[column] = str(int(cell, base))
                except ValueError:  # it must not pass for decimal
                    cells[column] = f"{cell} in base {base}"
        return "\t".join(cells) if "\t" in line else ",".join(cells)

    def _unlabelled(self, line: str) -> str:
        if _labels(line) != self._labels:
            return "?" + line
        return ",".join(value for _, value in _LABELLED.findall(line))


def _labels(line: str) -> tuple[str, ...]:
    """As an Arduino prints for its plotter: `label:value`, and nothing else."""
    rest = _LABELLED.sub("", line).strip(",; \t")
    return () if rest else tuple(label for label, _ in _LABELLED.findall(line))


def _doubt(cells: tuple[str, ...], is_bus: bool) -> str | None:
    """A cell that may not be decimal, in a column of letters and digits."""
    lettered = [cell for cell in cells if not cell.isdigit()]
    is_even = len(set(map(len, cells))) == 1 and len(cells) > 3
    if len(cells) > 3 and len(lettered) < len(cells) and len(set(lettered)) > 1:
        is_power = all(re.fullmatch(r"\d+e\d+", cell, re.I) for cell in lettered)
        return lettered[0] if is_even or not is_power else None
    if len(set(lettered)) > 1 and is_bus:
        return lettered[0]
    padded = [cell for cell in cells if cell[0] == "0" and len(cell) > 1]
    is_binary = len(cells[0]) > 2 and not set("".join(cells)) - {"0", "1"} and len(set(cells)) > 1
    return (padded or cells)[0] if is_even and (is_binary or (is_bus and padded)) else None
