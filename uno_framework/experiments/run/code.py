"""Name a trial by the code that makes it, so that no other code's result passes for its own."""

import hashlib
import re
import sys
import sysconfig
import types
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from uno_framework.experiments.config.cases import Case
from uno_framework.experiments.config.given import Given, mark_of
from uno_framework.experiments.config.identity import digest, essence
from uno_framework.experiments.config.setups import Setup
from uno_framework.stages.resolve import registry
from uno_registry import HOME

Marks = dict[str, str]
"""By package: ``source`` and a hash of its files, or ``version`` and its number."""
FRAMEWORK = ("uno_framework", "uno_plugins", "uno_registry")
LIBRARIES = ("numpy", "scipy", "numba", "scikit-image", "pywavelets")
ABSENT = "absent"
DEEPEST = 10
_IMPORT = re.compile(rb"(?m)^[ \t]*(?:from|import)[ \t]+([A-Za-z_]\w*)")
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def remade(marks: Marks) -> Marks:
    """The same packages, as this machine has them."""
    return {n: (_source if m.startswith("source") else _version)(n) for n, m in marks.items()}


def first_difference(wanted: Marks, found: Marks) -> str | None:
    for name, mark in wanted.items():
        if (own := found.get(name, ABSENT)) == ABSENT != mark:
            return f"lacks {name}"
        if own != mark:
            has = "other code" if mark.startswith("source") else f"{own}, not {mark},"
            return f"has {has} in {name}"
    return None


class Code:
    """What is installed now. Each package is read once."""

    def __init__(self) -> None:
        self._base = {name: _source(name) for name in FRAMEWORK}
        self._base |= {name: _version(name) for name in LIBRARIES}
        self._components: dict[tuple[str, str, str | None], Marks] = {}
        self._objects: dict[int, tuple[object, str]] = {}

    def marks(self, parts: list[Setup | Given]) -> Marks:
        """The packages that a worker needs for these."""
        own = (self._package(part) for part in parts if isinstance(part, Setup))
        return self._base | {name: mark for each in own for name, mark in each.items()}

    def key(self, parts: list[Setup | Given]) -> str:
        return digest([self.marks(parts), sorted(filter(None, map(self._object, parts)))])

    def _package(self, setup: Setup) -> Marks:
        named = setup.named
        if (key := (named.kind, named.name, named.distribution)) not in self._components:
            marks = self._components[key] = {}
            for entry in registry().entries:
                if (entry.kind, entry.name, entry.package) == key and entry.package:
                    needed = (name.partition(".")[0] for name in entry.component.requires)
                    marks |= {name: _version(name) for name in needed}
                    if entry.distribution != HOME:
                        _add_with_imports(entry.module_root, marks)
        return self._components[key]

    def _object(self, part: Setup | Given) -> str | None:
        if isinstance(part, Setup) and not part.is_object:
            return None
        value = part.value if isinstance(part, Given) else part.named.stage
        if id(value) not in self._objects:  # it is kept, so that its id stays its own
            self._objects[id(value)] = value, digest(list(_reached(value, {}, DEEPEST)))
        return self._objects[id(value)][1]


def parts_of(case: Case) -> list[Setup | Given]:
    drawn = case.problem.code
    return [
        *case.stages.values(),
        *(drawn if isinstance(drawn, list) else [drawn] if drawn else []),
    ]


def _files(package: str) -> dict[str, Path]:
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return {}
    if spec is None or not spec.submodule_search_locations:
        return {"": Path(spec.origin)} if spec and spec.has_location and spec.origin else {}
    found = {
        path.relative_to(folder).as_posix(): path
        for folder in spec.submodule_search_locations
        for path in Path(folder).rglob("*")
    }
    return {
        name: path
        for name, path in sorted(found.items())
        if not re.search(r"(^|/)(\.|__pycache__)|~$", name) and path.is_file()
    }


def _source(package: str) -> str:
    total, files = hashlib.sha256(), _files(package)
    for name, path in files.items():
        with suppress(OSError):  # what cannot be read was not run
            total.update(
                name.encode() + hashlib.sha256(path.read_bytes().replace(b"\r", b"")).digest()
            )
    return f"source {total.hexdigest()[:16]}" if files else ABSENT


def _version(name: str) -> str:
    try:
        return f"version {metadata.version(name)}"
    except metadata.PackageNotFoundError:
        return _source(name)


def _add_with_imports(package: str, marks: Marks) -> None:
    """A plugin's own files; and what they import, by source if it is being worked on."""
    marks[package] = _source(package)
    sources = (path.read_bytes() for path in _files(package).values() if path.suffix == ".py")
    for name in sorted({name.decode() for text in sources for name in _IMPORT.findall(text)}):
        if name in marks or name in (*FRAMEWORK, *sys.stdlib_module_names):
            continue
        with suppress(ImportError, ValueError):
            if (spec := find_spec(name)) is None or spec.origin is None:
                continue
            if spec.origin.startswith(_INSTALLED):
                marks[name] = _version(name)
            else:
                _add_with_imports(name, marks)


def _reached(value: Any, seen: dict[int, Any], depth: int) -> Iterator[Any]:
    """The user's own functions and constants that an object of theirs can reach."""
    if isinstance(value, bool | int | float | str | np.ndarray | np.generic):
        yield mark_of(value) if isinstance(value, np.ndarray) else value
        return
    if id(value) in seen or not depth:
        return
    seen[id(value)], inner = value, list[Any]()
    if isinstance(value, types.ModuleType):
        file = str(vars(value).get("__file__"))
        is_own = not file.startswith(_INSTALLED) and value.__name__.split(".")[0] not in FRAMEWORK
        if is_own and value.__name__ != "__main__" and Path(file).is_file():
            yield hashlib.sha256(Path(file).read_bytes()).hexdigest()
            inner = [each for each in vars(value).values() if isinstance(each, types.ModuleType)]
    elif isinstance(value, types.FunctionType):
        if not value.__code__.co_filename.startswith(_INSTALLED):
            yield essence([value.__code__, value.__defaults__, value.__kwdefaults__])
            inner = [value.__globals__.get(name) for name in _names(value.__code__)]
            inner += [cell.cell_contents for cell in value.__closure__ or ()]
            inner.append(sys.modules.get(value.__module__))  # a worker imports it from its file
    elif isinstance(value, type):
        members = [pair for base in value.__mro__ for pair in vars(base).items()]
        inner = [each for name, each in members if name == "__call__" or name[:2] != "__"]
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, types.MethodType | staticmethod | classmethod):
        inner = [value.__func__]
    elif isinstance(value, list | tuple | dict):
        inner = list(value.items() if isinstance(value, dict) else value)
    else:
        state = getattr(value, "__dict__", {}).items()
        held = [each for name, each in state if name[0] != "_" or callable(each)]  # not its caches
        inner = [type(value), getattr(value, "fget", None), *held]
    for each in inner:
        yield from _reached(each, seen, depth - 1)


def _names(code: types.CodeType) -> list[str]:
    nested = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return [*code.co_names, *(name for each in nested for name in _names(each))]
