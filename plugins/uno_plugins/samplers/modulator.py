"""The inner loop of a one-bit sigma-delta modulator."""

import math

import numpy as np
from numpy.typing import NDArray

from uno_framework.kit import compiled
from uno_plugins.common import Flags, Floats

# The most error that the loop holds, over the full scale. Order 1 never needs more while its
# input is in range; order 2 does only when its input stays above about 0.9 of the range.
FIRST_ORDER_LIMIT = 1 + 1e-9
SECOND_ORDER_LIMIT = 16.0


def modulate(x: Floats, span: float, order: int, errors: Floats) -> tuple[NDArray[np.uint8], Flags]:
    """y = x/span + (1 − z⁻¹)^order e, with y = ±1, for `x` of samples × ticks.

    Returns the packed bits, and the samples in which the loop saturated. `errors` holds the
    last two values of e, and is brought up to date.
    """
    bits, saturated = np.empty(x.shape, np.uint8), np.zeros(len(x), np.bool_)
    _run(x.ravel(), 1 / span, order, errors, bits.ravel(), saturated)
    # Rows of one bit are slow to pack, and NumPy multiplies bytes faster than it shifts them.
    return bits * np.uint8(0x80) if x.shape[1] == 1 else np.packbits(bits, axis=1), saturated


@compiled
def _run(
    x: Floats, gain: float, order: int, errors: Floats, bits: NDArray[np.uint8], saturated: Flags
) -> None:
    limit = FIRST_ORDER_LIMIT if order == 1 else SECOND_ORDER_LIMIT
    last, earlier, ticks = errors[0], errors[1], len(x) // len(saturated)
    tick = 0
    while tick < len(x):
        done, last, earlier = _until_saturated(x[tick:], gain, order, last, earlier, bits[tick:])
        tick += done
        if abs(last) > limit:
            last = math.copysign(limit, last)
            saturated[(tick - 1) // ticks] = True
    errors[0], errors[1] = last, earlier


@compiled
def _until_saturated(
    x: Floats, gain: float, order: int, last: float, earlier: float, bits: NDArray[np.uint8]
) -> tuple[int, float, float]:
    """Each tick waits for the one before, so all that can be is done ahead, or outside."""
    limit = FIRST_ORDER_LIMIT if order == 1 else SECOND_ORDER_LIMIT
    of_last, of_earlier, end = float(order), order - 1.0, len(x) - 1
    wanted = x[0] * gain + of_earlier * earlier - of_last * last
    ahead = x[min(1, end)] * gain + of_earlier * last
    for tick in range(len(x)):
        out = math.copysign(1.0, wanted)
        bits[tick] = out > 0
        earlier, last = last, out - wanted
        if abs(last) > limit:
            return tick + 1, last, earlier
        wanted = ahead + of_last * wanted - math.copysign(of_last, wanted)  # ahead − order·last
        ahead = x[min(tick + 2, end)] * gain + of_earlier * last
    return len(x), last, earlier
