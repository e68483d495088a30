"""The inner loop of a one-bit sigma-delta modulator."""

import numpy as np
from numpy.typing import NDArray

from uno_plugins.common import Flags, Floats
from uno_plugins.jit import compiled

# The most error that the loop holds, over the full scale. Order 1 never needs more while its
# input is in range; order 2 does only when its input stays above about 0.9 of the range.
FIRST_ORDER_LIMIT = 1 + 1e-9
SECOND_ORDER_LIMIT = 16.0


@compiled
def modulate(x: Floats, span: float, order: int, errors: Floats) -> tuple[NDArray[np.uint8], Flags]:
    """y = x/span + (1 − z⁻¹)^order e, with y = ±1, for `x` of samples × ticks.

    Returns the packed bits, and the samples in which the loop saturated. `errors` holds the
    last two values of e, and is brought up to date.
    """
    samples, ticks = x.shape
    packed = np.zeros((samples, (ticks + 7) // 8), np.uint8)
    saturated = np.zeros(samples, np.bool_)
    limit = FIRST_ORDER_LIMIT if order == 1 else SECOND_ORDER_LIMIT
    last, earlier, gain = errors[0], errors[1], 1 / span
    for sample in range(samples):
        for tick in range(ticks):
            wanted = x[sample, tick] * gain - (last if order == 1 else 2 * last - earlier)
            bit = int(wanted >= 0)
            packed[sample, tick >> 3] |= bit << (7 - (tick & 7))
            earlier, last = last, 2.0 * bit - 1 - wanted
            if abs(last) > limit:
                last = min(max(last, -limit), limit)
                saturated[sample] = True
    errors[0], errors[1] = last, earlier
    return packed, saturated
