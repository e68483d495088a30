"""Choose the fidelity, the denoiser, the data step and the loop's settings."""

from collections.abc import Mapping
from typing import Any

from uno_framework.core.admm.prior import Prior
from uno_framework.core.admm.settings import Settings
from uno_framework.core.contracts import Named, check_chain
from uno_framework.core.interfaces import Denoiser, Step
from uno_framework.core.types import Context
from uno_framework.errors import UnoError
from uno_framework.fitting.problem import Fidelity
from uno_framework.stages.resolve import Choice, build, resolve

FOR_VECTORS, FOR_SIGNALS, FOR_PICTURES = "mcp", "wavelet", "tv"
FACTORING, ITERATING = "direct", "cg"
LARGEST_TO_FACTOR = 4096
PROJECTING, MOST_TO_PROJECT = "rka", 2 * 10**7  # entries, which it must spell out
DEFAULT_FIDELITY = "auto"


def choose_denoiser(
    choice: Choice | None, shape: tuple[int, ...], has_matrix: bool
) -> Named[Denoiser]:
    default = FOR_PICTURES if len(shape) > 1 else FOR_VECTORS if has_matrix else FOR_SIGNALS
    return resolve("denoiser", choice, default)


def choose_settings(options: Mapping[str, Any] | None) -> Settings:
    if not isinstance(options, Mapping | None):
        raise UnoError(f"admm must be a mapping such as {{'iterations': 50}}, not {options!r}")
    settings: Settings = build("admm", Settings, options or {})
    return settings


def evidence_words(gives: frozenset[str], solver: Named[Any]) -> frozenset[str]:
    """What a capture offers a fidelity."""
    has_intervals = "comparators" in gives or "bounds" in solver.traits.gives
    return gives | {"intervals"} if has_intervals else gives


def choose_data_term(
    fidelity: Choice | None,
    step: Choice | None,
    shape: tuple[int, int],
    is_dense: bool,
    gives: frozenset[str],
    settings: Settings,
) -> tuple[Named[Fidelity], Named[Step]]:
    """Refuse a fidelity that cannot work with these bits, this step or these settings."""
    chosen: Named[Fidelity] = resolve("fidelity", fidelity, DEFAULT_FIDELITY)
    needs, entries = chosen.traits.needs, shape[0] * shape[1]
    check_chain({*gives, "projection", "tuning"}, Context(), [chosen])
    if "tuning" in needs and (settings.eta, settings.beta) != (None, None):
        raise UnoError(f"{chosen} sets the loop's weights itself; leave out eta and beta")
    if "projection" not in needs:
        is_small = min(shape) <= LARGEST_TO_FACTOR and (is_dense or entries <= 10**6)
        return chosen, resolve("step", step, FACTORING if is_small else ITERATING)
    is_small = is_dense or entries <= MOST_TO_PROJECT
    projector = resolve("step", step, PROJECTING if is_small else ITERATING)
    if projector.traits.project is None:
        raise UnoError(
            f"{chosen} projects onto inequalities, and {projector} cannot; choose a step that "
            f"can, such as {PROJECTING!r}"
        )
    return chosen, projector


def prior_for(denoiser: Choice | None, shape: tuple[int, ...]) -> Prior:
    """A denoiser, by its name or as an object, ready for the loop on arrays of `shape`."""
    return Prior(choose_denoiser(denoiser, shape, has_matrix=False), shape)
