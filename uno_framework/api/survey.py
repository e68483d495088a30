"""Settings of multi-bit modulo samples that the user left out."""

from dataclasses import replace
from typing import Any

import numpy as np

from uno_framework.converters.context import checked_context
from uno_framework.core.contracts import Named
from uno_framework.core.types import Context
from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.rows import Rows

EXCERPT = 2**13
MOST_EXCERPTS = 24
NEVER_FOLDS = "the signal never folds, so λ is only known to be at least the value given"


def busiest_excerpt(y: Rows, *, seeks_folds: bool = False) -> Floats:
    """Of excerpts spread over all channels, the one that moves most.

    Folds may be rare, so to find them all of `y` is read, and large steps count far more.
    """
    count = len(y) // EXCERPT + 1 if seeks_folds else min(len(y) // EXCERPT + 1, MOST_EXCERPTS)
    starts = np.unique(np.linspace(0, max(len(y) - EXCERPT, 0), count).astype(int))
    excerpts = (column for start in starts for column in y[start : start + EXCERPT].T)
    order = 8 if seeks_folds else 1

    def movement(x: Floats) -> float:
        steps = np.diff(x)
        largest = np.abs(steps).max(initial=0)
        return float(largest and largest * np.linalg.norm(steps / largest, order))

    return np.array(max(excerpts, key=movement))


def surveyed(excerpt: Floats, context: Context, surveyor: Named[Any]) -> Context:
    """`context`, with the unfolder's estimate of each setting that it lacks."""
    if None not in (context.lam, context.bandwidth, context.noise):
        return context
    assert surveyor.traits.survey is not None
    found = surveyor.traits.survey(excerpt.copy(), context)
    if not isinstance(found, Context) or found.lam is None:
        raise UnoError(f"{surveyor} must return from survey a Context that has lam")
    checked = checked_context(
        rate=context.rate,
        lam=context.lam or found.lam,
        bandwidth=context.bandwidth or found.bandwidth,
        noise=found.noise if context.noise is None else context.noise,
    )
    if context.bandwidth:
        return replace(checked, lowest=context.lowest)
    return replace(checked, lowest=found.lowest, leakage=1.0)


def has_folds(excerpt: Floats) -> bool:
    return bool(np.abs(np.diff(excerpt)).max(initial=0) > 0.4 * np.ptp(excerpt))


def centre_of(excerpt: Floats) -> float:
    return float(np.quantile(excerpt, [0.01, 0.99]).mean())
