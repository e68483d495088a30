"""Lay out stored arrays as samples by channels, whichever file they came from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uno_framework import Recording, UnoError
from uno_framework.kit import LazyRows, NotASignal, choose_columns, find_name, quoted, row_runs
from uno_plugins.common import Floats

# An array wider than it is long is believed up to this many channels.
_PLAUSIBLE_CHANNELS = 8
_MOST_SHOWN = 12
_LARGEST_EXACT_INTEGER = 2**53


def array_recording(
    arrays: Mapping[str, NDArray[Any]], column: str | None, *, rate: float | None, format: str
) -> Recording:
    """Put named numeric arrays side by side, and keep the channels that `column` picks."""
    tables, names, notices = [], [], []
    for name, array in arrays.items():
        label = f"the array {quoted(name)}" if name else "the array"
        table = array.reshape(upright(array.shape, label))
        notices += _doubts(table.shape, table.dtype, [table], label)
        names += _channel_names(name, table.shape[1], table.dtype)
        tables.append(_as_real(table))
    if len({len(table) for table in tables}) > 1:
        lengths = ", ".join(f"{quoted(n)}: {len(t)}" for n, t in zip(arrays, tables, strict=True))
        raise UnoError(f"the arrays differ in length ({lengths}); give --column one at a time")
    joined = tables[0] if len(tables) == 1 else np.hstack(tables)
    chosen = choose_columns(names, column)
    return Recording(
        samples=joined if column is None else joined[:, chosen],
        rate=rate,
        format=format,
        names=tuple(names[position] or str(position) for position in chosen),
        notices=tuple(notices),
    )


def array_source(
    read: Callable[[int, int], NDArray[Any]],
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    column: str | None,
    format: str,
) -> Recording:
    """As `array_recording`, for one upright array whose rows come from `read(start, stop)`."""
    names = _channel_names("", shape[1], dtype)
    chosen = choose_columns(names, column)

    def read_chosen(start: int, stop: int) -> Floats:
        table = _as_real(read(start, stop))
        return np.ascontiguousarray(table if column is None else table[:, chosen])

    parts = (read(start, stop) for start, stop in row_runs(*shape))
    return Recording(
        samples=LazyRows((shape[0], len(chosen)), read_chosen),
        rate=None,
        format=format,
        names=tuple(names[position] or str(position) for position in chosen),
        notices=tuple(_doubts(shape, dtype, parts, "the array")),
    )


def upright(shape: tuple[int, ...], label: str = "the array") -> tuple[int, int]:
    """Return how many samples and channels an array holds."""
    if 0 in shape:
        raise UnoError(f"{label} is empty; save a signal with at least one sample")
    if len(shape) not in (1, 2):
        raise UnoError(f"{label} has shape {shape}; save it as (samples,) or (samples, channels)")
    if len(shape) == 1 or shape[0] == 1:
        return shape[-1], 1
    rows, columns = shape
    if columns > max(rows, _PLAUSIBLE_CHANNELS):
        raise NotASignal(
            f"{label} has shape {shape}, which would be {rows} samples of {columns} "
            "channels; save its transpose (array.T), with a row per sample"
        )
    return rows, columns


def _doubts(
    shape: tuple[int, ...], dtype: np.dtype[Any], parts: Iterable[NDArray[Any]], label: str
) -> list[str]:
    doubts = []
    rows, columns = shape
    if columns > rows:
        doubts.append(f"{label} was read as {rows} samples of {columns} channels")
    if dtype.kind == "c":
        doubts.append(f"{label} is complex; its real and imaginary parts are separate channels")
    may_round = dtype.kind in "iu" and dtype.itemsize > 4
    if may_round and any(max(int(p.max()), -int(p.min())) > _LARGEST_EXACT_INTEGER for p in parts):
        doubts.append(f"{label} has integers beyond 2^53, which were rounded to 64-bit floats")
    return doubts


def _channel_names(name: str, columns: int, dtype: np.dtype[Any]) -> list[str]:
    is_complex = dtype.kind == "c"
    if not name and not is_complex:
        return [""] * columns
    indices = map(str, range(columns)) if columns > 1 else [""]
    parts = ("real", "imag") if is_complex else ("",)
    return [".".join(filter(None, (name, index, part))) for index in indices for part in parts]


def _as_real(table: NDArray[Any]) -> Floats:
    if table.dtype.kind == "c":
        table = np.stack([table.real, table.imag], axis=-1).reshape(-1, 2 * table.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):  # reported later, with the position
        return table.astype(np.float64, copy=False)


def choose_array(names: Sequence[str], wanted: str | None) -> str:
    """Return the array named, or the only one, where a single matrix or picture is needed."""
    found = range(len(names)) if wanted is None else find_name(names, wanted)
    if len(found) == 1:
        return names[found[0]]
    if not names:
        raise UnoError("it holds no array of numbers; save one")
    fault = "several arrays" if wanted is None else f"no single array named {quoted(wanted)}"
    shown = ", ".join(map(quoted, names[:_MOST_SHOWN]))
    more = " and more" if len(names) > _MOST_SHOWN else ""
    raise UnoError(f"it holds {fault}; write FILE:NAME, with one of {shown}{more}")
