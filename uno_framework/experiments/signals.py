"""The standard test signals, as functions of time in Nyquist intervals."""

from collections.abc import Callable, Sequence

import numpy as np

from uno_framework.core.types import Floats

PAPER_SAMPLES = 728
PAPER_OVERSAMPLING = 1 / 0.055  # the paper does not state its T; this is T = 0.055 s
PAPER_PIECES = 16

Waveform = Callable[[int, float], Floats]
"""Gives so many samples of one signal at such an oversampling, from time zero on."""


def with_peak(x: Floats, amplitude: float) -> Floats:
    return np.asarray(x * (amplitude / (np.abs(x).max() or 1.0)))


def pulse_waveform(random: np.random.Generator, centre: float) -> Waveform:
    """The paper's: its spectrum is real, even and constant in pieces, with heights from U(0, 1)."""
    edges, heights = np.linspace(0, 1, PAPER_PIECES + 1), random.uniform(size=PAPER_PIECES)

    def sampled(samples: int, oversampling: float) -> Floats:
        time = np.arange(samples) / oversampling - centre
        return np.asarray(np.diff(edges * np.sinc(np.outer(time, edges)), axis=1) @ heights)

    return sampled


def noise_waveform(random: np.random.Generator, length: int, own_oversampling: float) -> Waveform:
    """Gaussian noise with a flat spectrum in the band: the second quarter of one period."""
    spectrum = np.fft.rfft(random.standard_normal(4 * length))
    spectrum = spectrum[np.fft.rfftfreq(4 * length) <= 0.5 / own_oversampling]

    def sampled(samples: int, oversampling: float) -> Floats:
        if (samples, oversampling) == (length, own_oversampling):
            return np.fft.irfft(spectrum, 4 * length)[length : 2 * length]
        from scipy.signal import czt

        bins = np.arange(len(spectrum))
        weights = np.where((bins == 0) | (bins == 2 * length), 1, 2) / (4 * length)
        turn = 2j * np.pi * own_oversampling / oversampling / (4 * length)
        return np.asarray(czt(weights * spectrum * 1j ** (bins % 4), samples, np.exp(turn)).real)

    return sampled


def tones_waveform(random: np.random.Generator, shares: Sequence[float]) -> Waveform:
    """Equal sines with random phases, at these shares of the bandwidth."""
    phases = random.uniform(0, 2 * np.pi, len(shares))
    return lambda samples, oversampling: np.sin(
        np.pi * np.outer(np.arange(samples) / oversampling, shares) + phases
    ).sum(axis=1)


def sawtooth_waveform(share: float) -> Waveform:
    """A rising sawtooth whose fundamental is this share of the bandwidth."""
    return lambda samples, oversampling: (
        2 * (np.round(np.arange(samples) / oversampling * share / 2, 12) % 1) - 1
    )


def paper_signal(
    random: np.random.Generator,
    amplitude: float,
    samples: int = PAPER_SAMPLES,
    oversampling: float = PAPER_OVERSAMPLING,
) -> Floats:
    waveform = pulse_waveform(random, samples // 2 / oversampling)
    return with_peak(waveform(samples, oversampling), amplitude)


def band_noise(
    random: np.random.Generator, amplitude: float, samples: int, oversampling: float
) -> Floats:
    return with_peak(
        noise_waveform(random, samples, oversampling)(samples, oversampling), amplitude
    )
