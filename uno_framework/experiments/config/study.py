"""A whole comparison, checked before any work starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated, Any

from pydantic import Field

from uno_framework.experiments.config.cases import Case
from uno_framework.experiments.config.document import Document, Table
from uno_framework.experiments.config.identity import digest
from uno_framework.experiments.config.model import Linear, ModelTable
from uno_framework.experiments.config.problems import (
    FileTable,
    Positive,
    Problem,
    Recorded,
    SignalTable,
    Synthetic,
)
from uno_framework.experiments.config.sweeps import Labels, Sweep, sweep
from uno_framework.experiments.config.systems import System
from uno_framework.io.signals import read_signal
from uno_registry import suggestion

VERSION = 1
MOST_TRIALS = 10**6


class RunTable(Table):
    version: Annotated[int, Field(ge=1)] = VERSION
    title: str = ""
    seed: Annotated[int, Field(ge=0)] = 0
    trials: Annotated[int, Field(ge=1)] = 15
    timeout: Annotated[float, Field(gt=0, le=1e6)] = 3600.0
    bits_per_nyquist: Positive | None = None


@dataclass(frozen=True, eq=False)
class Study:
    title: str
    seed: int
    trials: int
    timeout: float
    cases: list[Case]
    notices: list[str]

    @cached_property
    def swept(self) -> list[str]:
        return list(dict.fromkeys(label for case in self.cases for label in case.labels))

    @cached_property
    def fingerprint(self) -> str:
        return digest([self.seed, self.trials, sorted(case.key for case in self.cases)])


def read_study(document: Document) -> Study:
    version = document.content.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        raise document.error(("version",), "this is newer than this release; upgrade uno-framework")
    top = document.table(
        (), document.content, ("signal", "model", "systems", *RunTable.model_fields)
    )
    if ("signal" in top) == ("model" in top):
        raise document.error((), "give either a [signal] table or a [model] table")
    if not document.table(("systems",), top.get("systems", {})):
        raise document.error((), "there is no [systems.NAME] table; add one")
    is_model = "model" in top
    systems = [
        System(document, name, table, is_model) for name, table in top.pop("systems").items()
    ]
    place = ("model" if is_model else "signal",)
    problems = sweep(document, place, document.table(place, top.pop(place[0])), {"frequencies"})
    budgets = sweep(document, (), {"bits_per_nyquist": top.pop("bits_per_nyquist", None)})
    run = document.parsed((), RunTable, top)

    total = run.trials * budgets.size * problems.size * sum(system.size for system in systems)
    if total > MOST_TRIALS:
        message = f"the sweep has {total:,} trials, over the limit of {MOST_TRIALS:,}"
        raise document.error((), f"{message}; shorten its lists or lower trials")

    notices: list[str] = []
    shared = [
        (problem, labels | ({"budget": budget} if budgets.swept else {}), budget)
        for problem, labels in (_models if is_model else _signals)(document, problems, notices)
        for point, _ in budgets.points()
        for budget in [document.parsed((), RunTable, point).bits_per_nyquist]
    ]
    cases = [case for system in systems for each in shared for case in system.cases(*each)]
    _check_distinct(document, cases)
    notices += [notice for system in systems for notice in system.notices]
    return Study(run.title, run.seed, run.trials, run.timeout, cases, list(dict.fromkeys(notices)))


def _models(
    document: Document, models: Sweep, notices: list[str]
) -> Iterator[tuple[Problem | Linear, Labels]]:
    for point, labels in models.points():
        table = document.parsed(("model",), ModelTable, point)
        with document.at(("model", "image") if table.image else ("model",)):
            model = Linear(table, document.folder)
        notices += model.notices
        yield model, labels


def _signals(
    document: Document, problems: Sweep, notices: list[str]
) -> Iterator[tuple[Problem | Linear, Labels]]:
    place, read = ("signal",), cache(read_signal)
    document.table(place, problems.choices, {*SignalTable.model_fields, *FileTable.model_fields})
    if ("file" in problems.choices) == ("kind" in problems.choices):
        raise document.error(place, 'give either a kind, such as kind = "paper", or a file')
    for point, labels in problems.points():
        if "kind" in point:
            _check_kind(document, point["kind"])
            yield Synthetic(document.parsed(place, SignalTable, point)), labels
            continue
        table = document.parsed(place, FileTable, point)
        with document.at((*place, "file")):
            column = None if table.column is None else str(table.column)
            recording = read(document.folder / table.file, column, table.rate)
            problem = Recorded(table, recording)
        notices += recording.notices
        yield problem, labels


def _check_kind(document: Document, kind: Any) -> None:
    kinds = SignalTable.model_json_schema()["properties"]["kind"]["enum"]
    if kind not in kinds:
        message = f"unknown kind {kind!r}; {suggestion(str(kind), kinds)}"
        raise document.error(("signal", "kind"), message)


def _check_distinct(document: Document, cases: list[Case]) -> None:
    seen = set()
    for case in cases:
        mark = digest([case.system, case.labels])
        if mark in seen:
            settings = ", ".join(f"{key} = {value}" for key, value in case.labels.items())
            raise document.error(("systems", case.system), f"{settings} is listed twice; drop one")
        seen.add(mark)
