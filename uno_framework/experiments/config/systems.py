"""The `[systems.NAME]` tables, and their cases: one system on one problem at one point."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, cast

from uno_framework.api.stages import (
    FACTORING,
    capture_words,
    choose_data_term,
    choose_sampler,
    choose_settings,
    choose_stage,
    with_denoiser,
    with_likelihood,
)
from uno_framework.converters.capture import Origin
from uno_framework.core.contracts import Named, check_chain
from uno_framework.core.model import Context
from uno_framework.errors import UnoError
from uno_framework.experiments.config.document import (
    Document,
    Labels,
    Place,
    Schema,
    Sweep,
    combined,
    sequence_options,
    sweep,
)
from uno_framework.experiments.config.given import Given, Setup, digest, json_ready
from uno_framework.experiments.config.linear import Linear
from uno_framework.experiments.config.problems import Oversampling, Pictured, Source
from uno_framework.inference.prior import Prior, choose_denoiser
from uno_framework.inference.problem import Settings
from uno_registry.options import parameters
from uno_registry.stages import factory_of, resolve, split

DECODER = ("solver", "unfolder", "refiner")
CONVERTER = ("sampler", *DECODER)
LOOP = ("fidelity", "denoiser", "step", "admm")
ADMM_OPTIONS = tuple(parameters(Settings))


@dataclass(frozen=True, eq=False)
class Subject:
    """What every system is tried on at one point. `recording` names one file of several."""

    problem: Source | Linear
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
    def problem(self) -> Source | Linear:
        return self.subject.problem

    @cached_property
    def converter(self) -> str:
        """The same for all cases that make the same capture."""
        sampler = self.stages["sampler"]
        made = [sampler.named.name, sampler.named.distribution, sampler.identity]
        return digest([self.problem.settings(), self.oversampling, self.lam, made])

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
        # A later release may have a better default, and must still know its folders.
        stages = {
            kind: [None if setup.is_default else setup.named.name, setup.identity]
            for kind, setup in self.stages.items()
        }
        return digest([self.system, self.problem.settings(), self.oversampling, stages])

    @property
    def parts(self) -> list[Setup | Given]:
        """All the code that it runs."""
        return [*self.stages.values(), *self.problem.code]

    def costs(self) -> dict[str, Any]:
        sampler = self.stages["sampler"].named.traits
        bits = sampler.spent_bits or sampler.bits
        return {
            "bits_per_nyquist": None if bits is None else round(bits * self.oversampling, 6),
            "comparators": sampler.comparators,
            "converter_range": sampler.full_scale or sampler.lam,
        }


class SystemTable(Schema):
    oversampling: Oversampling | None = None


@dataclass(frozen=True)
class StageSweep:
    """What one key of a system may be: each of several names or objects, with its options."""

    kind: str
    alternatives: list[tuple[Any, Sweep]]
    is_list: bool

    @property
    def size(self) -> int:
        return sum(options.size for _, options in self.alternatives)

    def points(self, probing: bool) -> Iterator[tuple[dict[str, Any], Labels]]:
        # Tables that share a name are told apart by the options in which they differ.
        keys = dict.fromkeys(key for _, options in self.alternatives for key in options.choices)
        differing = [
            key
            for key in keys
            if len(self.alternatives) > 1
            and len({repr(options.choices.get(key)) for _, options in self.alternatives}) > 1
        ]
        names = [json_ready(subject or "default") for subject, _ in self.alternatives]
        for index, (subject, options) in enumerate(self.alternatives):
            is_twin = names.count(names[index]) > 1 and not isinstance(subject, str | None)
            title = f"{names[index]} {index + 1}" if is_twin else names[index]
            name = {self.kind: title} if self.is_list else {}
            for point, labels in options.points(probing, f"{self.kind}."):
                own = {f"{self.kind}.{key}": point[key] for key in differing if key in point}
                yield {"name": subject, **point}, name | own | labels


def stage_sweep(document: Document, place: Place, value: Any) -> StageSweep:
    kind, alternatives, is_list = place[-1], [], isinstance(value, list)
    for item in value if isinstance(value, list) else [value]:
        table = document.table(place, item) if isinstance(item, Mapping) else {"name": item}
        names = table.pop("name", None)
        is_list |= isinstance(names, list)
        for subject in names if isinstance(names, list) else [names]:
            if isinstance(subject, bool | int | float | list):
                raise document.error(place, f"{subject!r} is no {kind}; give a name or a table")
            with document.at(place):
                sequences = (
                    set() if subject is None else sequence_options(factory_of(kind, subject))
                )
            alternatives.append((subject, sweep(document, place, table, sequences)))
    if not alternatives:
        raise document.error(place, "the list is empty; give it a value")
    return StageSweep(kind, alternatives, is_list)


class System:
    def __init__(
        self, document: Document, name: str, content: Any, is_model: bool, notices: list[str]
    ) -> None:
        self._document, self._name, self._place = document, name, ("systems", name)
        table = document.table(self._place, content, (*CONVERTER, *LOOP, *SystemTable.model_fields))
        kinds = (*CONVERTER, *LOOP) if is_model else (*CONVERTER, *table.keys() & {"denoiser"})
        for kind in sorted(table.keys() & set(LOOP) - set(kinds)):
            raise document.error((*self._place, kind), "this needs [model] in place of [signal]")
        document.table((*self._place, "admm"), table.get("admm", {}), ADMM_OPTIONS)
        self._problem_place = ("model" if is_model else "signal",)
        self._stages = [
            stage_sweep(document, (*self._place, kind), table.pop(kind, {})) for kind in kinds
        ]
        self._notices = notices
        self._own = sweep(document, self._place, table)

    @property
    def size(self) -> int:
        return self._own.size * math.prod(stage.size for stage in self._stages)

    def cases(self, subject: Subject, budget: float | None, probing: bool) -> Iterator[Case]:
        document, problem, shared = self._document, subject.problem, subject.labels
        if not self._name.strip():
            raise document.error(self._place, "a system needs a name")
        axes = [
            partial(self._own.points, probing),
            *(partial(s.points, probing) for s in self._stages),
        ]
        for (own, own_labels), *stages in combined(axes, probing):
            asked = document.parsed(self._place, SystemTable, own).oversampling
            with document.at((*self._place, "oversampling") if asked else self._problem_place):
                oversampling = problem.oversampling_for(asked)
            labels = shared | own_labels | {k: v for _, some in stages for k, v in some.items()}
            if asked and "oversampling" in shared:
                labels |= {"signal.oversampling": shared["oversampling"], "oversampling": asked}
            choices = {
                stage.kind: choice for stage, (choice, _) in zip(self._stages, stages, strict=True)
            }
            if budget is not None:
                notice = f"bits_per_nyquist overrides the bits of {self._name!r}"
                if "bits" in choices["sampler"] and notice not in self._notices:
                    self._notices.append(notice)
                choices["sampler"] = choices["sampler"] | {
                    "bits": self._bits(budget, oversampling, labels)
                }
            setups, lam = self._built(choices, problem, budget)
            # Flags and further moduli come out of the same budget.
            while (
                budget
                and (setups["sampler"].named.traits.spent_bits or 0) * oversampling > budget + 1e-9
            ):
                choices["sampler"] = choices["sampler"] | {"bits": choices["sampler"]["bits"] - 1}
                setups, lam = self._built(choices, problem, budget)
            yield Case(self._name, labels, subject, oversampling, lam, setups)

    def _bits(self, budget: float, oversampling: float, labels: Labels) -> int:
        if "sampler.bits" in labels:
            place = (*self._place, "sampler", "bits")
            raise self._document.error(place, "bits_per_nyquist already sets this; sweep that")
        if budget < oversampling:
            raise self._document.error(
                self._place,
                f"a budget of {budget:g} bits is under one a sample at oversampling "
                f"{oversampling:g}; raise it or lower this system's oversampling",
            )
        return math.floor(budget / oversampling + 1e-9)

    def _built(
        self, choices: dict[str, dict[str, Any]], problem: Source | Linear, budget: float | None
    ) -> tuple[dict[str, Setup], float | None]:
        def at(kind: str) -> Any:
            return self._document.at((*self._place, kind), choices[kind])

        with at("sampler"):
            try:
                sampler, lam = choose_sampler(choices["sampler"], {})
            except UnoError as error:
                if budget is None or "bits must" not in str(error):
                    raise
                raise UnoError(f"{error}; change bits_per_nyquist or its oversampling") from error
        origin = Origin.of(sampler)
        named: dict[str, Named[Any]] = {"sampler": sampler}
        if "denoiser" in choices and not isinstance(problem, Linear):
            with at("denoiser"):
                choices["refiner"] = _with_denoiser(choices["refiner"], choices["denoiser"])
                named["denoiser"] = resolve("denoiser", choices["denoiser"])
        for kind in DECODER:
            with at(kind):
                choices[kind] = _with_bound(kind, choices[kind], problem)
                axes = 1 + (
                    problem.is_picture
                    if isinstance(problem, Linear)
                    else isinstance(problem, Pictured)
                )
                named[kind] = choose_stage(origin, kind, choices[kind], axes)
                check_chain(origin.gives, Context(bandwidth=1), list(named.values())[1:])
        if isinstance(problem, Linear):
            with at("denoiser"):
                named["denoiser"] = choose_denoiser(choices["denoiser"], problem.shape, True)
                Prior(named["denoiser"], problem.shape)
            with at("admm"):
                given = {key: value for key, value in choices["admm"].items() if key != "name"}
                named["admm"] = Named("admm", "pnp-admm", choose_settings(given))
            with at("step"):
                resolve("step", choices["step"], FACTORING)
            with at("fidelity"):
                named["fidelity"], named["step"] = choose_data_term(
                    fidelity := with_likelihood(choices["fidelity"], origin),
                    choices["step"],
                    problem.matrix_shape,
                    problem.is_dense,
                    capture_words(origin.gives, named["solver"]),
                    named["admm"].stage,
                )
                if own := split(fidelity)[1].get("likelihood"):  # so that its code is known too
                    name, options = split(own)
                    named["likelihood"] = resolve("likelihood", own)
                    choices["likelihood"] = {"name": name, **options}
        setups = {}
        for kind, stage in named.items():
            options = dict(choices[kind])
            setups[kind] = Setup.of(stage, options.pop("name"), options)
        return setups, lam


def _with_denoiser(refiner: dict[str, Any], denoiser: dict[str, Any]) -> dict[str, Any]:
    if denoiser["name"] is None:
        raise UnoError("name the denoiser, such as 'wavelet'")
    return cast(dict[str, Any], with_denoiser(refiner, denoiser))


def _with_bound(kind: str, choice: dict[str, Any], problem: Source | Linear) -> dict[str, Any]:
    """A stage with the option `bound` is told the signal's amplitude, as the paper's β is."""
    name = choice["name"]
    if isinstance(name, str) and "bound" in parameters(factory_of(kind, name)) and problem.peak:
        return {"bound": problem.peak, **choice}
    return choice
