"""The standard test signals, each scaled to a peak of `amplitude`."""

import numpy as np

from uno_framework.core.types import Floats

PAPER_SAMPLES = 728
PAPER_OVERSAMPLING = 1 / 0.055  # the paper does not state its T; this is T = 0.055 s
PAPER_PIECES = 16


def with_peak(x: Floats, amplitude: float) -> Floats:
    return np.asarray(x * (amplitude / (np.abs(x).max() or 1.0)))


def paper_signal(
    random: np.random.Generator,
    amplitude: float,
    samples: int = PAPER_SAMPLES,
    oversampling: float = PAPER_OVERSAMPLING,
) -> Floats:
    """A pulse whose spectrum is real, even and constant in pieces, with heights from U(0, 1)."""
    time = (np.arange(samples) - samples // 2) / oversampling
    edges = np.linspace(0, 1, PAPER_PIECES + 1)
    up_to_edge = edges * np.sinc(np.outer(time, edges))
    return with_peak(np.diff(up_to_edge, axis=1) @ random.uniform(size=PAPER_PIECES), amplitude)


def band_noise(
    random: np.random.Generator, amplitude: float, samples: int, oversampling: float
) -> Floats:
    """Gaussian noise with a flat spectrum in the band. It neither decays nor repeats."""
    spectrum = np.fft.rfft(random.standard_normal(4 * samples))
    spectrum[np.fft.rfftfreq(4 * samples) > 0.5 / oversampling] = 0
    return with_peak(np.fft.irfft(spectrum)[samples : 2 * samples], amplitude)
