"""What a plugin declares, and the hook through which it does."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pluggy

PROJECT = "uno_framework"
API_VERSION = 1

hookimpl = pluggy.HookimplMarker(PROJECT)
hookspec = pluggy.HookspecMarker(PROJECT)


class RegistryError(ValueError):
    """A name or option that cannot be used, in one line with the cure."""


@dataclass(frozen=True, kw_only=True)
class Component:
    """One method that a plugin offers.

    Attributes:
        kind: Such as ``"denoiser"``; docs/contracts.md lists them.
        name: What users type: letters, digits, ``-``, ``_`` and ``.``.
        factory: Makes the stage; its keyword arguments are the options. A string
            ``"module:attribute"`` is imported on first use.
        requires: Modules without which it is listed as unavailable.
        install: The command that brings those modules; by default ``pip install`` of them.
        api: The version of the plugin API that it was written for.
    """

    kind: str
    name: str
    factory: Callable[..., Any] | str
    requires: Sequence[str] = ()
    install: str | None = None
    api: int = 1


class Hooks:
    @hookspec
    def uno_components(self) -> Iterable[Component] | None:
        """Return the components that this plugin offers."""
