"""From wires to a row per sample: on a clock's edges, at a rate, or row by row."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from uno_framework import Recording, UnoError
from uno_framework.kit import is_rate, list_choices, quoted
from uno_plugins.readers.logic.trace import MOST_BITS, MOST_SAMPLES, UNKNOWN, Trace, check_count

PAUSE = 1.75  # usual periods: above an analyser's jitter, and below one missing edge
SAME_RATE = 0.01
_LEAST_COHERENCE = 0.5
_PAUSES_SHOWN = 3
_SAMPLES_AT_ONCE = 2**20


def sample(trace: Trace, column: str | None, clock: str | None, rate: float | None) -> Recording:
    chosen, notices, pauses = trace.choose(column), list(trace.notices), list[int]()
    own = None if trace.by_change else trace.per_second
    if clock is not None:
        position, edges = _edges(trace, clock)
        if not (chosen := [other for other in chosen if other != position]):
            raise UnoError("no wire but the clock is left to read; name the data with --column")
        table = _levels_at(trace, chosen, edges, "left")
        own, pauses = _clock_rate(trace, edges, notices)
        if own and rate and not math.isclose(own, rate, rel_tol=SAME_RATE):
            notices.append(f"--rate {rate:.12g} Hz overrides the clock's {own:.12g} Hz")
    elif trace.by_change or (own and rate and not math.isclose(own, rate, rel_tol=SAME_RATE)):
        table = _levels_at(trace, chosen, _instants(trace, chosen, rate, notices), "right")
    else:
        table = np.stack([trace.wire(position).levels for position in chosen]).T.view(np.bool_)
    names = tuple(map(trace.label, chosen))
    if trace.format == "vcd" and len(names) > 1 and ",".join(names) != column:
        notices.append(f"the columns run from {quoted(names[0])} to {quoted(names[-1])}")
    return Recording(
        samples=np.ascontiguousarray(table),
        names=names,
        rate=rate or own,
        format=trace.format,
        notices=tuple(notices),
        pauses=tuple(pauses),
    )


def split_clock(clock: str) -> tuple[str, str]:
    """Return a wire's name, and "rising" or "falling"."""
    name, colon, edge = clock.rpartition(":")
    edge = edge.strip().lower()
    return (name, edge) if colon and edge in ("rising", "falling") else (clock, "rising")


def _edges(trace: Trace, clock: str) -> tuple[int, NDArray[Any]]:
    """Return the clock's position among the wires, and the times of its active edges."""
    name, edge = split_clock(clock)
    try:
        (position,) = trace.choose(name)
    except (UnoError, ValueError):
        raise UnoError(
            f"--clock {quoted(clock)} does not name one wire; give NAME or NAME:falling, "
            f"with one of: {list_choices(trace.names)}"
        ) from None
    wire, label = trace.wire(position).changes(), quoted(trace.label(position))
    before, after = wire.levels[:-1], wire.levels[1:]
    active = np.flatnonzero((before == (edge == "falling")) & (after == (edge == "rising"))) + 1
    if len(active) == 0:
        raise UnoError(f"the clock {label} has no {edge} edge; give --clock another wire")
    for lost in active[0] + np.flatnonzero(wire.levels[active[0] : active[-1]] == UNKNOWN)[:1]:
        raise UnoError(
            f"the clock {label} is x or z at {trace.moment(wire.times[lost])}, so edges may be "
            "missing; export the part before or after it"
        )
    return position, wire.times[active]


