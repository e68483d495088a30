"""One system on one problem at one point of the sweep."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from uno_framework.core.contracts import Named
from uno_framework.experiments.config.identity import digest, essence, json_ready
from uno_framework.experiments.config.model import Linear
from uno_framework.experiments.config.problems import Problem
from uno_framework.experiments.config.sweeps import Labels
from uno_framework.stages.options import user_name


@dataclass(frozen=True, eq=False)
class Setup:
    """A built stage, and the options that the configuration gave it, by name or as an object."""

    named: Named[Any]
    options: dict[str, Any]
    is_object: bool = False
    is_default: bool = False

    def identity(self) -> list[Any]:
        state = [essence(self.named.stage)] if self.is_object else []
        # A later release may have a better default, and must still know its folders.
        return [None if self.is_default else self.named.name, essence(self.options), *state]

    def resolved(self) -> dict[str, Any]:
        """Its name and every option, defaults included."""
        stage = self.named.stage
        fields = dataclasses.fields(stage) if dataclasses.is_dataclass(stage) else ()
        own = {user_name(field.name): getattr(stage, field.name) for field in fields if field.init}
        return {"name": self.named.name, **json_ready(self.options | own)}


@dataclass(frozen=True, eq=False)
class Case:
    system: str
    labels: Labels
    problem: Problem | Linear
    oversampling: float
    lam: float | None
    stages: dict[str, Setup]

    def stage(self, kind: str) -> Any:
        return self.stages[kind].named.stage

    def resolved(self) -> dict[str, Any]:
        stages = {kind: setup.resolved() for kind, setup in self.stages.items()}
        table = "model" if isinstance(self.problem, Linear) else "signal"
        where = {table: self.problem.settings(), "oversampling": self.oversampling}
        return {"system": self.system, **where, **stages}

    @cached_property
    def key(self) -> str:
        """Names the case by what was asked for, never by where it stands in the file."""
        stages = {kind: setup.identity() for kind, setup in self.stages.items()}
        return digest([self.system, self.problem.settings(), self.oversampling, stages])

    def costs(self) -> dict[str, Any]:
        sampler = self.stage("sampler")
        bits = getattr(sampler, "bits", None)
        return {
            "bits_per_nyquist": None if bits is None else round(bits * self.oversampling, 6),
            "comparators": getattr(sampler, "comparators", None),
        }
