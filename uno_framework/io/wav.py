"""WAV files, through libsndfile."""

import io
import math
from typing import BinaryIO, Literal

import numpy as np

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats
from uno_framework.io.columns import choose_columns
from uno_framework.io.recording import Recording, check_count, checked_samples

_UNKNOWN_SIZE = 0xFFFFFFFF  # left in the header by programs that write to a pipe
_LARGEST_RIFF = 2**32 - 2**16  # 32-bit sizes, less room for the header
_HIGHEST_RATE = 2**31 - 1
_MOST_CHANNELS = 1024
_MOST_CHUNKS = 10_000
_TOLERATED_ROUNDING = 1e-6  # of a channel's swing: −120 dB


def read_wav(file: BinaryIO, column: str | None, rate: float | None) -> Recording:
    """Read the chosen channels, or all; integers are scaled to [−1, 1)."""
    import soundfile

    notices = _check_whole(file)
    file.seek(0)
    try:
        with soundfile.SoundFile(file) as sound:
            check_count(sound.frames * sound.channels)
            table = sound.read(sound.frames, dtype="float64", always_2d=True)
            own_rate = sound.samplerate
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise UnoError(f"cannot decode it ({cause}); export it again as PCM or float") from error
    chosen = choose_columns([""] * table.shape[1], column)
    return Recording(
        samples=checked_samples(table if column is None else table[:, chosen]),
        rate=float(own_rate),
        format="wav",
        names=tuple(map(str, chosen)),
        notices=notices,
    )


def write_wav(file: BinaryIO, samples: Floats, rate: float) -> tuple[str, ...]:
    """Write floating-point samples, so that nothing is scaled or clipped."""
    import soundfile

    if samples.ndim == 2 and samples.shape[1] > _MOST_CHANNELS:
        raise UnoError(f"WAV holds at most {_MOST_CHANNELS} channels; write .npy or .csv")
    notices = []
    peak = np.abs(samples).max()
    if peak > 1:
        notices.append(f"samples reach {peak:.6g} and are kept, but players will clip them at ±1")
    subtype, width = ("FLOAT", 4) if _fits_float32(samples) else ("DOUBLE", 8)
    if subtype == "DOUBLE":
        notices.append("written as 64-bit floats, since 32 bits would not hold this signal")
    container = "WAV" if samples.size * width < _LARGEST_RIFF else "RF64"
    # libsndfile's callbacks would swallow the error of a full disk, so it writes to memory.
    encoded = io.BytesIO()
    soundfile.write(encoded, samples, whole_rate(rate), subtype=subtype, format=container)
    file.write(encoded.getbuffer())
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


def _fits_float32(samples: Floats) -> bool:
    with np.errstate(over="ignore"):
        rounding = np.abs(samples.astype(np.float32) - samples).max(axis=0)
        swing = np.ptp(samples, axis=0)
    return bool(np.all(np.isfinite(rounding) & (rounding <= _TOLERATED_ROUNDING * swing)))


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
