"""A whole comparison, checked before any work starts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Annotated, Any

from pydantic import Field

from uno_framework.experiments.config.document import Document, Schema, Sweep, sweep
from uno_framework.experiments.config.exhibits import Chart, Known, Table
from uno_framework.experiments.config.given import Given, Setup, digest
from uno_framework.experiments.config.linear import Linear
from uno_framework.experiments.config.problems import Pictured, Positive
from uno_framework.experiments.config.subjects import Models, Signals
from uno_framework.experiments.config.systems import Case, Subject, System
from uno_registry.stages import resolve, split

VERSION = 3
WITH_MATHEMATICS = 3  # before this version, a dollar sign in a label is a dollar sign
MOST_TRIALS = 10**6
MOST_CHECKED = 1500  # cases, which take a second; a larger sweep is probed, and built as it runs
COLUMNS = (
    *("system", "trial", "trials", "nmse_db", "nmse_db_low", "nmse_db_high", "psnr_db", "failed"),
    *("failure_rate", "reliable", "unreliable_rate", "bits_per_nyquist", "clock_rate"),
    *("comparators", "converter_range", "reason", "seconds", "file", "files"),
)


class RunTable(Schema):
    version: Annotated[int, Field(ge=1)] = VERSION
    title: str = ""
    seed: Annotated[int, Field(ge=0)] = 0
    trials: Annotated[int, Field(ge=1)] = 15
    timeout: Annotated[float, Field(gt=0, le=1e6)] = 3600.0
    trim: Annotated[float, Field(ge=0)] = 0.0
    bits_per_nyquist: Positive | None = None


@dataclass(frozen=True, eq=False)
class Study:
    """`checked` holds every case, or of a large sweep enough to show each value at work."""

    run: RunTable
    sizes: dict[str, int]  # each system's number of cases
    checked: list[Case]
    metrics: dict[str, Setup]
    figures: dict[str, Chart]
    tables: dict[str, Table]
    known: Known
    notices: list[str]
    _unbuilt: Iterator[Case]
    _built: list[Case] = field(default_factory=list)

    @property
    def total(self) -> int:
        return self.run.trials * sum(self.sizes.values())

    @property
    def parts(self) -> list[Setup | Given]:
        return [*self.metrics.values(), *(part for case in self.checked for part in case.parts)]

    def walk(self) -> Iterator[Case]:
        """Every case, with those of one signal together."""
        yield from self._built
        for case in self._unbuilt:
            self._built.append(case)
            yield case

    @cached_property
    def cases(self) -> list[Case]:
        """Every case, system by system."""
        places = {system: place for place, system in enumerate(self.sizes)}
        return sorted(self.walk(), key=lambda case: places[case.system])

    @cached_property
    def swept(self) -> list[str]:
        return list(dict.fromkeys(label for case in self.cases for label in case.labels))


def read_study(document: Document) -> Study:
    version = document.content.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        raise document.error(("version",), "this is newer than this release; upgrade uno-framework")
    tables = "signal", "model", "systems", "metrics", "figures", "tables"
    top = document.table((), document.content, (*tables, *RunTable.model_fields))
    if ("signal" in top) == ("model" in top):
        raise document.error((), "give either a [signal] table or a [model] table")
    if not document.table(("systems",), top.get("systems", {})):
        raise document.error((), "there is no [systems.NAME] table; add one")
    is_model, notices = "model" in top, list[str]()
    systems = {
        name: System(document, name, table, is_model, notices)
        for name, table in top.pop("systems").items()
    }
    subjects = (Models if is_model else Signals)(document, top.pop(tables[is_model]), notices)
    listed, drawn, printed = top.pop("metrics", []), top.pop("figures", {}), top.pop("tables", {})
    budgets = sweep(document, (), {"bits_per_nyquist": top.pop("bits_per_nyquist", None)})
    run = document.parsed((), RunTable, top)

    sizes = {name: budgets.size * subjects.size * system.size for name, system in systems.items()}
    if (total := run.trials * sum(sizes.values())) > MOST_TRIALS:
        message = f"the sweep has {total:,} trials, over the limit of {MOST_TRIALS:,}"
        raise document.error((), f"{message}; shorten its lists or lower trials")

    def cases(probing: bool) -> Iterator[Case]:
        points = _points(document, subjects.points, budgets, run.trim, probing)
        for count, (subject, budget) in enumerate(points):
            for system in systems.values():
                own = system.cases(subject, budget, probing)
                yield from islice(own, 1) if probing and count else own

    is_large = sum(sizes.values()) > MOST_CHECKED
    checked = list(_distinct(document, cases(is_large)))
    metrics = _metrics(document, listed, checked)
    swept = dict.fromkeys(label for case in checked for label in case.labels)
    first = checked[0].problem
    has_picture = (
        len(first.shape) == 2 if isinstance(first, Linear) else isinstance(first, Pictured)
    )
    scores = [*metrics, *["psnr_db"] * has_picture]
    known = Known([*systems], [*swept], scores, has_mathematics=run.version >= WITH_MATHEMATICS)
    exhibits = known.figures(document, drawn), known.tables(document, printed)
    unbuilt = _distinct(document, cases(False)) if is_large else iter(checked)
    return Study(run, sizes, checked, metrics, *exhibits, known, notices, unbuilt)


def _points(
    document: Document,
    subjects: Callable[[bool], Iterator[Subject]],
    budgets: Sweep,
    trim: float,
    probing: bool,
) -> Iterator[tuple[Subject, float | None]]:
    for count, subject in enumerate(subjects(probing)):
        if isinstance(subject.problem, Linear | Pictured):
            if trim:
                raise document.error(("trim",), "only a signal has ends in time; leave it out")
        elif trim and 2 * trim + 1 > subject.problem.intervals:
            length = f"{subject.recording or 'the signal'} has {subject.problem.intervals:.4g}"
            raise document.error(("trim",), f"{length} Nyquist intervals; lower trim")
        for point, _ in islice(budgets.points(probing), 1 if probing and count else None):
            budget = document.parsed((), RunTable, point).bits_per_nyquist
            labels = subject.labels | ({"budget": budget} if budgets.swept else {})
            yield replace(subject, labels=labels), budget


def _metrics(document: Document, listed: Any, cases: list[Case]) -> dict[str, Setup]:
    """By the names of their columns."""
    place, metrics = ("metrics",), dict[str, Setup]()
    taken = {*COLUMNS, *(label for case in cases for label in case.labels)}
    for choice in listed if isinstance(listed, list) else [listed]:
        alias = choice.get("as") if isinstance(choice, Mapping) else None
        if alias is not None:
            choice = {key: value for key, value in choice.items() if key != "as"}
            if not isinstance(alias, str) or not alias.strip():
                raise document.error(place, f"as = {alias!r} is no name for a column; give a word")
        subject, options = split(choice)
        if subject is None or isinstance(subject, bool | int | float | list):
            raise document.error(place, f"{choice!r} is no metric; give a name, such as 'psnr'")
        with document.at(place):
            named = resolve("metric", choice)
        column = alias or (subject if isinstance(subject, str) else named.name)
        if column in taken or column in metrics:
            cure = 'drop one, or name it apart with as = "NAME"'
            raise document.error(place, f"there is already a column {column!r}; {cure}")
        metrics[column] = Setup.of(named, subject, options)
    return metrics


def _distinct(document: Document, cases: Iterator[Case]) -> Iterator[Case]:
    seen = set()
    for case in cases:
        mark = digest([case.system, case.labels, case.subject.recording])
        if mark in seen:
            settings = ", ".join(f"{key} = {value}" for key, value in case.labels.items())
            raise document.error(("systems", case.system), f"{settings} is listed twice; drop one")
        seen.add(mark)
        yield case
