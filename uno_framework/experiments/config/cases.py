"""One system on one problem at one point of the sweep."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from uno_framework.core.contracts import Named
from uno_framework.experiments.config.problems import Problem
from uno_framework.experiments.config.sweeps import Labels
from uno_framework.stages.options import user_name


@dataclass(frozen=True, eq=False)
class Setup:
    """A built stage, and the options that the configuration gave it."""

    named: Named[Any]
    options: dict[str, Any]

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
    problem: Problem
    oversampling: float
    lam: float | None
    stages: dict[str, Setup]

    def resolved(self) -> dict[str, Any]:
        stages = {kind: setup.resolved() for kind, setup in self.stages.items()}
        where = {"signal": self.problem.settings(), "oversampling": self.oversampling}
        return {"system": self.system, **where, **stages}

    @cached_property
    def key(self) -> str:
        """Names the case by what was asked for, never by where it stands in the file."""
        stages = {kind: [s.named.name, s.options] for kind, s in self.stages.items()}
        return digest([self.system, self.problem.settings(), self.oversampling, stages])

    def costs(self) -> dict[str, Any]:
        sampler = self.stages["sampler"].named.stage
        bits = getattr(sampler, "bits", None)
        return {
            "bits_per_nyquist": None if bits is None else round(bits * self.oversampling, 6),
            "comparators": getattr(sampler, "comparators", None),
        }


def json_ready(value: Any) -> Any:
    """`value` as JSON can hold it; an object stands by its type."""
    if isinstance(value, dict):
        return {str(key): json_ready(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return getattr(value, "__qualname__", type(value).__qualname__)


def digest(value: Any) -> str:
    """A hash in which neither the order of keys nor 1 against 1.0 matters."""

    def number(text: str) -> float | int:
        return int(float(text)) if float(text).is_integer() else float(text)

    canonical = json.loads(json.dumps(json_ready(value)), parse_float=number)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()[:24]
