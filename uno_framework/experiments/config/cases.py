"""One system on one problem at one point of the sweep."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from uno_framework.experiments.config.identity import digest, essence
from uno_framework.experiments.config.model import Linear
from uno_framework.experiments.config.problems import Problem
from uno_framework.experiments.config.setups import Setup
from uno_framework.experiments.config.sweeps import Labels


@dataclass(frozen=True, eq=False)
class Subject:
    """What every system is tried on at one point. `recording` names one file of several."""

    problem: Problem | Linear
    labels: Labels
    recording: str | None = None


@dataclass(frozen=True, eq=False)
class Case:
    system: str
    labels: Labels
    subject: Subject
    oversampling: float
    lam: float | None
    stages: dict[str, Setup]

    @property
    def problem(self) -> Problem | Linear:
        return self.subject.problem

    @cached_property
    def converter(self) -> str:
        """The same for all cases that make the same capture."""
        sampler = self.stages["sampler"]
        made = essence(sampler.named.stage) if sampler.is_object else sampler.named.distribution
        return digest(
            [self.problem.settings(), self.oversampling, self.lam, sampler.resolved(), made]
        )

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
        if stages.get("fidelity") == [None, {}]:  # folders from before there was a choice
            del stages["fidelity"]
        return digest([self.system, self.problem.settings(), self.oversampling, stages])

    @cached_property
    def content(self) -> str:
        """As `key`, but an option that is given its default is the same as one left out."""
        stages = {kind: setup.without_defaults().identity() for kind, setup in self.stages.items()}
        return digest([self.system, self.problem.settings(), self.oversampling, stages])

    def costs(self) -> dict[str, Any]:
        sampler = self.stages["sampler"].named.traits
        bits = sampler.bits
        return {
            "bits_per_nyquist": None if bits is None else round(bits * self.oversampling, 6),
            "comparators": sampler.comparators,
        }
