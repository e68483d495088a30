"""Signals of a few frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uno_framework import Context
from uno_plugins.common import Waveform, check_positive, check_range


def in_band(frequencies: Sequence[float], context: Context) -> Sequence[float]:
    assert context.bandwidth is not None
    if max(frequencies) > context.bandwidth:
        raise ValueError(
            f"a frequency is above the bandwidth of {context.bandwidth:g} Hz; raise that"
        )
    return frequencies


@dataclass(frozen=True, kw_only=True)
class Tones:
    """Sines with random phases: at `frequencies`, in Hz, or at three random ones.

    They are equal, unless `amplitudes` gives their relative sizes.
    """

    frequencies: tuple[float, ...] | None = None
    amplitudes: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.frequencies is not None:
            check_range("the number of frequencies", len(self.frequencies), 1, 64)
            for frequency in self.frequencies:
                check_positive("each of the frequencies", frequency)
        if self.amplitudes is not None:
            check_range("the number of amplitudes", len(self.amplitudes), 1, 64)
            for amplitude in self.amplitudes:
                check_positive("each of the amplitudes", amplitude)
            if len(self.amplitudes) != len(self.frequencies or self.amplitudes):
                raise ValueError("give as many amplitudes as there are tones")

    def draw(self, random: np.random.Generator, context: Context, samples: int) -> Waveform:
        assert context.bandwidth is not None
        sizes = np.array(self.amplitudes or [1.0] * len(self.frequencies or range(3)))
        chosen = self.frequencies or list(context.bandwidth * random.uniform(0.1, 1, len(sizes)))
        hertz, phases = in_band(chosen, context), random.uniform(0, 2 * np.pi, len(chosen))
        return lambda time: (sizes * np.sin(2 * np.pi * np.outer(time, hertz) + phases)).sum(axis=1)


@dataclass(frozen=True, kw_only=True)
class Sawtooth:
    """A rising sawtooth at the one of `frequencies`, or a tenth of the band, which it exceeds."""

    frequencies: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.frequencies is not None:
            if len(self.frequencies) != 1:
                raise ValueError("a sawtooth has one frequency; sweep it as [[f1], [f2]]")
            check_positive("each of the frequencies", self.frequencies[0])

    def draw(self, random: np.random.Generator, context: Context, samples: int) -> Waveform:
        assert context.bandwidth is not None
        (hertz,) = in_band(self.frequencies or [context.bandwidth / 10], context)
        return lambda time: 2 * (np.round(time * hertz, 12) % 1) - 1
