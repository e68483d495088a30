"""Lay out stored arrays as samples by channels, whichever file they came from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats
from uno_framework.io.columns import choose_columns
from uno_framework.io.recording import Recording, checked_samples, quoted

# An array wider than it is long is believed up to this many channels.
_PLAUSIBLE_CHANNELS = 8
_LARGEST_EXACT_INTEGER = 2**53


class NotASignal(UnoError):
    """An array that is sound, but only as a matrix."""


def array_recording(
    arrays: Mapping[str, NDArray[Any]], column: str | None, *, rate: float | None, format: str
) -> Recording:
    """Put named numeric arrays side by side, and keep the channels that `column` picks."""
    tables, names, notices = [], [], []
    for name, array in arrays.items():
        label = f"the array {quoted(name)}" if name else "the array"
        table = _upright(array, label)
        notices += _doubts(table, label)
        names += _channel_names(name, table)
        tables.append(_as_real(table))
    if len({len(table) for table in tables}) > 1:
        lengths = ", ".join(f"{quoted(n)}: {len(t)}" for n, t in zip(arrays, tables, strict=True))
        raise UnoError(f"the arrays differ in length ({lengths}); give --column one at a time")
    joined = tables[0] if len(tables) == 1 else np.hstack(tables)
    chosen = choose_columns(names, column)
    return Recording(
        samples=checked_samples(joined if column is None else joined[:, chosen]),
        rate=rate,
        format=format,
        names=tuple(names[position] or str(position) for position in chosen),
        notices=tuple(notices),
    )


def _upright(array: NDArray[Any], label: str) -> NDArray[Any]:
    if array.size == 0:
        raise UnoError(f"{label} is empty; save a signal with at least one sample")
    if array.ndim not in (1, 2):
        raise UnoError(
            f"{label} has shape {array.shape}; save it as (samples,) or (samples, channels)"
        )
    if array.ndim == 1 or len(array) == 1:
        return array.reshape(-1, 1)
    rows, columns = array.shape
    if columns > max(rows, _PLAUSIBLE_CHANNELS):
        raise NotASignal(
            f"{label} has shape {array.shape}, which would be {rows} samples of {columns} "
            "channels; save its transpose (array.T), with a row per sample"
        )
    return array


def _doubts(table: NDArray[Any], label: str) -> list[str]:
    doubts = []
    rows, columns = table.shape
    if columns > rows:
        doubts.append(f"{label} was read as {rows} samples of {columns} channels")
    if table.dtype.kind == "c":
        doubts.append(f"{label} is complex; its real and imaginary parts are separate channels")
    is_integer = table.dtype.kind in "iu"
    if is_integer and max(int(table.max()), -int(table.min())) > _LARGEST_EXACT_INTEGER:
        doubts.append(f"{label} has integers beyond 2^53, which were rounded to 64-bit floats")
    return doubts


def _channel_names(name: str, table: NDArray[Any]) -> list[str]:
    is_complex, columns = table.dtype.kind == "c", table.shape[1]
    if not name and not is_complex:
        return [""] * columns
    indices = map(str, range(columns)) if columns > 1 else [""]
    parts = ("real", "imag") if is_complex else ("",)
    return [".".join(filter(None, (name, index, part))) for index in indices for part in parts]


def _as_real(table: NDArray[Any]) -> Floats:
    if table.dtype.kind == "c":
        table = np.stack([table.real, table.imag], axis=-1).reshape(len(table), -1)
    with np.errstate(over="ignore", invalid="ignore"):  # reported later, with the position
        return table.astype(np.float64, copy=False)
