"""A band-limited record of any length, written and scored in constant memory."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

RATE, BANDWIDTH, LAMBDA = 48_000, 3_000, 0.04
RMS, NOISE = 4 * LAMBDA, 0.02 * LAMBDA  # the peaks reach about 20λ
TONES, PIECE = 64, 2**14

Floats = NDArray[np.float64]


def pieces(samples: int) -> Iterator[Floats]:
    random = np.random.default_rng(0)
    turns = 2j * np.pi * (np.arange(TONES) + random.random(TONES)) / TONES * BANDWIDTH / RATE
    weights = RMS * np.sqrt(2 / TONES) * np.exp(2j * np.pi * random.random(TONES))
    waves = np.exp(np.outer(np.arange(PIECE), turns))
    for start in range(0, samples, PIECE):
        yield (waves[: samples - start] @ (weights * np.exp(turns * start))).real.copy()


def write(path: Path, samples: int, *, folded: bool) -> None:
    parts, random = pieces(samples), np.random.default_rng(1)
    if folded:
        parts = ((random.normal(x, NOISE) + LAMBDA) % (2 * LAMBDA) - LAMBDA for x in parts)
    if path.suffix == ".wav":
        with soundfile.SoundFile(path, "w", RATE, 1, "FLOAT") as sound:
            for x in parts:
                sound.write(x)
        return
    with path.open("wb") as file:
        if path.suffix == ".npy":
            header = {"descr": "<f8", "fortran_order": False, "shape": (samples,)}
            np.lib.format.write_array_header_1_0(file, header)
        for x in parts:
            is_text = path.suffix == ".csv"
            file.write(("%.9g\n" * len(x) % tuple(x.tolist())).encode() if is_text else x.tobytes())


def read(path: Path) -> Iterator[Floats]:
    if path.suffix == ".wav":
        yield from soundfile.blocks(path, PIECE)
        return
    with path.open("rb") as file:
        if path.suffix == ".npy":
            np.lib.format.read_magic(file)
            np.lib.format.read_array_header_1_0(file)
            while data := file.read(8 * PIECE):
                yield np.frombuffer(data)
        else:
            first = file.readline()
            lines = file if first[:1].isalpha() else chain([first], file)
            while rows := list(islice(lines, PIECE)):
                yield np.loadtxt(rows, delimiter=",", usecols=-1, ndmin=1)


def score(path: Path, samples: int) -> str:
    """The error against the clean signal, less one multiple of 2λ, and how many folds are wrong."""
    offset, squares, energy, wrong = None, 0.0, 0.0, 0
    for found, x in zip(read(path), pieces(samples), strict=True):
        if offset is None:
            offset = 2 * LAMBDA * np.round(np.median(found - x) / (2 * LAMBDA))
        error = found - x - offset
        squares, energy = squares + error @ error, energy + x @ x
        wrong += np.count_nonzero(np.abs(error) > LAMBDA)
    return f"{10 * np.log10(squares / energy):.2f} dB, {wrong:,} wrong folds"
