"""Value change dumps (IEEE 1364), with scalar and vector wires."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uno_framework import UnoError
from uno_framework.kit import decode_text, quoted
from uno_plugins.readers.logic.trace import (
    MOST_BITS,
    MOST_WIRES,
    UNKNOWN,
    Levels,
    Trace,
    Wire,
    check_count,
)

MOST_NAME = 1024  # characters, with the scopes; this also bounds their nesting

_NOT_WIRES = {"real", "realtime", "shortreal", "real_parameter", "parameter", "event", "string"}
_DUMPS = {"$dumpvars", "$dumpall", "$dumpon", "$dumpoff", "$end"}
_SYMBOLS = "01xXzZuUwWlLhH-"  # VHDL adds weak levels, and three more ways not to know
_LEVELS = np.full(256, UNKNOWN, np.uint8)
_LEVELS[list(b"0lL")], _LEVELS[list(b"1hH")] = 0, 1
_PREFIXES = {"": 1.0, "m": 1e3, "u": 1e6, "µ": 1e6, "n": 1e9, "p": 1e12, "f": 1e15}
_TIMESCALE = re.compile(r"([1-9][0-9]{0,8}(?:\.[0-9]{1,9})?)([munpfµ]?)s")
_RANGE = re.compile(r"(.*)\[(-?[0-9]{1,9}):(-?[0-9]{1,9})\]")
_SPACE = re.compile(r"\s")
_CHARACTERS_AT_ONCE = 2**20
_LONGEST_SECTION = 64


@dataclass(eq=False)
class _Variable:
    """One identifier and its changes. What is no wire has a width of 0."""

    width: int
    path: str
    name: str
    times: "array[int]" = field(default_factory=lambda: array("q"))
    values: list[str] = field(default_factory=list)

    @cached_property
    def levels(self) -> Levels:
        """Changes × bits. A short value is filled from the left: with 0, or with its x or z."""
        bits = len(self.values) * self.width
        check_count(bits, MOST_BITS, f"bits on {quoted(self.name)}", "dump a shorter run")
        filled = (v.rjust(self.width, "0" if v[0] in "01" else v[0]) for v in self.values)
        return _LEVELS[np.frombuffer("".join(filled).encode(), np.uint8)].reshape(-1, self.width)


@dataclass
class _Header:
    variables: dict[str, _Variable] = field(default_factory=dict)
    declared: list[tuple[str, str, _Variable]] = field(default_factory=list)  # path, name
    per_second: float | None = None
    wires: int = 0


def read_vcd(content: bytes) -> Trace:
    words = _words(decode_text(content).lstrip("\ufeff").removesuffix("\x1a"))
    header = _read_header(words)
    if not header.wires:
        raise UnoError("it declares no wires; export the digital channels")
    times = _read_changes(words, header.variables)

    kept = [variable for variable in header.variables.values() if variable.width]
    uses = Counter(variable.name for variable in kept)
    names: list[str] = []
    firsts = {}
    for variable in kept:
        firsts[variable] = len(names)
        prefix = variable.path if uses[variable.name] > 1 else ""
        names += _bit_names(prefix + variable.name, variable.width)
    wires = [(variable, bit) for variable in kept for bit in range(variable.width)]

    def wire(position: int) -> Wire:
        variable, bit = wires[position]
        return Wire(np.frombuffer(variable.times, np.int64), variable.levels[:, bit])

    others = [variable.name for variable in header.variables.values() if not variable.width]
    return Trace(
        format="vcd",
        names=names,
        wire=wire,
        times=np.frombuffer(times, np.int64),
        per_second=header.per_second,
        by_change=True,
        aliases=_aliases(header, firsts),
        notices=[
            f"left out {len(others)} variable(s) that are no wires, such as {quoted(name)}"
            for name in others[:1]
        ],
    )


def _words(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        space = _SPACE.search(text, start + _CHARACTERS_AT_ONCE)
        stop = space.end() if space else len(text)
        yield from text[start:stop].split()
        start = stop


def _section(words: Iterator[str], keyword: str) -> list[str]:
    """Pass the next $end, and return the first words before it."""
    kept: list[str] = []
    for word in words:
        if word.lower() == "$end":
            return kept
        if len(kept) < _LONGEST_SECTION:
            kept.append(word)
    raise UnoError(f"{quoted(keyword)} has no $end, so the file is cut short; export it again")


def _read_header(words: Iterator[str]) -> _Header:
    header, paths = _Header(), [""]
    for word in words:
        if not word.startswith("$"):
            continue  # some tools print a line of their own first
        keyword, parts = word.lower(), _section(words, word)
        if keyword == "$enddefinitions":
            return header
        if keyword == "$scope":
            paths.append(_checked_name(f"{paths[-1]}{''.join(parts[1:])}."))
        elif keyword == "$upscope" and len(paths) > 1:
            paths.pop()
        elif keyword == "$var":
            _declare(header, parts, paths[-1])
        elif keyword == "$timescale":
            if (scale := _TIMESCALE.fullmatch("".join(parts).lower())) is None:
                raise UnoError(f"{quoted(' '.join(parts))} is no $timescale; write it like 10 ns")
            header.per_second = _PREFIXES[scale[2]] / float(scale[1])
    raise UnoError("it has no $enddefinitions, so it is cut short or no VCD file; export it again")


def _checked_name(name: str) -> str:
    check_count(len(name), MOST_NAME, "characters in a name and its scopes", "dump fewer levels")
    return name


def _declare(header: _Header, parts: list[str], path: str) -> None:
    if len(parts) < 4 or not re.fullmatch(r"[0-9]{1,18}", parts[1]):
        raise UnoError(
            f"$var {quoted(' '.join(parts))} lacks a type, width, identifier or name; "
            "export the file again"
        )
    kind, size, identifier, *rest = parts
    name = " ".join(rest).replace(" [", "[").removeprefix("\\")  # Verilog's escape
    _checked_name(path + name)
    if identifier not in header.variables:
        width = 0 if kind.lower() in _NOT_WIRES else int(size)
        header.variables[identifier] = _Variable(width, path, name)
        header.wires += width
    header.declared.append((path, name, header.variables[identifier]))
    check_count(max(header.wires, len(header.declared)), MOST_WIRES, "wires", "dump fewer signals")


def _read_changes(words: Iterator[str], variables: dict[str, _Variable]) -> "array[int]":
    """Give each variable its changes, and return every time."""
    times, now, has_changes = array("q"), 0, False

    def fault(what: str) -> UnoError:
        return UnoError(f"at #{now}: {what}; correct it, or export the file again")

    for word in words:
        mark = word[0]
        if mark == "#":
            digits = re.sub(r"\.0*$", "", word[1:]) if "." in word else word[1:]  # as Migen has it
            if not (digits.isascii() and digits.isdigit() and len(digits) < 20):
                raise fault(f"{quoted(word)} is not a time")
            if not now <= int(digits) < 2**63:
                raise fault(f"the time {word} is out of order or too large")
            if not times and has_changes:
                times.append(0)
            now = int(digits)
            if not times or times[-1] != now:
                times.append(now)
            continue
        if word[:2] == "0b" and word[1:] not in variables and len(word) > 2:
            value, identifier = word[2:], next(words, "")
        elif mark in _SYMBOLS:
            value, identifier = mark, word[1:] or next(words, "")
        elif mark in "bBrRsS":
            value, identifier = word[1:].removeprefix("0b"), next(words, "")
        elif mark == "$":
            if word.lower() not in _DUMPS:
                _section(words, word)
            continue
        else:
            raise fault(f"{quoted(word)} is neither a time nor a change")
        if (variable := variables.get(identifier)) is None:
            raise fault(f"{quoted(word)} changes {quoted(identifier)}, which no $var declares")
        if variable.width:
            if not 0 < len(value) <= variable.width or value.strip(_SYMBOLS) or mark in "rRsS":
                raise fault(f"{quoted(word)} does not fit the wire {quoted(variable.name)}")
            variable.times.append(now)
            variable.values.append(value)
            has_changes = True
    if not (times and has_changes):
        raise UnoError("it holds no timed changes; record for longer, and export it again")
    return times


def _bit_names(name: str, width: int) -> list[str]:
    """From left to right, as the values are written."""
    ranged = _RANGE.fullmatch(name)
    if width == 1:
        return [ranged[1] if ranged else name]
    if ranged and abs(int(ranged[2]) - int(ranged[3])) + 1 == width:
        name, left, right = ranged[1], int(ranged[2]), int(ranged[3])
    else:
        left, right = width - 1, 0
    step = 1 if left < right else -1
    return [f"{name}[{index}]" for index in range(left, right + step, step)]


def _aliases(header: _Header, firsts: dict[_Variable, int]) -> dict[str, range]:
    """Every declared name that means just one variable, with or without scopes and range."""
    meanings: dict[str, _Variable | None] = {}
    for path, name, variable in header.declared:
        bare = ranged[1] if (ranged := _RANGE.fullmatch(name)) else name
        for alias in map(str.casefold, (name, bare, path + name, path + bare)):
            meanings[alias] = variable if meanings.get(alias, variable) is variable else None
    return {a: range(firsts[v], firsts[v] + v.width) for a, v in meanings.items() if v and v.width}
