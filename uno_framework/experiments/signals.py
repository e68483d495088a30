"""Draw test signals through their plugins."""

from collections.abc import Callable

import numpy as np

from uno_framework.core.contracts import Named, checked_values
from uno_framework.core.interfaces import Signal
from uno_framework.core.types import Context
from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats
from uno_framework.stages.resolve import resolve

PAPER, NOISE = "paper", "band-noise"

Sampled = Callable[[int, float], Floats]
"""Gives so many samples of one signal at such an oversampling, from time zero on."""


def drawn(
    signal: Named[Signal],
    random: np.random.Generator,
    samples: int,
    oversampling: float,
    bandwidth: float = 0.5,
) -> Sampled:
    """One signal, which lasts for `samples` at its own `oversampling`."""
    context = Context(rate=2 * bandwidth * oversampling, bandwidth=bandwidth)
    waveform = signal.stage.draw(random, context, samples)
    if not callable(waveform):
        raise UnoError(f"{signal} must return from draw a function of time")

    def sampled(count: int, ratio: float) -> Floats:
        return checked_values(
            signal, waveform(np.arange(count) / (2 * bandwidth * ratio)), (count,)
        )

    return sampled


def with_peak(x: Floats, amplitude: float) -> Floats:
    return np.asarray(x * (amplitude / (np.abs(x).max() or 1.0)))


def paper_oversampling() -> float:
    return resolve("signal", PAPER).traits.usual_oversampling


def paper_signal(
    random: np.random.Generator,
    amplitude: float,
    samples: int | None = None,
    oversampling: float | None = None,
) -> Floats:
    pulse = resolve("signal", PAPER)
    grid = samples or pulse.traits.usual_samples, oversampling or paper_oversampling()
    return with_peak(drawn(pulse, random, *grid)(*grid), amplitude)


def band_noise(
    random: np.random.Generator, amplitude: float, samples: int, oversampling: float
) -> Floats:
    sampled = drawn(resolve("signal", NOISE), random, samples, oversampling)
    return with_peak(sampled(samples, oversampling), amplitude)
