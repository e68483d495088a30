from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import uno_framework as uno

LAWS = ["stratified", "uniform", "gaussian"]


def mix(word):
    word = (word ^ word >> 16) * 0x7FEB352D % 2**32
    word = (word ^ word >> 15) * 0x846CA68B % 2**32
    return word ^ word >> 16


def documented_threshold(law, count, span, seed, channel, sample, comparator):
    """docs/capture-format.md, in plain integers."""
    key = 0x9E3779B9
    for word in (seed % 2**32, seed >> 32, channel, sample >> 32, sample % 2**32):
        key = mix(key ^ word)
    j = 0 if law == "stratified" else comparator
    q = (mix((key + (j + 1) * 0x9E3779B9) % 2**32) + 0.5) / 2**32
    if law == "gaussian":
        return span / 3 * NormalDist().inv_cdf(q)
    return span * (2 * ((comparator + q) / count if law == "stratified" else q) - 1)


def measure(x, law, count, **context):
    return uno.Comparators.measure(x, uno.Context(**context), count=count, law=law, span=2.0)


@given(st.sampled_from(LAWS), st.integers(1, 20), st.integers(0, 2**64 - 1), st.integers(0, 2**40))
def test_thresholds_follow_the_documented_law(law, count, seed, start):
    block = measure(np.zeros(2), law, count, seed=seed, start=start, channel=3)
    expected = [
        [documented_threshold(law, count, 2.0, seed, 3, start + k, j) for j in range(count)]
        for k in range(2)
    ]
    np.testing.assert_allclose(uno.Comparators(block).thresholds(), expected, atol=1e-12)


@given(st.sampled_from(LAWS), st.integers(1, 70), st.integers(0, 999), st.booleans())
def test_bits_and_bounds_match_brute_force(law, count, seed, scrambled):
    random = np.random.default_rng(seed)
    x = random.uniform(-2.5, 2.5, 50)
    block = measure(x, law, count, seed=seed)
    thresholds = uno.Comparators(block).thresholds()
    bits = x[:, None] >= thresholds
    assert (uno.Comparators(block).bits() == bits).all()

    if scrambled:
        bits ^= random.random(bits.shape) < 0.2
    lower, upper = uno.Comparators(replace(block, arrays={"bits": np.packbits(bits, 1)})).bounds()
    np.testing.assert_allclose(lower, np.where(bits, thresholds, -2).max(1).clip(-2, 2), atol=1e-12)
    np.testing.assert_allclose(upper, np.where(bits, 2, thresholds).min(1).clip(-2, 2), atol=1e-12)


@pytest.mark.parametrize(
    ("law", "distribution"), [("uniform", stats.uniform(-2, 4)), ("gaussian", stats.norm(0, 2 / 3))]
)
def test_thresholds_are_independent_draws_from_their_law(law, distribution):
    thresholds = uno.Comparators(measure(np.zeros(4000), law, 16)).thresholds()
    assert stats.kstest(thresholds.ravel(), distribution.cdf).pvalue > 0.001
    neighbours = np.corrcoef(np.hstack([thresholds[1:], thresholds[:-1]]).T)
    assert np.abs(neighbours - np.eye(32)).max() < 0.07


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("count", [32, 64, 131, 400])
def test_bounds_match_brute_force_over_many_samples_and_bits(law, count):
    random = np.random.default_rng(count)
    block = measure(random.uniform(-2.5, 2.5, 700), law, count, start=2**32 - 300)
    bank = uno.Comparators(block)
    bits, thresholds = bank.bits() ^ (random.random((700, count)) < 0.002), bank.thresholds()
    packed = ~np.packbits(~bits, 1)  # the padding is ones, which must be ignored
    lower, upper = uno.Comparators(replace(block, arrays={"bits": packed})).bounds()
    np.testing.assert_allclose(lower, np.where(bits, thresholds, -2).max(1).clip(-2, 2), atol=1e-12)
    np.testing.assert_allclose(upper, np.where(bits, 2, thresholds).min(1).clip(-2, 2), atol=1e-12)


@given(st.integers(1, 140), st.integers(1, 20), st.integers(0, 99), st.sampled_from(["f4", "f8"]))
def test_bounds_from_stored_thresholds_match_brute_force(count, rows, start, dtype):
    random = np.random.default_rng(start)
    stored = random.uniform(-2.2, 2.2, (rows, count)).astype(dtype)
    thresholds = stored[(start + np.arange(20)) % rows]
    bits = (random.uniform(-2.5, 2.5, (20, 1)) >= thresholds) ^ (random.random((20, count)) < 0.01)
    block = uno.Block(
        context=uno.Context(start=start),
        settings={"bits": count, "thresholds": "stored", "span": 2.0},
        arrays={"bits": np.packbits(bits, 1)},
        constants={"thresholds": stored},
    )
    own_rows = replace(block, arrays={**block.arrays, "thresholds": thresholds}, constants={})
    for each in block, own_rows:
        lower, upper = uno.Comparators(each).bounds()
        assert (lower == np.where(bits, thresholds, -2).max(1).clip(-2, 2)).all()
        assert (upper == np.where(bits, 2, thresholds).min(1).clip(-2, 2)).all()
