"""Read and write signals in the format that a file's suffix names.

The modules for the formats say what is wrong and where; the file's name is added here.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats
from uno_framework.io import mat, npy, sigmf, text, wav
from uno_framework.io.atomic import check_writable, replacing
from uno_framework.io.compressed import format_suffix, opened
from uno_framework.io.files import by_suffix, check_exists, named, naming
from uno_framework.io.recording import Recording, checked_samples, is_rate

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")

_Reader = Callable[[Path, str | None, float | None], Recording]


def _of_one_file(read: Callable[[BinaryIO, str | None, float | None], Recording]) -> _Reader:
    def read_path(path: Path, column: str | None, rate: float | None) -> Recording:
        with opened(path) as file:
            return read(file, column, rate)

    return read_path


# A reader is told the user's rate because that excuses a file whose own is unusable.
_READERS: Mapping[str, _Reader] = {
    ".wav": _of_one_file(wav.read_wav),
    ".npy": _of_one_file(npy.read_npy),
    ".npz": _of_one_file(npy.read_npz),
    **dict.fromkeys(TEXT_SUFFIXES, _of_one_file(text.read_text)),
    ".mat": _of_one_file(mat.read_mat),
    sigmf.META: sigmf.read_pair,
    sigmf.DATA: sigmf.read_pair,
    ".sigmf": _of_one_file(sigmf.read_archive),
}
_WRITERS: Mapping[str, Callable[[BinaryIO, Floats, float], tuple[str, ...]]] = {
    ".npy": npy.write_npy,
    ".csv": text.write_csv,
    ".wav": wav.write_wav,
    ".mat": mat.write_mat,
}


def read_signal(path: Path, column: str | None = None, rate: float | None = None) -> Recording:
    """Read a signal file, or raise `UnoError`.

    Args:
        column: Names or indices of data channels, separated by commas.
        rate: Samples per second, in place of the file's own.
    """
    with naming(path):
        if rate is not None:
            _check_rate(rate)
        check_exists(path)
        recording = by_suffix(_READERS, format_suffix(path), "read a signal")(path, column, rate)

    notices = recording.notices
    if rate is None:
        rate = recording.rate
    elif recording.rate is not None and not math.isclose(rate, recording.rate):
        notices += (f"--rate {rate:.12g} Hz overrides the file's {recording.rate:.12g} Hz",)
    return replace(recording, rate=rate, notices=named(path, notices))


def check_signal_output(path: Path, rate: float | None = None) -> None:
    """Refuse, before any work starts, an output that `write_signal` would refuse."""
    check_writable(path)
    with naming(path):
        write = by_suffix(_WRITERS, path.suffix, "write a signal")
        if rate is not None:
            _check_rate(rate)
            if write is wav.write_wav:
                wav.whole_rate(rate)


def write_signal(path: Path, samples: ArrayLike, rate: float) -> tuple[str, ...]:
    """Write samples of shape (n,) or (n, channels), whole or not at all; return notices."""
    check_signal_output(path, rate)
    write = _WRITERS[path.suffix.lower()]
    with replacing(path) as scratch, scratch.open("wb") as file, naming(path):
        return named(path, write(file, _as_signal(samples), rate))


def _as_signal(samples: ArrayLike) -> Floats:
    array = np.asarray(samples)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise UnoError(
            f"cannot write {array.dtype} of shape {array.shape}; "
            "give real numbers of shape (samples,) or (samples, channels)"
        )
    table = array[:, np.newaxis] if array.ndim == 1 else array
    return checked_samples(table.astype(np.float64, copy=False))


def _check_rate(rate: float) -> None:
    if not is_rate(rate):
        raise UnoError(f"the rate cannot be {rate:g}; give --rate a positive, finite number of Hz")
