"""What a trial asks the systems to recover: a test signal, a recording or a picture."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from uno_framework.converters.given import Picture
from uno_framework.converters.interpolation import band_after, interpolate
from uno_framework.core.checks import Floats, real_array
from uno_framework.errors import UnoError
from uno_framework.experiments import scoring
from uno_framework.experiments.config.document import Schema
from uno_framework.experiments.config.given import (
    Given,
    Setup,
    check_repeats,
    json_ready,
    mark_of,
)
from uno_framework.experiments.scoring import with_peak
from uno_framework.io.recording import Recording
from uno_registry import one_line
from uno_registry.stages import resolve

ARGUMENTS = "a function of one argument is given times, unless that is named random"
MOST_SAMPLES = 10**7
Positive = Annotated[float, Field(gt=0, le=1e100)]
Noise = Annotated[float, Field(ge=0, le=1e100)]
Samples = Annotated[int, Field(ge=1, le=MOST_SAMPLES)]
Oversampling = Annotated[float, Field(ge=1, le=2**16)]
UNFIT = {"column", "rate", "samples", "oversampling", "bandwidth"}


@dataclass(frozen=True, eq=False)
class Draw:
    """One trial's signal at one converter's rate: as it should come back, and as it goes in."""

    clean: Floats
    noisy: Floats
    rate: float
    bandwidth: float
    is_white: bool  # the noise is not, at a rate above the signal's own


class Source(ABC):
    @property
    @abstractmethod
    def peak(self) -> float | None:
        """The largest magnitude, where it is known before the draw."""

    @property
    @abstractmethod
    def intervals(self) -> float:
        """The record's length in Nyquist intervals."""

    @property
    def code(self) -> Sequence[Setup | Given]:
        """What makes the draws, if that is code."""
        return ()

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Everything that decides the draws, with defaults filled in."""

    @abstractmethod
    def oversampling_for(self, asked: float | None) -> float:
        """The oversampling of a system that asks for its own, or for none."""

    @abstractmethod
    def draw(self, random: np.random.Generator, oversampling: float) -> Draw:
        """The same generator state gives the same underlying signal at any oversampling."""


class SignalTable(Schema):
    """What every kind of test signal takes. Other keys are the options of its plugin."""

    samples: Samples | None = None
    oversampling: Oversampling | None = None
    amplitude: Positive = 20.0
    bandwidth: Positive = 0.5
    noise: Noise = 0.0


@dataclass(frozen=True)
class Synthetic(Source):
    table: SignalTable
    signal: Setup

    @property
    def peak(self) -> float:
        return self.table.amplitude

    @property
    def intervals(self) -> float:
        return self._samples / self._oversampling

    @property
    def code(self) -> list[Setup]:
        return [self.signal]

    @property
    def _samples(self) -> int:
        return self.table.samples or self.signal.named.traits.usual_samples

    @property
    def _oversampling(self) -> float:
        return self.table.oversampling or self.signal.named.traits.usual_oversampling

    def settings(self) -> dict[str, Any]:
        filled = {"samples": self._samples, "oversampling": self._oversampling}
        own = {"kind": self.signal.named.name, **self.table.model_dump(exclude_none=True)}
        code = {"code": self.signal.identity} if self.signal.is_object else {}
        return own | json_ready(self.signal.options) | filled | code  # type: ignore[no-any-return]

    def check(self) -> None:
        """Let the plugin refuse settings that do not go together, before any work starts."""
        try:
            count = min(self._samples, 16)
            draws = [
                self._sampled(np.random.default_rng(0), count)(count, self._oversampling)
                for _ in range(2)
            ]
        except ValueError as error:
            raise UnoError(str(error)) from error
        except Exception as error:
            raise UnoError(
                f"{self.signal.named} failed ({one_line(error)}); {ARGUMENTS}"
            ) from error
        check_repeats(*draws)

    def _sampled(self, random: np.random.Generator, samples: int) -> scoring.Sampled:
        return scoring.drawn(
            self.signal.named, random, samples, self._oversampling, self.table.bandwidth
        )

    def oversampling_for(self, asked: float | None) -> float:
        _check_length(self._samples * (asked or self._oversampling) / self._oversampling)
        return asked or self._oversampling

    def draw(self, random: np.random.Generator, oversampling: float) -> Draw:
        waveform, table = self._sampled(random, self._samples), self.table
        peak = np.abs(waveform(self._samples, self._oversampling)).max()
        if not peak:
            raise UnoError(f"{self.signal.named} is silent, so it has no NMSE")
        gain = table.amplitude / peak
        samples = max(round(self._samples * oversampling / self._oversampling), 1)
        clean = gain * waveform(samples, oversampling)
        noisy = _noisy(clean, table.noise, random, oversampling / self._oversampling)
        is_white = not table.noise or oversampling <= self._oversampling
        return Draw(clean, noisy, 2 * table.bandwidth * oversampling, table.bandwidth, is_white)


class FileTable(Schema):
    file: str | Given
    reader: str | dict[str, Any] | None = None
    column: str | int | None = None
    rate: Positive | None = None
    samples: Samples | None = None
    oversampling: Oversampling | None = None
    amplitude: Positive | None = None
    bandwidth: Positive | None = None
    noise: Noise = 0.0
    picture: bool | None = None
    blur: Annotated[float, Field(ge=0, le=100)] | None = None


class Recorded(Source):
    """A user's file. Its samples travel with it, so that workers need not see the file."""

    def __init__(self, table: FileTable, recording: Recording) -> None:
        x = recording.samples[: table.samples]
        if not x.any():
            raise UnoError("the signal is silent, so it has no NMSE; choose another file or column")
        self._table, self._rate = table, recording.rate or 1.0
        self._x = x if table.amplitude is None else scoring.with_peak(x, table.amplitude)
        self._digest = mark_of(x)
        if table.bandwidth is not None and table.bandwidth > self._rate / 2:
            raise UnoError(f"the bandwidth is above half the rate of {self._rate:g} Hz; lower it")

    @property
    def peak(self) -> float | None:
        return self._table.amplitude if self.code else float(np.abs(self._x).max())

    @property
    def intervals(self) -> float:
        return len(self._x) * 2 * (self._table.bandwidth or self._rate / 2) / self._rate

    @property
    def code(self) -> list[Given]:
        return [file for file in [self._table.file] if isinstance(file, Given) and file.is_function]

    def settings(self) -> dict[str, Any]:
        filled = {"rate": self._rate, "samples": len(self._x), "sha256": self._digest}
        return dict(json_ready(self._table.model_dump(exclude_none=True))) | filled

    def oversampling_for(self, asked: float | None) -> float:
        factor = asked or self._table.oversampling
        if self._table.bandwidth is not None:
            if factor is not None:
                raise UnoError("a file with a bandwidth is sampled as it stands; drop oversampling")
            return self._rate / (2 * self._table.bandwidth)
        return whole_factor(factor or 8.0, self._x.size)

    def draw(self, random: np.random.Generator, oversampling: float) -> Draw:
        clean, rate, bandwidth = self._x, self._rate, self._table.bandwidth
        for function in self.code:
            clean = real_array("the signal", function.value(random))[: self._table.samples]
            clean = scoring.with_peak(clean, self.peak) if self.peak else clean
        if bandwidth is None:
            factor = round(oversampling)
            clean = np.apply_along_axis(interpolate, 0, clean, factor, 0, factor * len(clean))
            rate, bandwidth = factor * rate, band_after(factor, rate)
        noisy = _noisy(clean, self._table.noise, random, oversampling / self.oversampling_for(None))
        is_white = not self._table.noise or oversampling <= self.oversampling_for(None)
        return Draw(clean, noisy, rate, bandwidth, is_white)


