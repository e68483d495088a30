"""A component as it is installed."""

import contextlib
import pkgutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from uno_registry.component import Component, RegistryError

LOCAL = "local"  # stands for the distribution of what is registered in this process


def one_line(error: BaseException) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, SystemExit):
        return f"it called sys.exit({text})"
    return text if isinstance(error, RegistryError) else f"{type(error).__name__}: {text}"


@dataclass(frozen=True)
class Entry:
    """A component and the distribution that offers it."""

    component: Component
    distribution: str
    version: str

    @property
    def kind(self) -> str:
        return self.component.kind

    @property
    def name(self) -> str:
        return self.component.name

    @property
    def package(self) -> str | None:
        """What to install to get it; nothing, if it is local."""
        return None if self.distribution == LOCAL else self.distribution

    @property
    def module_root(self) -> str:
        """The top-level module that its code is in."""
        factory = self.component.factory
        path = factory if isinstance(factory, str) else getattr(factory, "__module__", "")
        return str(path).replace(":", ".").partition(".")[0]

    def why_unavailable(self) -> str | None:
        """What is missing and how to get it, found without importing it."""
        packages = [module.partition(".")[0] for module in self.component.requires]
        missing = [package for package in packages if not _is_installed(package)]
        if not missing:
            return None
        command = self.component.install or f"pip install {' '.join(missing)}"
        return f"needs {' and '.join(missing)}; run: {command}"

    def is_made_by(self, cls: type) -> bool:
        return self.component.factory in (cls, f"{cls.__module__}:{cls.__qualname__}")

    def load(self) -> Callable[..., Any]:
        """The factory, imported if need be."""
        factory = self.component.factory
        if not isinstance(factory, str):
            return factory
        try:
            with contextlib.redirect_stdout(sys.stderr):
                loaded: Callable[..., Any] = pkgutil.resolve_name(factory)
            if not callable(loaded):
                raise RegistryError(f"{factory} is not callable")
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise RegistryError(
                f"{self.kind} {self.name!r} failed to load ({one_line(error)}); "
                f"repair or reinstall {self.distribution}"
            ) from error
        return loaded


def _is_installed(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except (ImportError, ValueError):
        return False
