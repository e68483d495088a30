"""Ordinary recordings of about 200 samples and peak 1, on which the verdict is measured.

The speech and the ECG are read from the folder named by UNO_TEST_DATA.
"""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

Random = np.random.Generator


@cache
def real(name: str) -> list[np.ndarray]:
    import soundfile

    folder = Path(os.environ["UNO_TEST_DATA"], "signals")
    if name == "ecg":
        return [np.load(folder / "ecg.npz")["ecg"].astype(float)]
    return [soundfile.read(path)[0] for path in sorted(folder.glob("digits/*.wav"))]


def _stretch(name: str, random: Random, length: int) -> np.ndarray:
    x = real(name)[random.integers(len(real(name)))]
    x = x[random.integers(len(x) - length) :][:length]
    return x - np.median(x)


def _tone(random: Random, n: np.ndarray, frequency: float | None = None) -> np.ndarray:
    frequency = random.uniform(0.005, 0.45) if frequency is None else frequency
    return np.cos(2 * np.pi * (frequency * n + random.random()))


def _noise(random: Random, n: np.ndarray) -> np.ndarray:
    return signal.lfilter([1], [1, -random.uniform(0, 0.9)], random.standard_normal(len(n)))


def _burst(random: Random, n: np.ndarray) -> np.ndarray:
    since = n - random.integers(len(n) // 4, len(n) // 2)
    return (since >= 0) * np.exp(-since.clip(0) / random.uniform(8, 40)) * _tone(random, since)


def _clicks(random: Random, n: np.ndarray) -> np.ndarray:
    x = np.zeros(len(n))
    x[random.choice(n, 4)] = random.choice([-1, 1], 4) * random.uniform(0.3, 1, 4)
    return x


FAMILIES: dict[str, Callable[[Random, np.ndarray], np.ndarray]] = {
    "tone": _tone,
    "round tone": lambda r, n: _tone(r, n, 1 / r.choice([2, 3, 4, 5, 6, 8, 10])),
    "tones": lambda r, n: sum(r.uniform(0.1, 1) * _tone(r, n) for _ in range(r.integers(2, 6))),
    "AM": lambda r, n: (
        (1 + r.uniform(0.3, 1) * _tone(r, n, r.uniform(0.005, 0.03)))
        * _tone(r, n, r.uniform(0.1, 0.4))
    ),
    "FM": lambda r, n: np.cos(
        r.uniform(0.6, 2) * n + r.uniform(1, 5) * _tone(r, n, r.uniform(0.005, 0.02))
    ),
    "chirp": lambda r, n: signal.chirp(n, r.uniform(0, 0.1), len(n), r.uniform(0.2, 0.45)),
    "speech": lambda r, n: np.pad(
        _stretch("speech", r, len(n) - 80) * signal.windows.tukey(len(n) - 80, 0.3), 40
    ),
    "ECG": lambda r, n: _stretch("ecg", r, len(n)),
    "burst": _burst,
    "clicks": _clicks,
    "offset": lambda r, n: 1 + r.uniform(0.02, 0.3) * _tone(r, n),
    "square": lambda r, n: (
        r.uniform(0.5, 1) * np.sign(_tone(r, n, r.uniform(0.01, 0.08))) + r.uniform(-0.2, 0.2)
    ),
    "clipped noise": lambda r, n: _noise(r, n).clip(-1, 1),
    "heavy tails": lambda r, n: r.standard_t(2, len(n)),
    "hum": lambda r, n: sum(_tone(r, n, k * 0.05) / k**2 for k in (1, 3, 5)) + 0.01 * _noise(r, n),
    "short": lambda r, n: _noise(r, n[: r.integers(2, 24)]),
}


def recording(family: str, random: Random) -> np.ndarray:
    x = FAMILIES[family](random, np.arange(random.integers(160, 260)))
    return x / np.abs(x).max()


def oversampled(x: np.ndarray, factor: int) -> np.ndarray:
    """With nothing above the recording's own band."""
    mirrored = np.r_[x, x[-2:0:-1]]
    return signal.resample(mirrored, factor * len(mirrored))[: factor * len(x)]
