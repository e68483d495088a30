"""What a table's headings say about time."""

import re

_PREFIXES = {"": 1.0, "m": 1e3, "u": 1e6, "μ": 1e6, "n": 1e9, "p": 1e12}
_PREFIX_WORDS = {"": 1.0, "milli": 1e3, "micro": 1e6, "nano": 1e9, "pico": 1e12}
_PER_SECOND = {
    **{p + s: scale for p, scale in _PREFIXES.items() for s in ("s", "sec", "secs")},
    **{p + s: scale for p, scale in _PREFIX_WORDS.items() for s in ("s", "second", "seconds")},
    **dict.fromkeys(("min", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hour", "hours"), 1 / 3600),
}
_HERTZ = re.compile(r"([kmg]?)(hz|sa?/s|sps|samples/s(ec(ond)?)?)?", re.I)
_HERTZ_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_TIME_NAME = re.compile(
    r"(?:(?:elapsed|relative|sample)[ _]?)?"
    r"(?:time[ _]?stamps?|times?|elapsed|t|x-axis|x_value|zeit|temps|tiempo)(?P<rest>.*)"
)
_COUNTER_NAME = re.compile(
    r"(sample|point|row)s?([ _]?(index|number|no\.?|#|in buffer))?|index|idx|sequence|seq"
    r"|count(er)?|[ink#]|n[or]\.?|unnamed: 0|",
    re.I,
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_OTHER_UNIT = re.compile(r"[kmuμn]?(v|volts?|a|amps?|amperes?|w|pa|g)|db\w?|counts|lsb|°c|[%-]|")


def per_second(unit: str) -> float | None:
    """Return how many of a unit make a second, or ``None`` if it is no unit of time."""
    return _PER_SECOND.get(_bare(unit))


def in_hertz(unit: str) -> float | None:
    """Return a unit of sample rate in Hz, or ``None`` if it is no such unit."""
    match = _HERTZ.fullmatch(unit)
    if match is None:
        return None
    return 1e-3 if unit == "mHz" else _HERTZ_PREFIXES[match[1].lower()]


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units."""
    return bool(_BRACKETED.match(cell) or per_second(cell) or _OTHER_UNIT.fullmatch(_bare(cell)))


def is_counter_name(name: str) -> bool:
    """Whether a heading is one that people give to row numbers."""
    return _COUNTER_NAME.fullmatch(name) is not None


def time_unit(name: str, unit: str = "") -> str | None:
    """Return the unit of a column of times, "" if it is not stated, or ``None`` for data."""
    name, unit = name.casefold(), _bare(unit).strip("-")
    if match := _TIME_NAME.fullmatch(name):
        rest = match["rest"].strip(" _/,")
        # "time_ms" and "time (days)" are times; "temperature", "t2" and "t (°C)" are not.
        is_apart = rest != match["rest"] or name.startswith("time")
        stated = _bare(rest) or unit
        if not rest or _BRACKETED.match(rest) or (is_apart and per_second(rest)):
            is_doubtful = match.start("rest") == 1 and stated and not per_second(stated)
            return None if is_doubtful else stated
    if name.startswith(("time ", "time_")) and (bracketed := _BRACKETED.search(name)):
        return bracketed[1]
    if per_second(unit):
        return unit
    is_only_a_unit = per_second(name) and (len(name) > 2 or name in ("ms", "us", "μs", "ns"))
    return _bare(name) if is_only_a_unit and name != "min" else None


def _bare(unit: str) -> str:
    # Case folding also turns the micro sign into the Greek letter.
    return unit.casefold().strip("()[] ").removeprefix("in ").removeprefix("in_")
