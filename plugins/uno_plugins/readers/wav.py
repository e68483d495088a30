"""WAV, FLAC and AIFF files, through libsndfile."""

import io
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, Literal

import numpy as np

from uno_framework import Recording, UnoError
from uno_framework.kit import LazyRows, choose_columns
from uno_plugins.common import Floats
from uno_plugins.readers.limits import check_count

# Left in the header by ffmpeg, sox and arecord on a pipe, and by a recorder that never closed.
_UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0)
_ROUNDED = 4096  # sox rounds its figure down to whole frames
_MOST_CHUNKS = 10_000
_SEEKS_EXACTLY = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")


@contextmanager
def open_wav(file: BinaryIO, column: str | None) -> Iterator[Recording]:
    """libsndfile would take another format, or samples that stop early, without a word."""
    promised = _seek_samples(file)
    start, notices = file.tell(), tuple[str, ...]()
    present = file.seek(0, io.SEEK_END) - start
    is_unknown = any(0 <= size - promised < (_ROUNDED if size else 1) for size in _UNKNOWN_SIZES)
    with ExitStack() as stack:
        if is_unknown and present and (present < promised or promised in _UNKNOWN_SIZES):
            notices = ("its header gives no length, so it was read to its end",)
            file = file if promised else _with_open_end(file, start, stack)
        elif present < promised:
            if not present:
                raise UnoError("it is truncated before its first sample; copy or export it again")
            notices = (
                f"it is truncated or was never closed, with {present:,} of {promised:,} bytes of "
                "samples; those were read",
            )
        yield stack.enter_context(open_sound(file, column, "wav", notices))


def _with_open_end(file: BinaryIO, start: int, stack: ExitStack) -> BinaryIO:
    """A copy for libsndfile, which takes a length of zero at its word."""
    file.seek(start)
    if file.read(4) in (b"LIST", b"id3 ", b"cue ", b"JUNK"):
        return file  # it is truly empty
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.seek(0)
    shutil.copyfileobj(file, copy)
    copy.seek(start - 4)
    copy.write(b"\xff" * 4)
    copy.flush()
    return copy


@contextmanager
def open_sound(
    file: BinaryIO, column: str | None, format: str, notices: tuple[str, ...] = ()
) -> Iterator[Recording]:
    """Offer the chosen channels, or all; integers are scaled to [−1, 1)."""
    import soundfile

    with _decoding():
        sound = soundfile.SoundFile(_descriptor(file))
    with sound:
        check_count(sound.frames * sound.channels)
        chosen, lock = choose_columns([""] * sound.channels, column), threading.Lock()
        whole = None
        if not sound.subtype.startswith(_SEEKS_EXACTLY):
            with _decoding():
                whole = sound.read(sound.frames, dtype="float64", always_2d=True)

        def read(start: int, stop: int) -> Floats:
            if whole is not None:
                return np.ascontiguousarray(whole[start:stop, chosen])
            with lock, _decoding():
                sound.seek(start)
                table = sound.read(stop - start, dtype="float64", always_2d=True)
            if len(table) < stop - start:
                raise UnoError("it was cut short while it was being read; try again")
            return np.ascontiguousarray(table if column is None else table[:, chosen])

        yield Recording(
            samples=LazyRows((sound.frames if whole is None else len(whole), len(chosen)), read),
            rate=float(sound.samplerate),
            format=format,
            names=tuple(map(str, chosen)),
            notices=notices,
        )


def _descriptor(file: BinaryIO) -> int:
    """For libsndfile to own. Given a Python file, its callbacks would swallow errors and Ctrl-C."""
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    return os.dup(file.fileno())


@contextmanager
def _decoding() -> Iterator[None]:
    import soundfile

    try:
        yield
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise UnoError(f"cannot decode it ({cause}); export it again as PCM or float") from error


def _seek_samples(file: BinaryIO) -> int:
    """Move to the first sample, and return the bytes of samples that the header promises."""
    head = file.read(12)
    if head[:4] not in (b"RIFF", b"RIFX", b"RF64") or head[8:] != b"WAVE":
        raise UnoError("it is not a WAV file; convert it to WAV, or give it its true suffix")
    order: Literal["big", "little"] = "big" if head[:4] == b"RIFX" else "little"
    long_size = None
    for _ in range(_MOST_CHUNKS):
        if len(chunk := file.read(8)) < 8:
            break
        size, start = int.from_bytes(chunk[4:], order), file.tell()
        if chunk[:4] == b"data":
            return size if long_size is None else long_size
        if chunk[:4] == b"ds64":  # where RF64 keeps its sizes
            long_size = int.from_bytes(file.read(16)[8:], order)
        file.seek(start + size + size % 2)
    raise UnoError("it is truncated or damaged before its first sample; copy or export it again")
