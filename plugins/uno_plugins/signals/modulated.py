"""Signals of radar and radio."""

from dataclasses import dataclass

import numpy as np

from uno_framework import Context
from uno_plugins.common import Floats, Waveform, check_positive, check_range
from uno_plugins.signals.periodic import in_band
from uno_plugins.signals.random import in_band_part

PREFIX, FILLED = 0.125, 0.9  # of a symbol's length, and of the band


@dataclass(frozen=True, kw_only=True)
class _TwoFrequencies:
    frequencies: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.frequencies is not None and len(self.frequencies) != 2:
            raise ValueError("give two frequencies; sweep them as [[f1, f2], [f3, f4]]")
        for frequency in self.frequencies or ():
            check_positive("each of the frequencies", frequency or None)

    def _hertz(self, context: Context, *shares: float) -> tuple[float, ...]:
        assert context.bandwidth is not None
        return self.frequencies or tuple(context.bandwidth * share for share in shares)


@dataclass(frozen=True, kw_only=True)
class Chirp(_TwoFrequencies):
    """A sine that glides evenly between two `frequencies`: 5% and 85% of the band."""

    def draw(self, random: np.random.Generator, context: Context, samples: int) -> Waveform:
        first, last = in_band(self._hertz(context, 0.05, 0.85), context)
        glide, phase = (last - first) * context.rate / samples, random.random()
        return lambda time: np.sin(2 * np.pi * (phase + first * time + glide * time**2 / 2))


@dataclass(frozen=True, kw_only=True)
class Am(_TwoFrequencies):
    """A carrier, modulated to `depth` by a sine. Their `frequencies` are 71% and 6% of the band."""

    depth: float = 0.8

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("depth", self.depth, 0, 1)

    def draw(self, random: np.random.Generator, context: Context, samples: int) -> Waveform:
        hertz, phases = self._hertz(context, 0.71, 0.06), random.random(2)
        in_band([sum(hertz)], context)

        def waveform(time: Floats) -> Floats:
            carrier, tone = np.sin(2 * np.pi * (np.outer(time, hertz) + phases)).T
            return np.asarray(carrier * (1 + self.depth * tone))

        return waveform


@dataclass(frozen=True, kw_only=True)
class Ofdm:
    """Random QPSK symbols on so many `carriers`, with a cyclic prefix, filtered to the band."""

    carriers: int = 16

    def __post_init__(self) -> None:
        check_range("carriers", self.carriers, 1, 4096)

    def draw(self, random: np.random.Generator, context: Context, samples: int) -> Waveform:
        assert context.oversampling is not None
        length = 2 * context.oversampling * self.carriers / FILLED  # of a symbol, in samples
        symbols, within = np.divmod(np.arange(4 * samples) / length, 1 + PREFIX)
        phases = (random.integers(4, size=(self.carriers, int(symbols[-1]) + 1)) + 0.5) / 4
        values = np.zeros(4 * samples)
        for carrier, own in enumerate(phases, 1):
            values += np.cos(2 * np.pi * (carrier * within + own[symbols.astype(int)]))
        return in_band_part(values, context)
