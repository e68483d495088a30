"""Write a recovered signal, its picture and its verdict."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uno_framework.cli.output import describe, finish, notes, offset_rule
from uno_framework.core.types import Result
from uno_framework.io.atomic import replacing
from uno_framework.io.figures import check_figure_output, save_figure
from uno_framework.io.signals import check_signal_output, write_signal


@dataclass(frozen=True)
class Destination:
    """Where a result goes. Making one refuses a bad place before any work starts."""

    output: Path
    plot: Path | None
    rate: float

    def __post_init__(self) -> None:
        check_signal_output(self.output, self.rate)
        if self.plot is not None:
            check_figure_output(self.plot)

    def deliver(
        self,
        result: Result,
        first: float | None,
        as_json: bool,
        more: Mapping[str, Any] | None = None,
        remarks: Iterable[str] = (),
    ) -> None:
        with ExitStack() as pending:  # the picture lands only if the samples do
            if self.plot is not None:
                from uno_framework.experiments.pictures import result_figure

                save_figure(result_figure(result), pending.enter_context(replacing(self.plot)))
            notes(write_signal(self.output, result.samples, result.rate))
        rule = offset_rule(result, first)
        notes([*remarks, *([rule] if rule else [])])
        samples, channels = result.samples.reshape(len(result.samples), -1).shape
        facts = {
            "samples": samples,
            "channels": channels,
            "rate": result.rate,
            "lambda": result.lam,
        }
        verdict = "reliable" if result.reliable else "NOT RELIABLE"
        text = f"wrote {self.output}: {describe(samples, channels, result.rate)}, {verdict}"
        finish(as_json, {**facts, **(more or {})}, text, result.findings, channels)
