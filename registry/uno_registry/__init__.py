"""Discovery and naming of components. Importing this package discovers nothing."""

from uno_registry.component import API_VERSION, Component, RegistryError, hookimpl
from uno_registry.discovery import Broken, discover
from uno_registry.entry import Entry, one_line
from uno_registry.kinds import KINDS
from uno_registry.names import HOME, Registry, suggestion

__all__ = [
    "API_VERSION",
    "HOME",
    "KINDS",
    "Broken",
    "Component",
    "Entry",
    "Registry",
    "RegistryError",
    "discover",
    "hookimpl",
    "one_line",
    "suggestion",
]
