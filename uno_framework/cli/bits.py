"""The flags that turn a file of bits into a capture, for `decode` and `recover`."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from uno_framework.cli.options import band_edges, option
from uno_framework.errors import UnoError

if TYPE_CHECKING:
    from uno_framework.converters.capture import Capture
    from uno_framework.files.bits import Bits

PAUSED = "the clock paused here, and the samples on both sides were joined"

Thresholds = Annotated[
    Path | None,
    option("--thresholds", "FILE", "BITS come from comparators at these levels; 0 for signs."),
]
Sampler = Annotated[
    str | None, option("--sampler", "NAME", "BITS are a one-bit stream from such a converter.")
]
Lambda = Annotated[
    float | None, option("--lambda", "L", "BITS: the fold threshold, if they were folded.")
]
Rate = Annotated[
    float | None, option("--rate", "HZ", "BITS: rows per second; by default the file's.")
]
Bandwidth = Annotated[
    float | None, option("--bandwidth", "HZ", "BITS: the signal's highest frequency, if any.")
]
ComparatorNoise = Annotated[
    float | None,
    option("--comparator-noise", "SIGMA", "With --thresholds; by default it is estimated."),
]
OutputRate = Annotated[
    float | None,
    option("--output-rate", "HZ", "With --sampler; by default about twice the bandwidth."),
]
Clock = Annotated[
    str | None, option("--clock", "NAME[:falling]", "BITS: read just before this wire's edges.")
]


@dataclass(frozen=True, kw_only=True)
class BitFlags:
    thresholds: Path | None
    sampler: str | None
    lam: float | None
    rate: float | None
    bandwidth: float | None
    band: str | None
    comparator_noise: float | None
    output_rate: float | None = None
    column: str | None
    clock: str | None
    reader: str | None

    @property
    def is_stream(self) -> bool:
        from uno_framework.stages.defaults import DEFAULT_SAMPLER

        return self.sampler is not None and not (
            self.thresholds and self.sampler == DEFAULT_SAMPLER
        )

    @property
    def are_bits(self) -> bool:
        return self.thresholds is not None or self.sampler is not None

    def given(self) -> list[str]:
        names = [f.name for f in fields(self) if getattr(self, f.name) is not None]
        names = [name for name in names if name != "sampler" or self.is_stream]
        return ["--lambda" if name == "lam" else f"--{name.replace('_', '-')}" for name in names]

    def refuse(self, flags: list[str], why: str) -> None:
        if unwanted := [flag for flag in self.given() if flag in flags]:
            raise UnoError(f"{why}; leave out {', '.join(unwanted)}")

    def check(self) -> None:
        if self.thresholds is not None:
            self.refuse(
                ["--sampler", "--output-rate"], "bits with --thresholds are no one-bit stream"
            )
        else:
            self.refuse(["--comparator-noise"], "a one-bit stream has no thresholds")
            self.refuse(["--band"], "a one-bit stream is decoded from 0 Hz up to --bandwidth")

    def capture(self, source: Path, stages: dict[str, Any]) -> tuple["Capture", tuple[str, ...]]:
        """The capture and notices. The sampler and the reader are taken out of `stages`."""
        from uno_framework.converters.capture import with_findings
        from uno_framework.core.types import Finding
        from uno_framework.files.bits import read_bits

        bits = read_bits(source, self.column, self.clock, self.rate, stages.pop("reader"))
        if bits.rate is None and (self.bandwidth is not None or self.band):
            raise UnoError(f"{source} does not state its rate; give --rate")
        known = {"lam": self.lam, "rate": bits.rate or 1.0, "bandwidth": self.bandwidth}
        if self.thresholds is None:
            known["bandwidth"] = self.bandwidth or (bits.rate or 1.0) / 2
            capture, notices = _from_stream(
                source, bits, stages.pop("sampler"), self.output_rate, known
            )
        else:
            capture, notices = _from_comparators(
                source,
                bits,
                self.thresholds,
                self.comparator_noise,
                {**known, "band": band_edges(self.band)},
            )
        pauses = (
            Finding(reason=PAUSED, start=row, stop=row + 1, unreliable=False, kind="pause")
            for row in bits.pauses
        )
        return with_findings(capture, pauses), notices


def _from_comparators(
    source: Path, bits: "Bits", thresholds: Path, noise: float | None, known: Mapping[str, Any]
) -> tuple["Capture", tuple[str, ...]]:
    from uno_framework.converters.capture import Capture
    from uno_framework.files.bits import read_thresholds

    table, notices = read_thresholds(thresholds, bits, source)
    capture = Capture.from_bits(bits.table, table, comparator_noise=noise, **known)
    return capture, bits.notices + notices


def _from_stream(
    source: Path,
    bits: "Bits",
    sampler: Mapping[str, Any],
    output_rate: float | None,
    known: Mapping[str, Any],
) -> tuple["Capture", tuple[str, ...]]:
    from uno_framework.api.wrap import wrap
    from uno_framework.storage.columns import list_choices

    capture = wrap(bits.table, sampler=sampler, output_rate=output_rate, **known)
    several = f"{source}: each wire is a channel; --column picks among {list_choices(bits.names)}"
    return capture, bits.notices + (several,) * (capture.channels > 1)