def _noisy(clean: Floats, noise: float, random: np.random.Generator, speed: float) -> Floats:
    """Add noise that is white at the signal's own rate, sampled at `speed` times that rate."""
    if not noise:
        return clean
    length, channels = max(round(len(clean) / speed), 1), clean.size // len(clean)
    white = resolve("signal", scoring.NOISE)
    draws = [scoring.drawn(white, random, length, 1.0)(len(clean), speed) for _ in range(channels)]
    return clean + noise * np.column_stack(draws).reshape(clean.shape)


def whole_factor(oversampling: float, samples: int) -> float:
    """An oversampling that is reached by interpolating so many samples."""
    if oversampling != round(oversampling):
        raise UnoError(f"here the oversampling must be a whole number, not {oversampling:g}")
    _check_length(samples * oversampling)
    return float(oversampling)


def _check_length(samples: float) -> None:
    if samples > MOST_SAMPLES:
        raise UnoError(
            f"a trial would have {samples:,.0f} samples, over the limit of {MOST_SAMPLES:,}; "
            "lower samples or oversampling"
        )


class Pictured(Source):
    """Its pixels are its samples, so bits per Nyquist interval are bits a pixel and colour."""

    def __init__(self, table: FileTable, picture: Picture) -> None:
        from scipy.ndimage import gaussian_filter

        for key in sorted(table.model_fields_set & UNFIT):
            raise UnoError(f"a picture is sampled as it stands; leave out {key}")
        if isinstance(table.file, Given) and table.file.is_function:
            raise UnoError("a picture must be an array or a file, not a function")
        if picture.missing is not None or not picture.values.any():
            raise UnoError("the picture has missing pixels, or is all black; choose another")
        x = gaussian_filter(picture.array, table.blur or 0, axes=(0, 1))
        self._x = x if table.amplitude is None else with_peak(x, table.amplitude)
        self._table, self._mark = table, mark_of(picture.values)

    @property
    def white(self) -> float:
        return self._table.amplitude or max(self.peak, 1.0)

    @property
    def peak(self) -> float:
        return float(np.abs(self._x).max())

    @property
    def intervals(self) -> float:
        return 0.0

    def settings(self) -> dict[str, Any]:
        return {**json_ready(self._table.model_dump(exclude_none=True)), "sha256": self._mark}

    def oversampling_for(self, asked: float | None) -> float:
        if asked not in (None, 1):
            raise UnoError("a picture is sampled as it stands; leave out oversampling")
        return 1.0

    def draw(self, random: np.random.Generator, oversampling: float) -> Draw:
        noisy = self._x + self._table.noise * random.standard_normal(self._x.shape)
        return Draw(self._x, noisy, 1.0, 0.5, is_white=True)
