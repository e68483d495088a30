"""From what a user typed to one component."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from uno_registry.component import Component, RegistryError
from uno_registry.discovery import Broken, checked, normalised
from uno_registry.entry import LOCAL, Entry
from uno_registry.kinds import KINDS

HOME = "uno-framework"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The cure for a misspelt word: the nearest choice, if one is near, and all of them."""
    known = sorted(set(choices))
    near = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    guess = f"did you mean {near[0]!r}? " if near else ""
    return (
        f"{guess}{'C' if near else 'c'}hoose from {', '.join(known)}" if known else "there are none"
    )


@dataclass
class Registry:
    entries: list[Entry]
    broken: list[Broken]

    def find(self, kind: str, name: str) -> Entry:
        """Look up `name` or `distribution:name`. A built-in always keeps its bare name."""
        if kind not in KINDS:
            raise RegistryError(f"unknown kind {kind!r}; {suggestion(kind, KINDS)}")
        distribution, _, bare = name.rpartition(":")
        of_kind = [entry for entry in self.entries if entry.kind == kind]
        matches = [entry for entry in of_kind if entry.name == bare]
        if distribution:
            matches = [e for e in matches if e.distribution == normalised(distribution)]
        else:
            matches = [e for e in matches if e.distribution == HOME] or matches
        if len(matches) == 1:
            return matches[0]
        if matches:
            choices = " or ".join(sorted(f"{e.distribution}:{e.name}" for e in matches))
            raise RegistryError(f"several packages offer the {kind} {bare!r}; choose {choices}")
        cure = suggestion(name, map(self.shortest_name, of_kind))
        if self.broken:
            culprits = ", ".join(sorted({plugin.distribution for plugin in self.broken}))
            cure += f" (failed to load: {culprits}; see `uno plugins list`)"
        raise RegistryError(f"unknown {kind} {name!r}; {cure}")

    def add_local(self, component: Component) -> None:
        kind, name = checked(component).kind, component.name
        rivals = {e.distribution: e for e in self.entries if (e.kind, e.name) == (kind, name)}
        if HOME in rivals:
            raise RegistryError(
                f"the {kind} {name!r} is built in; register yours under another name"
            )
        self.entries = [entry for entry in self.entries if entry is not rivals.get(LOCAL)]
        self.entries.append(Entry(component, LOCAL, ""))

    def shortest_name(self, entry: Entry) -> str:
        """What a user must type to get `entry`."""
        rivals = [e for e in self.entries if (e.kind, e.name) == (entry.kind, entry.name)]
        is_plain = len(rivals) == 1 or entry.distribution == HOME
        return entry.name if is_plain else f"{entry.distribution}:{entry.name}"
