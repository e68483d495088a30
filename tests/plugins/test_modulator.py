import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from uno_plugins.samplers.modulator import FIRST_ORDER_LIMIT, SECOND_ORDER_LIMIT, modulate


@given(st.sampled_from([1, 2]), st.integers(1, 19), st.integers(1, 59), st.integers(1, 15))
def test_it_follows_its_equation_through_saturation_and_across_calls(order, ticks, cut, size):
    x = size / 10 * np.sin(np.arange(60 * ticks) / 20 + cut) + 1e-3 * np.sqrt(2)
    limit = FIRST_ORDER_LIMIT if order == 1 else SECOND_ORDER_LIMIT
    last, earlier, bits, saturated = 0.0, 0.0, [], []
    for value in x:
        wanted = value - (last if order == 1 else 2 * last - earlier)
        error = (1 if wanted >= 0 else -1) - wanted
        bits.append(wanted >= 0)
        saturated.append(abs(error) > limit)
        earlier, last = last, min(max(error, -limit), limit)

    errors = np.zeros(2)
    parts = [modulate(part, 1.0, order, errors) for part in np.split(x.reshape(60, -1), [cut])]
    packed, flags = map(np.concatenate, zip(*parts, strict=True))
    assert np.unpackbits(packed, axis=1, count=ticks).ravel().tolist() == bits
    assert (flags == np.reshape(saturated, (60, -1)).any(axis=1)).all()
