import numpy as np
import pytest
from scipy.special import ndtr

import uno_framework as uno

CONTEXT = uno.Context(lam=1.0, seed=3)
FAULTS = {"comparator_noise": 0.02, "flips": 0.01, "fold_error": 0.02, "glitches": 0.5}


def sampled(x, **options):
    return uno.create("sampler", "uno", **options).sample(x, CONTEXT, None)[0]


def folded(x, **options):
    return np.mean(uno.Comparators(sampled(x, bits=2048, **options)).bounds(), axis=0)


def test_without_faults_the_bits_are_those_of_ideal_comparators():
    x = np.linspace(-9, 9, 500)
    ideal = uno.Comparators.measure(uno.fold(x, 1), CONTEXT, count=64, law="stratified", span=1)
    np.testing.assert_array_equal(sampled(x).arrays["bits"], ideal.arrays["bits"])
    faulty = sampled(x, **FAULTS)
    assert faulty.settings == ideal.settings and faulty.arrays.keys() == {"bits"}


def test_the_faults_do_not_depend_on_where_blocks_are_cut():
    x, sampler = 9 * np.sin(np.arange(300) / 7), uno.create("sampler", "uno", **FAULTS)
    rows, state = [], None
    for k in range(len(x)):
        block, state = sampler.sample(x[k : k + 1], uno.Context(lam=1.0, seed=3, start=k), state)
        rows.append(block.arrays["bits"])
    np.testing.assert_array_equal(np.concatenate(rows), sampled(x, **FAULTS).arrays["bits"])


def test_a_bit_is_one_as_often_as_the_probit_law_says():
    found = uno.Comparators(sampled(np.zeros(20_000), comparator_noise=0.2, flips=0.05))
    expected = 0.05 + 0.9 * ndtr(-found.thresholds() / 0.2)
    np.testing.assert_allclose(found.bits().mean(axis=0), expected.mean(axis=0), atol=0.015)


def test_jumps_have_the_stated_spread_and_are_undone_on_the_way_back():
    ramp = np.arange(-400, 400, 0.25)
    x = np.r_[ramp, ramp[::-1]]
    y = folded(x, fold_error=0.03)
    levels = (x - y)[: len(ramp)][np.abs(y[: len(ramp)]) < 0.5]
    jumps = np.diff(levels)[np.diff(levels) > 1] / 2
    assert (jumps.mean(), jumps.std()) == pytest.approx((1, 0.03), abs=0.004)
    np.testing.assert_allclose(y, y[::-1], atol=2e-3)
    np.testing.assert_allclose(y[np.abs(x) < 0.6], x[np.abs(x) < 0.6], atol=1e-3)


def test_glitches_fall_on_folds_and_lie_within_the_jump():
    x = 200 * np.sin(np.arange(6000) / 500)
    ideal = uno.fold(x, 1)
    direction = np.sign(np.diff(np.round((x - ideal) / 2), prepend=0))
    error = folded(x, glitches=0.3) - ideal
    is_glitch = np.abs(error) > 2e-3
    assert (np.sign(error) == direction)[is_glitch].all()
    assert is_glitch[direction != 0].mean() == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("value", [-0.1, float("nan"), float("inf")])
def test_impossible_faults_are_refused(name, value):
    with pytest.raises(uno.UnoError, match=name):
        uno.encode(np.zeros(9), **{name: value})