def _clock_rate(
    trace: Trace, edges: NDArray[Any], notices: list[str]
) -> tuple[float | None, list[int]]:
    """Return the clock's rate while it runs, and the samples that follow a pause."""
    if len(edges) < 2:
        return None, []
    periods = np.diff(edges).astype(np.float64)
    is_pause = periods > PAUSE * np.sort(periods)[(len(periods) - 1) // 2]
    pauses = np.flatnonzero(is_pause)
    if len(pauses):
        places = ", ".join(trace.moment(edges[pause]) for pause in pauses[:_PAUSES_SHOWN])
        more = f" and {len(pauses) - _PAUSES_SHOWN:,} more" if len(pauses) > _PAUSES_SHOWN else ""
        notices.append(
            f"the clock has {len(pauses):,} pause{'s' * (len(pauses) > 1)}, at {places}{more}; "
            "the samples were joined across each"
        )
    rate = float(f"{(trace.per_second or 0) / float(periods[~is_pause].mean()):.9g}")
    return rate if is_rate(rate) else None, (pauses + 1).tolist()


def _instants(
    trace: Trace, chosen: list[int], rate: float | None, notices: list[str]
) -> NDArray[np.float64]:
    """Return a time in each period of `rate`, as far as can be from the wires' changes."""
    if rate is None or trace.per_second is None:
        cure = (
            "--clock NAME or --rate HZ" if trace.per_second else "--clock NAME, as it has no unit"
        )
        raise UnoError(
            f"it lists changes over time, not samples; give {cure} "
            f"(its wires: {list_choices(trace.names)})"
        )
    period = trace.per_second / rate
    if not trace.by_change and period < 2 * (1 - SAME_RATE):
        raise UnoError(
            f"its rows come at {trace.per_second:.12g} Hz, not at --rate {rate:.12g}; give that "
            "rate to take every row, or at most half of it to sample them"
        )
    start = float(trace.times[0])
    span = float(trace.times[-1]) - start + (not trace.by_change)
    periods = span * rate / trace.per_second
    cure = "lower --rate, or give --clock"
    check_count(periods, MOST_SAMPLES, f"samples at {rate:g} Hz", cure)
    check_count(periods * len(chosen), MOST_BITS, f"bits at {rate:g} Hz", cure)

    pointer, count, last = 0j, 0, 0.0
    for position in chosen:
        changes = (trace.wire(position).changes().times[1:] - start) / period
        pointer += np.exp(2j * np.pi * changes).sum()
        count, last = count + len(changes), max(last, changes.max(initial=0.0))
    is_locked = abs(pointer) >= _LEAST_COHERENCE * count
    # Changes at just half a period leave a first level too short to be a sample.
    first = (float(np.angle(pointer)) / (2 * np.pi) + 0.499) % 1 + 0.001 if is_locked else 0.5
    samples = math.ceil(periods - first)
    if count and last + 1e-6 >= periods:  # with no closing time, the last change starts a sample
        samples += 1
    if samples < 1 or not math.isfinite(period):
        raise UnoError(f"it lasts less than one sample at {rate:g} Hz; give the true --rate")
    kind = "its changes" if trace.by_change else f"its rows, at {trace.per_second:.12g} Hz,"
    notices.append(f"{kind} were sampled at {rate:.12g} Hz")
    if not is_locked:
        notices.append(
            "the wires do not change in step with that rate, so samples may be missed or "
            "repeated; check --rate, or give --clock"
        )
    return start + (np.arange(samples) + first) * period


def _levels_at(
    trace: Trace, chosen: list[int], instants: NDArray[Any], side: Literal["left", "right"]
) -> NDArray[np.bool_]:
    """Read the wires just before each instant ("left") or just after it."""
    check_count(len(instants) * len(chosen), MOST_BITS, "bits", "pick fewer wires with --column")
    table = np.empty((len(chosen), len(instants)), np.uint8)
    for levels, position in zip(table, chosen, strict=True):
        wire = trace.wire(position)
        held = np.insert(wire.levels, 0, UNKNOWN)
        for start in range(0, len(instants), _SAMPLES_AT_ONCE):
            part = slice(start, start + _SAMPLES_AT_ONCE)
            levels[part] = held[np.searchsorted(wire.times, instants[part], side)]
        if levels[row := int(levels.argmax())] == UNKNOWN:
            raise UnoError(
                f"the wire {quoted(trace.label(position))} is x, z or not yet set at "
                f"{trace.moment(instants[row])} (sample {row}); leave it out with --column, "
                "or export only the part where it is driven"
            )
    return table.T.view(np.bool_)
