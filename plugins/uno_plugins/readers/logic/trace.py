"""Wires over time, whichever file they came from."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uno_framework import UnoError
from uno_framework.kit import choose_columns, find_name

Levels = NDArray[np.uint8]
UNKNOWN = 2  # a level besides 0 and 1: x, z, or not yet set

MOST_TEXT_BYTES = 2**29
MOST_WIRES = 2**17
MOST_SAMPLES = 10**8  # taken at a rate
MOST_BITS = 2**29

_BUS_BIT = re.compile(r"(.*)\[-?\d+\]")


@dataclass(frozen=True, eq=False)
class Wire:
    """It takes each of `levels` at the matching time, and holds it until the next."""

    times: NDArray[Any]
    levels: Levels

    def changes(self) -> "Wire":
        """The same wire, less repeats and levels that last no time."""
        if len(self.times) == 0:
            return self
        lasting = np.r_[self.times[1:] != self.times[:-1], True]
        times, levels = self.times[lasting], self.levels[lasting]
        new = np.r_[True, levels[1:] != levels[:-1]]
        return Wire(times[new], levels[new])


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace:
    """What a file says about its wires.

    Attributes:
        wire: Reads the wire at a position of `names`. Faults in the others do not matter.
        times: Every time in the file, in order.
        per_second: How many of their units make a second; ``None`` if the file does not say.
        by_change: Whether a row is a change. If not, it is a sample, and `times` counts rows.
        aliases: Other names, in lower case, for one wire or a whole bus.
    """

    format: str
    names: Sequence[str]
    wire: Callable[[int], Wire]
    times: NDArray[Any]
    per_second: float | None = None
    by_change: bool = False
    aliases: Mapping[str, Sequence[int]] = field(default_factory=dict)
    notices: Sequence[str] = ()

    def choose(self, column: str | None) -> list[int]:
        """As `choose_columns`, but the name of a bus picks all of its wires."""
        if column is None:
            return list(range(len(self.names)))
        parts = [column] if find_name(self.names, column) else column.split(",")
        return [position for part in parts for position in self._named(part.strip())]

    def label(self, position: int) -> str:
        return self.names[position] or str(position)

    def moment(self, time: float) -> str:
        """A time, for a message."""
        if not self.by_change:
            return f"row {time:.0f}"
        return f"{time / self.per_second:.10g} s" if self.per_second else f"time {time:.10g}"

    def _named(self, name: str) -> Sequence[int]:
        found = find_name(self.names, name)
        matches = {self.names[position] for position in found}
        if len(matches) == len(found) > 1 and all(map(_BUS_BIT.fullmatch, matches)):
            return found
        if not found and name.casefold() in self.aliases:
            return self.aliases[name.casefold()]
        return choose_columns(self.names, name)


def as_levels(values: NDArray[Any], place: Callable[[int], str]) -> Levels:
    """1 for 1, and 0 for 0 or −1. `place` names the row of anything else."""
    ones = values == 1
    faulty = ~(ones | (values == 0) | (values == -1))
    if faulty.any():
        row = int(faulty.argmax())
        raise UnoError(
            f"{place(row)}: {values[row]:g} is not a bit; use 1 and 0, or 1 and -1, "
            "or pick the columns of bits with --column"
        )
    return np.asarray(ones).view(np.uint8)


def check_count(count: float, most: int, what: str, cure: str) -> None:
    if not count <= most:
        raise UnoError(f"it has {count:,.0f} {what}, over the limit of {most:,}; {cure}")
