"""Signals that fill their band."""

from dataclasses import dataclass

import numpy as np

from uno_framework import Context
from uno_plugins.common import Floats, Waveform

PIECES = 16


@dataclass(frozen=True)
class Pulse:
    """The paper's: its spectrum is real, even and constant in pieces, with heights from U(0, 1)."""

    usual_samples = 728
    usual_oversampling = 1 / 0.055  # the paper does not state its T; this is T = 0.055 s

    def draw(self, random: np.random.Generator, context: Context, samples: int) -> Waveform:
        assert context.bandwidth is not None
        edges, heights = np.linspace(0, 1, PIECES + 1), random.uniform(size=PIECES)
        nyquist, middle = 2 * context.bandwidth, samples // 2 / context.rate

        def waveform(time: Floats) -> Floats:
            lowpasses = edges * np.sinc(np.outer((time - middle) * nyquist, edges))
            return np.asarray(np.diff(lowpasses, axis=1) @ heights)

        return waveform


@dataclass(frozen=True)
class BandNoise:
    """Gaussian noise with a flat spectrum in the band."""

    def draw(self, random: np.random.Generator, context: Context, samples: int) -> Waveform:
        return in_band_part(random.standard_normal(4 * samples), context)


def in_band_part(values: Floats, context: Context) -> Waveform:
    """The record is the second quarter of `values`, so that its ends are unrelated."""
    assert context.oversampling is not None
    period, samples = len(values), len(values) // 4
    spectrum = np.fft.rfft(values)[np.fft.rfftfreq(period) <= 0.5 / context.oversampling]

    def waveform(time: Floats) -> Floats:
        step = time[1] * context.rate if len(time) > 1 else 1.0
        if len(time) == samples and abs(step - 1) < 1e-14:
            return np.fft.irfft(spectrum, period)[samples : 2 * samples]
        from scipy.signal import czt

        bins = np.arange(len(spectrum))
        weights = np.where((bins == 0) | (bins == 2 * samples), 1, 2) / period
        turn = np.exp(2j * np.pi * step / period)
        return np.asarray(czt(weights * spectrum * 1j ** (bins % 4), len(time), turn).real)

    return waveform
