"""The `[signal]` or `[model]` table, swept."""

import glob
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import numpy as np

from uno_framework.converters.given import as_picture
from uno_framework.core.checks import Floats, real_array
from uno_framework.errors import UnoError
from uno_framework.experiments.config.document import Document, sequence_options, sweep
from uno_framework.experiments.config.given import (
    Given,
    Setup,
    distinctly_shareable,
    first_value,
    only_argument,
)
from uno_framework.experiments.config.linear import PICTURES, Linear, ModelTable
from uno_framework.experiments.config.problems import (
    FileTable,
    Pictured,
    Recorded,
    SignalTable,
    Synthetic,
)
from uno_framework.experiments.config.systems import Subject
from uno_framework.io.inputs import holds_a_picture, read_picture, read_signal
from uno_framework.io.readers import known_suffixes
from uno_framework.io.recording import Recording
from uno_registry.options import parameters, user_name
from uno_registry.stages import factory_of, resolve

SIGNAL, MODEL = ("signal",), ("model",)


class Models:
    def __init__(self, document: Document, table: Any, notices: list[str]) -> None:
        self._document, self._notices = document, notices
        self._sweep = sweep(document, MODEL, document.table(MODEL, table))
        images = self._sweep.choices.get("image", [None])
        with document.at((*MODEL, "image")):
            self._pools = {
                name: _matches(name, document.folder, "picture")
                for name in images
                if isinstance(name, str) and name not in PICTURES
            }
        counts = [len(self._pools.get(name, ())) if isinstance(name, str) else 1 for name in images]
        self.size = self._sweep.size // len(images) * sum(count or 1 for count in counts)

    def points(self, probing: bool) -> Iterator[Subject]:
        for count, (point, labels) in enumerate(self._sweep.points(probing)):
            table = self._document.parsed(MODEL, ModelTable, point)
            own = [key for key in ("image", "theta", "matrix") if key in point]
            pool = self._pools.get(table.image or "", [])
            files: list[tuple[Any, Any]] = [*zip(pool, distinctly_shareable(pool), strict=True)]
            for file, name in files[: 1 if probing and count else None] or [(table.image, None)]:
                with self._document.at((*MODEL, *own) if len(own) == 1 else MODEL):
                    model = Linear(table.model_copy(update={"image": file}), self._document.folder)
                self._notices += model.notices
                yield Subject(model, labels, name)


@dataclass(frozen=True)
class OfTime:
    """A signal that is the same in every trial."""

    function: Callable[[Floats], Floats]

    def draw(self, random: np.random.Generator, context: object, samples: int) -> Any:
        return self.function


class Signals:
    """Besides the keys that all signals share, the table holds the options of its kinds."""

    def __init__(self, document: Document, table: Any, notices: list[str]) -> None:
        self._document, self._notices, self._recordings = document, notices, dict[str, Recording]()
        table, own, sequences = document.table(SIGNAL, table), set[str](), set[str]()
        kinds = table.get("kind", [])
        for kind in kinds if isinstance(kinds, list) else [kinds]:
            with document.at((*SIGNAL, "kind")):
                if isinstance(kind, bool | int | float | list | dict):
                    raise UnoError(f"{kind!r} is no signal; give a name, such as 'paper'")
                factory = factory_of("signal", kind)
            own |= set(map(user_name, parameters(factory)))
            sequences |= sequence_options(factory)
        shared = {*SignalTable.model_fields, *FileTable.model_fields}
        for key in sorted(table.keys() & {"trim", "metrics", "trials", "seed"} - own):
            raise document.error((*SIGNAL, key), "this is a top-level key; move it above [signal]")
        document.table(SIGNAL, table, {"kind", *shared, *own})
        if ("file" in table) == ("kind" in table):
            raise document.error(SIGNAL, 'give either a kind, such as kind = "paper", or a file')
        self._sweep = sweep(document, SIGNAL, table, sequences)
        files = self._sweep.choices.get("file", [None])
        with document.at((*SIGNAL, "file")):
            self._pools = {f: _matches(f, document.folder) for f in files if isinstance(f, str)}
        counts = [len(self._pools[f]) or 1 if isinstance(f, str) else 1 for f in files]
        self.size = self._sweep.size // len(files) * sum(counts)

    def points(self, probing: bool) -> Iterator[Subject]:
        for count, (point, labels) in enumerate(self._sweep.points(probing)):
            if "kind" in point:
                yield Subject(self._synthetic(point), labels)
                continue
            table = self._document.parsed(SIGNAL, FileTable, point)
            pool = self._pools[table.file] if isinstance(table.file, str) else []
            files = zip(pool, distinctly_shareable(pool), strict=True)
            for file, name in islice(files, 1 if probing and count else None):
                yield Subject(self._recorded(table.model_copy(update={"file": file})), labels, name)
            if not pool:
                yield Subject(self._recorded(table), labels)

    def _recorded(self, table: FileTable) -> Recorded | Pictured:
        with self._document.at((*SIGNAL, "file")):
            if isinstance(table.file, Given) and table.picture:
                return Pictured(table, as_picture(first_value(table.file)))
            path = self._document.folder / str(table.file)
            if isinstance(table.file, str) and (
                table.picture or holds_a_picture(path, table.reader)
            ):
                picture, notices = read_picture(path, table.reader)
                self._notices += notices
                return Pictured(table, picture)
            if table.blur is not None:
                raise UnoError("blur is for a picture; leave it out, or give picture = true")
            if isinstance(table.file, Given):
                samples = real_array("the signal", first_value(table.file))
                if samples.ndim not in (1, 2):
                    raise UnoError(f"the signal has shape {samples.shape}; give samples × channels")
                return Recorded(table, Recording(samples=samples, rate=table.rate))
            column = None if table.column is None else str(table.column)
            asked = path, column, table.rate, table.reader
            if repr(asked) not in self._recordings:
                self._recordings[repr(asked)] = read_signal(*asked)
                self._notices += self._recordings[repr(asked)].notices
            try:
                return Recorded(table, self._recordings[repr(asked)])
            except UnoError as error:
                raise UnoError(f"{table.file}: {error}") from error

    def _synthetic(self, point: dict[str, Any]) -> Synthetic:
        shared = {key: point[key] for key in point.keys() & SignalTable.model_fields.keys()}
        options = {key: point[key] for key in point if key not in (*shared, "kind")}
        table, kind = self._document.parsed(SIGNAL, SignalTable, shared), point["kind"]
        with self._document.at(SIGNAL, options):
            named = resolve(
                "signal", OfTime(kind) if only_argument(kind) else kind, options=options
            )
            problem = Synthetic(table, Setup.of(named, kind, options))
            problem.check()
        return problem


def _matches(
    name: str, folder: Path, purpose: Literal["signal", "picture"] = "signal"
) -> list[str]:
    """The files of a folder or a pattern; none if `name` is a single file's."""
    if (folder / name).is_dir():
        names = [str(Path(name, p.name)) for p in (folder / name).iterdir() if p.name[0] != "."]
        wanted, pictures = known_suffixes(purpose), known_suffixes("picture")
        found = [f for f in names if f.lower().endswith(wanted)]
        found = found or [f for f in names if f.lower().endswith(pictures)]
    elif (folder / name).exists() or glob.escape(name) == name:
        return []
    else:
        found = glob.glob(name, root_dir=folder, recursive=True)  # noqa: PTH207 (it may be absolute)
    if not (files := sorted(Path(f).as_posix() for f in found if (folder / f).is_file())):
        raise UnoError(f"{name} holds no recording; check the name")
    return files
