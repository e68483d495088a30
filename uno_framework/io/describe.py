"""What we understand of a file, as plain facts."""

from pathlib import Path
from typing import Any

import numpy as np

from uno_framework.core.errors import UnoError
from uno_framework.io import capture_file, capture_header, logic
from uno_framework.io.arrays import NotASignal
from uno_framework.io.columns import SeveralChoices
from uno_framework.io.compressed import compression, format_suffix
from uno_framework.io.files import named
from uno_framework.io.recording import Recording
from uno_framework.io.signals import TEXT_SUFFIXES, read_signal
from uno_framework.io.tables import read_matrix

Facts = dict[str, Any]
_MOST_LISTED = 64


def describe_file(path: Path, column: str | None = None, clock: str | None = None) -> Facts:
    """Return at least kind, format, compression, samples, rate, channels, names and notices."""
    facts = _by_kind(path, column, clock)
    common = {"kind": None, "format": None, "compression": compression(path), "samples": None}
    return {
        **common,
        "rate": None,
        "channels": None,
        "names": [],
        **facts,
        "notices": list(facts["notices"]),
    }


def _by_kind(path: Path, column: str | None, clock: str | None) -> Facts:
    suffix = format_suffix(path)
    if (clock is not None and suffix in TEXT_SUFFIXES) or logic.is_logic_file(path):
        return {"kind": "bits", **logic.describe_logic(path, column, clock, None)}
    if clock is not None:
        raise UnoError(f"{path}: only a VCD or a logic analyser's CSV has a clock; drop --clock")
    if suffix in (*capture_file.SUFFIXES, ".png"):
        if column is not None:
            raise UnoError(f"{path}: a capture or a picture has no columns; drop --column")
        return _matrix(path) if suffix == ".png" else _capture(path)
    try:
        return _signal(read_signal(path, column))
    except NotASignal:
        return _matrix(path, column if suffix in (".mat", ".npz") else None)
    except SeveralChoices as several:
        facts = _every_choice(path, several.choices)
        return {**facts, "notices": [*facts["notices"], str(several)]}


def _signal(recording: Recording) -> Facts:
    table = recording.samples.reshape(len(recording.samples), -1)
    return {
        "kind": "signal",
        "format": recording.format,
        "samples": len(table),
        "rate": recording.rate,
        "channels": len(recording.names),
        "names": list(recording.names),
        "range": [float(table.min()), float(table.max())],
        "values": [
            {"name": name, "first": float(x[0]), "min": float(x.min()), "max": float(x.max())}
            for name, x in zip(recording.names, table.T, strict=True)
        ],
        "notices": recording.notices,
    }


def _every_choice(path: Path, choices: list[str]) -> Facts:
    """Describe columns or arrays together if they make one signal, or else one by one."""
    listed, is_text = choices[:_MOST_LISTED], format_suffix(path) in TEXT_SUFFIXES
    if listed != choices and is_text:
        return _matrix(path)
    try:
        if listed == choices:
            return _signal(read_signal(path, ",".join(choices)))
    except UnoError:
        if is_text:
            raise
    arrays, faults = [], []
    for choice in listed:
        try:
            arrays.append({"name": choice, **_by_kind(path, choice, None)})
        except UnoError as fault:
            faults.append(f"{path}: in {choice!r}, {str(fault).removeprefix(f'{path}: ')}")
    if not arrays:
        raise UnoError(faults[0])
    notices = [notice for array in arrays for notice in array.pop("notices")] + faults
    if listed != choices:
        notices += named(path, (f"described the first {len(listed)} of {len(choices):,} arrays",))
    return {
        "kind": "arrays",
        "format": next((a for a in arrays if a["kind"] == "signal"), arrays[0])["format"],
        "names": choices,
        "arrays": arrays,
        "notices": list(dict.fromkeys(notices)),
    }


def _matrix(path: Path, variable: str | None = None) -> Facts:
    matrix, notices = read_matrix(path, variable)
    suffix = format_suffix(path)
    return {
        "kind": "picture" if suffix == ".png" else "matrix",
        "format": "text" if suffix in TEXT_SUFFIXES else suffix[1:],
        "samples": int(matrix.shape[0]) * int(matrix.shape[1]),
        "shape": [int(side) for side in matrix.shape],
        "sparse": not isinstance(matrix, np.ndarray),
        "range": [float(matrix.min()), float(matrix.max())],
        "notices": notices,
    }


def _capture(path: Path) -> Facts:
    if compression(path):
        raise UnoError(f"{path}: a capture is read in place; decompress it first")
    capture = capture_file.read_capture(path)
    header = capture_header.describe(capture, {}, {})
    kept = ("bandwidth", "lambda", "seed", "oversample", "source_samples", "settings")
    return {
        "kind": "capture",
        "format": capture_file.FORMAT,
        "samples": capture.samples,
        "rate": capture.rate,
        "channels": capture.channels,
        "sampler": capture.sampler,
        **{key: header[key] for key in kept},
        "notices": named(path, tuple(dict.fromkeys(f.reason for f in capture.findings))),
    }
