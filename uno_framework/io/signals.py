"""Read and write signals in the format that a file's suffix names.

The modules for the formats say what is wrong and where; the file's name is added here.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.core.errors import UnoError
from uno_framework.core.rows import Rows
from uno_framework.core.types import Floats
from uno_framework.io import mat, npy, sigmf, text, wav
from uno_framework.io.atomic import check_writable, replacing
from uno_framework.io.compressed import format_suffix, opened
from uno_framework.io.files import by_suffix, check_exists, named, naming, read_failures
from uno_framework.io.recording import Recording, is_rate
from uno_framework.io.source import LazyRows, Source, finite_rows

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class _Request:
    """What to read. The user's `rate` is here because it excuses a file whose own is unusable.

    Attributes:
        whole: Whether all of it is about to be loaded, so that spooling would save nothing.
        held: Whatever must stay open while the rows are read.
    """

    path: Path
    column: str | None
    rate: float | None
    scratch: Path | None
    whole: bool
    held: ExitStack

    def file(self) -> BinaryIO:
        return self.held.enter_context(opened(self.path, self.scratch))


_Opener = Callable[[_Request], Source]


def _loading(read: Callable[[BinaryIO, str | None, float | None], Recording]) -> _Opener:
    return lambda r: Source.of(read(r.file(), r.column, r.rate))


def _open_text(r: _Request) -> Source:
    return r.held.enter_context(text.open_text(r.file(), r.column, r.rate, r.scratch, r.whole))


def _open_pair(r: _Request) -> Source:
    return Source.of(sigmf.read_pair(r.path, r.column, r.rate))


_OPENERS: Mapping[str, _Opener] = {
    ".wav": lambda r: r.held.enter_context(wav.open_wav(r.file(), r.column)),
    ".npy": lambda r: npy.open_npy(r.file(), r.column),
    ".npz": _loading(npy.read_npz),
    **dict.fromkeys(TEXT_SUFFIXES, _open_text),
    ".mat": _loading(mat.read_mat),
    sigmf.META: _open_pair,
    sigmf.DATA: _open_pair,
    ".sigmf": _loading(sigmf.read_archive),
}
_WRITERS: Mapping[str, Callable[[BinaryIO, Rows, float], tuple[str, ...]]] = {
    ".npy": npy.write_npy,
    ".csv": text.write_csv,
    ".wav": wav.write_wav,
    ".mat": mat.write_mat_signal,
}


def read_signal(path: Path, column: str | None = None, rate: float | None = None) -> Recording:
    """Read a signal file, or raise `UnoError`.

    Args:
        column: Names or indices of data channels, separated by commas.
        rate: Samples per second, in place of the file's own.
    """
    with naming(path), read_failures(), ExitStack() as held:
        return _open(_Request(path, column, rate, scratch=None, whole=True, held=held)).loaded()


@contextmanager
def open_signal(
    path: Path, column: str | None = None, rate: float | None = None, scratch: Path | None = None
) -> Iterator[Source]:
    """As `read_signal`, but NPY, WAV and text stay on disk, and any thread may slice the rows.

    NaN and infinity may be refused only when they are read. Temporary files go in `scratch`.
    """
    # Closed and not exited, so that the caller's own errors are not blamed on this file.
    with closing(ExitStack()) as held:
        with naming(path), read_failures():
            source = _open(_Request(path, column, rate, scratch, whole=False, held=held))

        def read(start: int, stop: int) -> Floats:
            with naming(path), read_failures():
                return source.rows[start:stop]

        yield replace(source, rows=LazyRows((len(source.rows), source.rows.shape[1]), read))


def _open(request: _Request) -> Source:
    path, rate = request.path, request.rate
    if rate is not None:
        _check_rate(rate)
    check_exists(path)
    source = by_suffix(_OPENERS, format_suffix(path), "read a signal")(request)

    notices = source.notices
    if rate is None:
        rate = source.rate
    elif source.rate is not None and not math.isclose(rate, source.rate):
        notices += (f"--rate {rate:.12g} Hz overrides the file's {source.rate:.12g} Hz",)
    return replace(source, rate=rate, notices=named(path, notices))


def check_signal_output(path: Path, rate: float | None = None) -> None:
    """Refuse, before any work starts, an output that `write_signal` would refuse."""
    check_writable(path)
    with naming(path):
        write = by_suffix(_WRITERS, path.suffix, "write a signal")
        if rate is not None:
            _check_rate(rate)
            if write is wav.write_wav:
                wav.whole_rate(rate)


def write_signal(path: Path, samples: ArrayLike | Rows, rate: float) -> tuple[str, ...]:
    """Write samples of shape (n,) or (n, channels), whole or not at all; return notices.

    `Rows` are read a slice at a time, and perhaps twice.
    """
    check_signal_output(path, rate)
    write = _WRITERS[path.suffix.lower()]
    with naming(path):
        rows = _as_rows(samples)
    shape = (len(rows), math.prod(rows.shape[1:]))

    def read(start: int, stop: int) -> Floats:
        try:
            return np.asarray(rows[start:stop], dtype=np.float64).reshape(-1, shape[1])
        except UnoError as error:
            raise _RowsFailed(error) from None

    try:
        with replacing(path) as scratch, scratch.open("wb") as file, naming(path):
            return named(path, write(file, finite_rows(shape, read), rate))
    except _RowsFailed as failure:
        raise failure.args[0] from failure.args[0].__cause__


class _RowsFailed(Exception):
    """Carries an error past `naming`, since it is not about the file being written."""


def _as_rows(samples: ArrayLike | Rows) -> Rows:
    if len(getattr(samples, "shape", ())) in (1, 2) and not hasattr(samples, "__array__"):
        return cast(Rows, samples)
    array = np.asarray(samples)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise UnoError(
            f"cannot write {array.dtype} of shape {array.shape}; "
            "give real numbers of shape (samples,) or (samples, channels)"
        )
    return array


def _check_rate(rate: float) -> None:
    if not is_rate(rate):
        raise UnoError(f"the rate cannot be {rate:g}; give --rate a positive, finite number of Hz")
