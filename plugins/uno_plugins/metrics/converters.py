"""The figures of a converter's data sheet. As there, errors of gain and offset do not count."""

import math
from dataclasses import dataclass

import numpy as np

from uno_plugins.common import Floats
from uno_plugins.metrics.errors import decibels, mean_power

DB_A_BIT, SINE_DB = 6.02, 1.76
KAISER_BETA, PADDING = 14.0, 8  # sidelobes under −100 dB, and a peak missed by under 0.02 dB


def _split(truth: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    """Each channel of the estimate as a multiple of the truth, and as the rest."""
    x, y = (each.reshape(len(each), -1) - each.mean(axis=0).ravel() for each in (truth, estimate))
    power = np.sum(x * x, axis=0)
    signal = x * np.divide(np.sum(x * y, axis=0), power, out=np.zeros(len(power)), where=power > 0)
    return signal, y - signal


@dataclass(frozen=True)
class Sinad:
    """The output's power over that of its noise and distortion, in dB."""

    higher_is_better = True

    def score(self, truth: Floats, estimate: Floats) -> float:
        signal, rest = (float(np.sum(part**2)) for part in _split(truth, estimate))
        return -decibels(rest, signal + rest) if signal else 0.0

    def pool(self, scores: Floats) -> float:
        return -mean_power(-scores)


@dataclass(frozen=True)
class Enob:
    """Effective bits, (SINAD − 1.76)/6.02, referred to the signal's own amplitude."""

    higher_is_better = True

    def score(self, truth: Floats, estimate: Floats) -> float:
        return (Sinad().score(truth, estimate) - SINE_DB) / DB_A_BIT

    def pool(self, scores: Floats) -> float:
        return (Sinad().pool(DB_A_BIT * scores + SINE_DB) - SINE_DB) / DB_A_BIT


@dataclass(frozen=True)
class Sfdr:
    """The signal's highest spectral peak over the highest of the error, in dB."""

    higher_is_better = True

    def score(self, truth: Floats, estimate: Floats) -> float:
        window = np.kaiser(len(truth), KAISER_BETA)[:, None]
        size = 2 ** math.ceil(math.log2(PADDING * len(truth)))
        signal, spur = (
            float(np.abs(np.fft.rfft(part * window, size, axis=0)).max() ** 2)
            for part in _split(truth, estimate)
        )
        return -decibels(spur, signal) if signal else 0.0

    def pool(self, scores: Floats) -> float:
        return -mean_power(-scores)
