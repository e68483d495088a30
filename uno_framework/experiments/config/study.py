"""A whole comparison, checked before any work starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from uno_framework.errors import UnoError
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
from uno_framework.experiments.config.setups import Setup
from uno_framework.experiments.config.sweeps import Labels, Sweep, sequence_options, sweep
from uno_framework.experiments.config.systems import System
from uno_framework.files.signals import read_signal
from uno_framework.stages.options import parameters, user_name
from uno_framework.stages.resolve import factory_of, resolve, split
from uno_framework.storage.recording import Recording

VERSION = 1
MOST_TRIALS = 10**6
COLUMNS = (
    *("system", "trial", "trials", "nmse_db", "nmse_db_low", "nmse_db_high", "psnr_db", "failed"),
    *("failure_rate", "reliable", "unreliable_rate", "bits_per_nyquist", "clock_rate"),
    *("comparators", "reason", "seconds"),
)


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
    metrics: dict[str, Setup]
    notices: list[str]

    @cached_property
    def swept(self) -> list[str]:
        return list(dict.fromkeys(label for case in self.cases for label in case.labels))

    @cached_property
    def fingerprint(self) -> str:
        metrics = sorted([name, digest(each.identity())] for name, each in self.metrics.items())
        return digest([self.seed, self.trials, sorted(case.key for case in self.cases), *metrics])


def read_study(document: Document) -> Study:
    version = document.content.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        raise document.error(("version",), "this is newer than this release; upgrade uno-framework")
    top = document.table(
        (), document.content, ("signal", "model", "systems", "metrics", *RunTable.model_fields)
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
    table, listed = document.table(place, top.pop(place[0])), top.pop("metrics", [])
    problems = sweep(document, place, table) if is_model else _signal_sweep(document, table)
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
    metrics, notices = _metrics(document, listed, cases), list(dict.fromkeys(notices))
    return Study(run.title, run.seed, run.trials, run.timeout, cases, metrics, notices)


def _models(
    document: Document, models: Sweep, notices: list[str]
) -> Iterator[tuple[Problem | Linear, Labels]]:
    for point, labels in models.points():
        table = document.parsed(("model",), ModelTable, point)
        with document.at(("model", "image") if table.image else ("model",)):
            model = Linear(table, document.folder)
        notices += model.notices
        yield model, labels


def _signal_sweep(document: Document, table: dict[str, Any]) -> Sweep:
    """Besides the keys that all signals share, the table holds the options of its kinds."""
    place, own, sequences = ("signal",), set[str](), set[str]()
    kinds = table.get("kind", [])
    for kind in kinds if isinstance(kinds, list) else [kinds]:
        with document.at((*place, "kind")):
            if isinstance(kind, bool | int | float | list | dict):
                raise UnoError(f"{kind!r} is no signal; give a name, such as 'paper'")
            factory = factory_of("signal", kind)
        own |= set(map(user_name, parameters(factory)))
        sequences |= sequence_options(factory)
    document.table(place, table, {"kind", *SignalTable.model_fields, *FileTable.model_fields, *own})
    if ("file" in table) == ("kind" in table):
        raise document.error(place, 'give either a kind, such as kind = "paper", or a file')
    return sweep(document, place, table, sequences)


def _signals(
    document: Document, problems: Sweep, notices: list[str]
) -> Iterator[tuple[Problem | Linear, Labels]]:
    place, recordings = ("signal",), dict[str, Recording]()
    for point, labels in problems.points():
        if "kind" in point:
            yield _synthetic(document, point), labels
            continue
        table = document.parsed(place, FileTable, point)
        column = None if table.column is None else str(table.column)
        asked = document.folder / table.file, column, table.rate, table.reader
        with document.at((*place, "file")):
            if repr(asked) not in recordings:
                recordings[repr(asked)] = read_signal(*asked)
            problem = Recorded(table, recordings[repr(asked)])
        notices += recordings[repr(asked)].notices
        yield problem, labels


def _synthetic(document: Document, point: dict[str, Any]) -> Synthetic:
    shared = {key: point[key] for key in point.keys() & SignalTable.model_fields.keys()}
    options = {key: point[key] for key in point if key not in (*shared, "kind")}
    table = document.parsed(("signal",), SignalTable, shared)
    with document.at(("signal",), options):
        named = resolve("signal", point["kind"], options=options)
        problem = Synthetic(table, Setup.of(named, point["kind"], options))
        problem.check()
    return problem


def _metrics(document: Document, listed: Any, cases: list[Case]) -> dict[str, Setup]:
    """By the names of their columns."""
    place, metrics = ("metrics",), dict[str, Setup]()
    taken = {*COLUMNS, *(label for case in cases for label in case.labels)}
    for choice in listed if isinstance(listed, list) else [listed]:
        subject, options = split(choice)
        if subject is None or isinstance(subject, bool | int | float | list):
            raise document.error(place, f"{choice!r} is no metric; give a name, such as 'psnr'")
        with document.at(place):
            named = resolve("metric", choice)
        column = subject if isinstance(subject, str) else named.name
        if column in taken or column in metrics:
            raise document.error(place, f"there is already a column {column!r}; drop one")
        metrics[column] = Setup.of(named, subject, options)
    return metrics


def _check_distinct(document: Document, cases: list[Case]) -> None:
    seen = set()
    for case in cases:
        mark = digest([case.system, case.labels])
        if mark in seen:
            settings = ", ".join(f"{key} = {value}" for key, value in case.labels.items())
            raise document.error(("systems", case.system), f"{settings} is listed twice; drop one")
        seen.add(mark)
