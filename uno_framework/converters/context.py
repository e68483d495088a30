"""A record and its settings, as a user gave them."""

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.core.models.layout import Layout
from uno_framework.core.types import Context
from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.checks import (
    MAX_SEED,
    channels,
    is_complex,
    non_negative,
    positive,
    whole,
)

Band = tuple[float, float]


def checked_context(
    *,
    rate: float,
    bandwidth: float | None,
    lam: float | None,
    noise: float | None = None,
    seed: int = 0,
    band: Band | None = None,
) -> Context:
    lowest = 0.0
    if band is not None:
        if bandwidth is not None:
            raise UnoError("give bandwidth for a low-pass signal, or band, but not both")
        lowest, bandwidth = _edges(band)
    context = Context(
        rate=positive("rate", rate),
        bandwidth=None if bandwidth is None else positive("bandwidth", bandwidth),
        lam=None if lam is None else positive("lambda", lam),
        noise=None if noise is None else non_negative("noise", noise),
        seed=whole("seed", seed, 0, MAX_SEED),
        lowest=lowest,
    )
    if context.bandwidth is not None and context.bandwidth > context.rate / 2:
        name = "bandwidth" if band is None else "band"
        raise UnoError(
            f"{name} {'up to ' * (band is not None)}{context.bandwidth:g} Hz is above half the "
            f"rate of {context.rate:g} Hz; lower the {name} or give the true rate"
        )
    return context


def _edges(band: Band) -> tuple[float, float]:
    try:
        low, high = band
    except (TypeError, ValueError):
        raise UnoError(f"band must be a pair, (lowest, highest) in Hz, not {band!r}") from None
    low, high = non_negative("the band's lower edge", low), positive("the band's upper edge", high)
    if low >= high:
        raise UnoError(f"the band runs from {low:g} to {high:g} Hz; give its lower edge first")
    return low, high


def as_channels(name: str, values: ArrayLike) -> tuple[Floats, Layout]:
    """A real or complex signal as samples × real channels."""
    if not is_complex(values):
        return channels(name, values), Layout()
    parts = [channels(name, part) for part in (np.real(values), np.imag(values))]
    return np.stack(parts, axis=-1).reshape(len(parts[0]), -1), Layout(is_complex=True)
