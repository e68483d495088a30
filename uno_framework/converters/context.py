"""A record's settings, as a user gave them."""

from uno_framework.core.types import Context
from uno_framework.errors import UnoError
from uno_framework.numerics.checks import MAX_SEED, non_negative, positive, whole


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
