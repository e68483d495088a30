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


def checked_context(
    *,
    rate: float,
    bandwidth: float | None,
    lam: float | None,
    noise: float | None = None,
    seed: int = 0,
) -> Context:
    context = Context(
        rate=positive("rate", rate),
        bandwidth=None if bandwidth is None else positive("bandwidth", bandwidth),
        lam=None if lam is None else positive("lambda", lam),
        noise=None if noise is None else non_negative("noise", noise),
        seed=whole("seed", seed, 0, MAX_SEED),
    )
    if context.bandwidth is not None and context.bandwidth > context.rate / 2:
        raise UnoError(
            f"bandwidth {context.bandwidth:g} Hz is above half the rate of {context.rate:g} Hz; "
            "lower the bandwidth or give the true rate"
        )
    return context


def as_channels(name: str, values: ArrayLike) -> tuple[Floats, Layout]:
    """A real or complex signal as samples × real channels."""
    if not is_complex(values):
        return channels(name, values), Layout()
    parts = [channels(name, part) for part in (np.real(values), np.imag(values))]
    return np.stack(parts, axis=-1).reshape(len(parts[0]), -1), Layout(is_complex=True)
