"""What stages declare before they run, and what they must have returned afterwards."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Estimate, Finding, Floats, Outcome

Stage = TypeVar("Stage", covariant=True)

CURES = {
    "folded": "folded samples",
    "bandwidth": "the signal's bandwidth",
    "comparators": "comparator bits with known thresholds",
    "bounds": "bounds on each sample",
    "codes": "the codes of a multi-bit ADC",
    "pulses": "the bits of a sigma-delta modulator that does not fold",
    "folded-pulses": "the bits of a modulo sigma-delta modulator",
}


@dataclass(frozen=True)
class Named(Generic[Stage]):
    """A stage, with what to call it in messages and files."""

    kind: str
    name: str
    stage: Stage
    distribution: str | None = None

    def __str__(self) -> str:
        return f"{self.kind} {self.name!r}"

    @property
    def needs(self) -> frozenset[str]:
        return frozenset(getattr(self.stage, "needs", ()))

    @property
    def gives(self) -> frozenset[str]:
        return frozenset(getattr(self.stage, "gives", ()))


def check_chain(available: Iterable[str], stages: Iterable[Named[Any]]) -> None:
    """Refuse stages that cannot work together."""
    given = set(available)
    for stage in stages:
        for need in sorted(stage.needs - given):
            raise UnoError(
                f"{stage} needs {CURES.get(need, repr(need))}, which nothing before it gives; "
                f"choose another {stage.kind}"
            )
        given |= stage.gives
        if "unfolded" in stage.gives:
            given.discard("folded")


def checked_values(stage: Named[Any], returned: object, shape: tuple[int, ...]) -> Floats:
    """A stage's array, if it has the right shape and is real and finite."""
    values = np.asarray(returned)
    if values.dtype.kind not in "iuf":
        what = f"an array of {values.dtype}" if values.ndim else type(returned).__name__
        raise UnoError(f"{stage} returned {what}; it must return an array of real numbers")
    if values.shape != shape:
        raise UnoError(f"{stage} returned shape {values.shape}; it must return shape {shape}")
    if not np.isfinite(values).all():
        raise UnoError(f"{stage} returned NaN or infinity; it must return finite values")
    return values.astype(np.float64, copy=False)


def checked_outcome(
    stage: Named[Any], returned: object, length: int
) -> tuple[Floats, tuple[Finding, ...]]:
    if isinstance(returned, Outcome):
        return checked_values(stage, returned.values, (length,)), tuple(returned.findings)
    return checked_values(stage, returned, (length,)), ()


def checked_counts(
    stage: Named[Any], returned: object, length: int
) -> tuple[Floats, tuple[Finding, ...]]:
    counts, findings = checked_outcome(stage, returned, length)
    if not np.array_equal(counts, np.rint(counts)):
        raise UnoError(f"{stage} returned fractional fold counts; round them to whole numbers")
    return counts, findings


def checked_estimate(stage: Named[Any], returned: object, length: int) -> Estimate:
    if not isinstance(returned, Estimate):
        raise UnoError(f"{stage} returned {type(returned).__name__}; it must return an Estimate")
    for array in (returned.values, returned.lower, returned.upper, returned.variance):
        if array is not None:
            checked_values(stage, array, (length,))
    if (returned.lower is None) != (returned.upper is None):
        raise UnoError(f"{stage} gave only one of lower and upper; it must give both or neither")
    if returned.folded and returned.context.lam is None:
        raise UnoError(f"{stage} calls its estimate folded, but its context has no lam")
    return returned
