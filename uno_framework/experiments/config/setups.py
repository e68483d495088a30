"""A stage as a configuration asked for it."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from uno_framework.core.contracts import Named
from uno_framework.experiments.config.identity import digest, essence, json_ready
from uno_framework.stages.options import parameters, user_name


@dataclass(frozen=True, eq=False)
class Setup:
    """A built stage, and the options that the configuration gave it, by name or as an object."""

    named: Named[Any]
    options: dict[str, Any]
    is_object: bool = False
    is_default: bool = False

    @classmethod
    def of(cls, named: Named[Any], subject: object, options: dict[str, Any]) -> "Setup":
        """`subject` is the name or object that was given, if any was."""
        is_unpackaged = named.distribution is None and named.kind != "admm"
        is_object = is_unpackaged or not isinstance(subject, str | None)
        return cls(named, options, is_object, is_default=subject is None)

    def identity(self) -> list[Any]:
        state = [essence(self.named.stage)] if self.is_object else []
        # A later release may have a better default, and must still know its folders.
        return [None if self.is_default else self.named.name, essence(self.options), *state]

    def without_defaults(self) -> "Setup":
        known = parameters(type(self.named.stage)) if self.options else {}
        usual = {user_name(name): essence(each.default) for name, each in known.items()}
        own = {k: v for k, v in self.options.items() if digest(essence(v)) != digest(usual.get(k))}
        return dataclasses.replace(self, options=own)

    def resolved(self) -> dict[str, Any]:
        """Its name and every option, defaults included."""
        stage = self.named.stage
        fields = dataclasses.fields(stage) if dataclasses.is_dataclass(stage) else ()
        own = {user_name(field.name): getattr(stage, field.name) for field in fields if field.init}
        return {"name": self.named.name, **json_ready(self.options | own)}
