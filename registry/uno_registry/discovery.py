"""Walk the entry points, so that no plugin can harm another."""

import contextlib
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import metadata

import pluggy

from uno_registry.component import API_VERSION, PROJECT, Component, Hooks, RegistryError
from uno_registry.entry import Entry, one_line
from uno_registry.kinds import KINDS

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]*")
IMPORT_PATH = re.compile(r"[\w.]+:[\w.]+")


@dataclass(frozen=True)
class Broken:
    """A plugin, or one of its components, that could not be loaded."""

    name: str
    distribution: str
    cause: str


def normalised(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution).lower()


def discover() -> tuple[list[Entry], list[Broken]]:
    """Load each entry point on its own; pluggy's loader stops at the first broken one."""
    entries: list[Entry] = []
    broken: list[Broken] = []
    for point, distribution, version in _entry_points(broken):
        try:
            # What a plugin prints must not land in a command's JSON.
            with contextlib.redirect_stdout(sys.stderr):
                offered = _offered(point.load())
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            broken.append(Broken(point.name, distribution, one_line(error)))
            continue
        names = [(each.kind, each.name) for each in offered if isinstance(each, Component)]
        for each in offered:  # a bad one, such as a kind from a later release, costs only itself
            try:
                component = checked(each)
                if names.count((component.kind, component.name)) > 1:
                    raise RegistryError(f"it declares {component.kind}/{component.name} twice")
                entries.append(Entry(component, distribution, version))
            except RegistryError as error:
                name = str(each.name) if isinstance(each, Component) else point.name
                broken.append(Broken(name, distribution, str(error)))
    return entries, list(dict.fromkeys(broken))


def _entry_points(broken: list[Broken]) -> Iterator[tuple[metadata.EntryPoint, str, str]]:
    """One distribution at a time, since a single damaged one makes `entry_points` raise."""
    seen = set()
    for each in metadata.distributions():
        try:
            if PROJECT not in (each.read_text("entry_points.txt") or ""):
                continue
            name, version = normalised(each.name), each.version
            points = [] if name in seen else list(each.entry_points.select(group=PROJECT))
        except Exception as error:
            place = str(getattr(each, "_path", "a distribution"))
            broken.append(Broken("metadata", place, f"its metadata is damaged ({one_line(error)})"))
            continue
        seen.add(name)
        yield from ((point, name, version) for point in points)


def _offered(plugin: object) -> list[object]:
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(Hooks)
    manager.register(plugin)
    manager.check_pending()
    if not manager.hook.uno_components.get_hookimpls():
        raise RegistryError("it has no function uno_components marked with @hookimpl")
    components: list[object] = []
    for returned in manager.hook.uno_components():
        if isinstance(returned, str) or not isinstance(returned, Iterable):
            raise RegistryError("uno_components must return a list of Component")
        components += returned
    return components


def checked(component: object) -> Component:
    if not isinstance(component, Component):
        raise RegistryError(f"uno_components returned {type(component).__name__}, not Component")
    name, factory, requires = component.name, component.factory, component.requires
    if not isinstance(component.api, int) or component.api < 1:
        raise RegistryError(f"{name!r} has api={component.api!r}; use {API_VERSION}")
    if component.api > API_VERSION:
        raise RegistryError(
            f"{name!r} was written for plugin API {component.api}, and this release has "
            f"{API_VERSION}; upgrade uno-framework"
        )
    if not isinstance(component.kind, str) or component.kind not in KINDS:
        raise RegistryError(
            f"unknown kind {component.kind!r}; upgrade uno-framework, or choose from "
            f"{', '.join(KINDS)}"
        )
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        raise RegistryError(f"the name {name!r} may hold only letters, digits, '-', '_' and '.'")
    if not (callable(factory) or (isinstance(factory, str) and IMPORT_PATH.fullmatch(factory))):
        raise RegistryError(f"the factory of {name!r} must be callable, or 'module:attribute'")
    if not (isinstance(requires, list | tuple) and all(isinstance(r, str) for r in requires)):
        raise RegistryError(f"the requires of {name!r} must be a list of module names")
    return component
