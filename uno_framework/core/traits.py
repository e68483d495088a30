"""All that a stage may declare about itself; docs/contracts.md explains each trait."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, cast

from uno_framework.errors import UnoError

_FORMS: dict[type, str] = {Real: "a number", Integral: "a whole number", Collection: "a tuple"}


def _trait(default: Any, kinds: str, form: Any = object) -> Any:
    return field(default=default, metadata={"kinds": kinds.split(), "form": form})


@dataclass(frozen=True, kw_only=True)
class Traits:
    """A stage declares one by having an attribute of that name."""

    needs: frozenset[str] = _trait(frozenset(), "solver unfolder refiner", Collection)
    gives: frozenset[str] = _trait(
        frozenset(), "sampler solver unfolder refiner denoiser", Collection
    )
    overlap: float = _trait(24, "solver unfolder refiner", Real)  # Nyquist intervals
    passes_through: bool = _trait(False, "unfolder refiner")
    survey: Callable[..., Any] | None = _trait(None, "unfolder", Callable)

    solver: str | None = _trait(None, "sampler", str)
    unfolder: str | None = _trait(None, "sampler", str)
    refiner: str | None = _trait(None, "sampler", str)
    lam: float | None = _trait(None, "sampler", Real)
    full_scale: float | None = _trait(None, "sampler", Real)
    bits: float | None = _trait(None, "sampler", Real)
    comparators: int | None = _trait(None, "sampler")
    ticks: int = _trait(1, "sampler", Integral)
    wrap: Callable[..., Any] | None = _trait(None, "sampler", Callable)

    dimensions: frozenset[int] = _trait(frozenset(), "denoiser", Collection)
    unit_range: bool = _trait(False, "denoiser")
    sigma_for: Callable[[float], float] | None = _trait(None, "denoiser", Callable)

    suffixes: tuple[str, ...] = _trait((), "reader", Collection)
    purposes: frozenset[str] = _trait(frozenset(), "reader", Collection)
    has_variables: bool = _trait(False, "reader")
    example: Callable[[], Any] | None = _trait(None, "reader", Callable)
    describe: Callable[..., Any] | None = _trait(None, "reader", Callable)

    usual_samples: int = _trait(1024, "signal", Integral)
    usual_oversampling: float = _trait(8.0, "signal", Real)

    higher_is_better: bool = _trait(False, "metric")
    pool: Callable[..., float] | None = _trait(None, "metric", Callable)

    @property
    def stages(self) -> dict[str, str]:
        """The names of a sampler's default stages, by kind."""
        named = {"solver": self.solver, "unfolder": self.unfolder, "refiner": self.refiner}
        return {kind: name for kind, name in named.items() if name is not None}


def traits_of(kind: str, stage: object) -> Traits:
    """Read a stage, or its class. Nothing else looks at a stage's attributes."""
    found = {}
    for trait in fields(Traits):
        form, default = trait.metadata["form"], cast(Any, trait.default)
        value = getattr(stage, trait.name, None) if kind in trait.metadata["kinds"] else None
        if value is None or isinstance(value, property):
            continue
        if isinstance(value, form) and not (form is Collection and isinstance(value, str)):
            found[trait.name] = type(default)(value) if form is Collection else value
        elif form in _FORMS and default is not None:
            raise UnoError(f"the {trait.name} of a {kind} cannot be {value!r}; give {_FORMS[form]}")
    return Traits(**found)
