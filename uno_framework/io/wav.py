"""WAV files, through libsndfile."""

import io
import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, Literal

import numpy as np

from uno_framework.core.errors import UnoError
from uno_framework.core.rows import Rows
from uno_framework.core.types import Floats
from uno_framework.io.columns import choose_columns
from uno_framework.io.recording import check_count
from uno_framework.io.source import Source, blocks, finite_rows

_UNKNOWN_SIZE = 0xFFFFFFFF  # left in the header by programs that write to a pipe
_LARGEST_RIFF = 2**32 - 2**16  # 32-bit sizes, less room for the header
_HIGHEST_RATE = 2**31 - 1
_MOST_CHANNELS = 1024
_MOST_CHUNKS = 10_000
_SEEKS_EXACTLY = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")
_TOLERATED_ROUNDING = 1e-6  # of a channel's swing: −120 dB


@contextmanager
def open_wav(file: BinaryIO, column: str | None) -> Iterator[Source]:
    """Offer the chosen channels, or all; integers are scaled to [−1, 1)."""
    import soundfile

    notices = _check_whole(file)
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

        yield Source(
            rows=finite_rows((sound.frames if whole is None else len(whole), len(chosen)), read),
            rate=float(sound.samplerate),
            format="wav",
            names=tuple(map(str, chosen)),
            notices=notices,
        )


def write_wav(file: BinaryIO, rows: Rows, rate: float) -> tuple[str, ...]:
    """Write floating-point samples, so that nothing is scaled or clipped."""
    import soundfile

    length, channels = rows.shape
    if channels > _MOST_CHANNELS:
        raise UnoError(f"WAV holds at most {_MOST_CHANNELS} channels; write .npy or .csv")
    notices = []
    peak, fits_float32 = _survey(rows)
    if peak > 1:
        notices.append(f"samples reach {peak:.6g} and are kept, but players will clip them at ±1")
    subtype, width = ("FLOAT", 4) if fits_float32 else ("DOUBLE", 8)
    if subtype == "DOUBLE":
        notices.append("written as 64-bit floats, since 32 bits would not hold this signal")
    container = "WAV" if length * channels * width < _LARGEST_RIFF else "RF64"
    # Whole buffers of libsndfile's, so that the peaks in its header do not depend on the cuts.
    step = 2048 * max(1, 32 // channels)
    try:
        with soundfile.SoundFile(
            _descriptor(file), "w", whole_rate(rate), channels, subtype, format=container
        ) as sound:
            for start in range(0, length, step):
                sound.write(rows[start : start + step])
    except soundfile.LibsndfileError as error:
        # It says only "system error"; a write of our own meets the same fault, and names it.
        file.seek(0, io.SEEK_END)
        file.write(bytes(2**16))
        file.flush()
        raise OSError(error.error_string) from error
    return tuple(notices)


def whole_rate(rate: float) -> int:
    """Return the rate as a WAV header holds it, or refuse one that it cannot hold."""
    whole = round(rate)
    if whole > _HIGHEST_RATE or not math.isclose(rate, whole, rel_tol=1e-12):
        raise UnoError(
            f"WAV needs a whole number of samples per second up to {_HIGHEST_RATE:,}, "
            f"not {rate:.15g}; write .csv or .npy instead"
        )
    return whole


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


def _survey(rows: Rows) -> tuple[float, bool]:
    """Return the largest magnitude, and whether 32-bit floats hold every channel well enough."""
    low, high, rounding = np.repeat([[np.inf], [-np.inf], [0.0]], rows.shape[1], axis=1)
    for block in blocks(rows):
        channels = np.ascontiguousarray(block.T)  # NumPy is slow to reduce down a few columns
        low, high = np.minimum(low, channels.min(axis=1)), np.maximum(high, channels.max(axis=1))
        with np.errstate(over="ignore"):
            lost = np.abs(channels.astype(np.float32) - channels).max(axis=1)
        rounding = np.maximum(rounding, lost)
    with np.errstate(over="ignore"):
        fits = np.isfinite(rounding) & (rounding <= _TOLERATED_ROUNDING * (high - low))
    return float(max(high.max(), -low.min())), bool(fits.all())


def _check_whole(file: BinaryIO) -> tuple[str, ...]:
    """Refuse what libsndfile lets pass: another format, or samples that stop early."""
    promised = _seek_samples(file)
    start = file.tell()
    present = file.seek(0, io.SEEK_END) - start
    if promised == _UNKNOWN_SIZE:
        return ("its header gives no length, so it was read to its end",)
    if present < promised:
        raise UnoError(
            f"it is truncated, with {present:,} of {promised:,} bytes of samples; "
            "copy or export it again"
        )
    return ()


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
