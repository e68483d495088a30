"""Settings of multi-bit modulo samples that the user left out."""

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


def busiest_excerpt(y: Rows) -> Floats:
    """Of a few excerpts spread over all channels, the one that moves most."""
    starts = np.unique(
        np.linspace(0, max(len(y) - EXCERPT, 0), min(len(y) // EXCERPT + 1, MOST_EXCERPTS)).astype(
            int
        )
    )
    excerpts = (column for start in starts for column in y[start : start + EXCERPT].T)
    return np.array(max(excerpts, key=lambda x: float(np.abs(np.diff(x)).sum())))


def surveyed(excerpt: Floats, context: Context, surveyor: Named[Any]) -> Context:
    """`context`, with the unfolder's estimate of each setting that it lacks."""
    if None not in (context.lam, context.bandwidth, context.noise):
        return context
    assert surveyor.traits.survey is not None
    found = surveyor.traits.survey(excerpt.copy(), context)
    if not isinstance(found, Context) or found.lam is None:
        raise UnoError(f"{surveyor} must return from survey a Context that has lam")
    return checked_context(
        rate=context.rate,
        lam=context.lam or found.lam,
        bandwidth=context.bandwidth or found.bandwidth,
        noise=found.noise if context.noise is None else context.noise,
    )


def has_folds(excerpt: Floats) -> bool:
    return bool(np.abs(np.diff(excerpt)).max(initial=0) > np.ptp(excerpt) / 2)


def centre_of(excerpt: Floats) -> float:
    return float(np.quantile(excerpt, [0.01, 0.99]).mean())
