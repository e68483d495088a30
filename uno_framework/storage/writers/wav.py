"""Write WAV, through libsndfile."""

import io
import math
import os
from typing import BinaryIO

import numpy as np

from uno_framework.errors import UnoError
from uno_framework.numerics.rows import Rows
from uno_framework.storage.lazy_rows import blocks

_LARGEST_RIFF = 2**32 - 2**16  # 32-bit sizes, less room for the header
_HIGHEST_RATE = 2**31 - 1
_MOST_CHANNELS = 1024
_TOLERATED_ROUNDING = 1e-6  # of a channel's swing: −120 dB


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
        # By descriptor: given a Python file, its callbacks would swallow errors and Ctrl-C.
        with soundfile.SoundFile(
            os.dup(file.fileno()), "w", whole_rate(rate), channels, subtype, format=container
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
