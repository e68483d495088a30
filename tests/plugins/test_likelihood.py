from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, ndtr

import uno_framework as uno
from support import noise_case, rms, round_trip

LAWS = ["stratified", "uniform", "gaussian"]


def bench(seed, count=64, noise=0.02, flips=1e-3, stratified=False):
    random, x = np.random.default_rng([seed, 1]), noise_case(seed, 8)
    thresholds = random.uniform(-1, 1, (len(x), count))
    if stratified:
        thresholds = 2 * (np.arange(count) + random.random((len(x), 1))) / count - 1
    bits = random.normal(uno.fold(x, 1)[:, None], noise, thresholds.shape) >= thresholds
    return x, bits ^ (random.random(bits.shape) < flips), thresholds


def decoded(bits, thresholds, **stages):
    capture = uno.Capture.from_bits(bits, thresholds, lam=1, rate=8, bandwidth=0.5)
    return uno.decode(capture, **stages)


def block_of(bits, thresholds, **more):
    return uno.Block(
        context=uno.Context(lam=1.0),
        settings={"bits": bits.shape[1], "thresholds": "stored", "span": 1.0, **more},
        arrays={"bits": np.packbits(bits, axis=1), "thresholds": thresholds},
    )


def said(result):
    return "; ".join(finding.reason for finding in result.findings if finding.kind == "bits")


@pytest.mark.parametrize(
    ("count", "noise", "flips"),
    [(1, 0.1, 0.01), (8, 0.004, 1e-3), (64, 0.02, 1e-3), (64, 0.2, 0.05), (300, 0.05, 1e-4)],
)
def test_the_posterior_is_that_of_a_fine_grid(count, noise, flips):
    _, bits, thresholds = bench(0, count, noise, flips)
    bits, thresholds = bits[:30], thresholds[:30]
    solver = uno.create("solver", "likelihood", noise=noise, flips=flips)
    found = solver.solve(block_of(bits, thresholds))
    grid = (np.arange(2000) + 0.5) / 1000 - 1
    for k in range(len(bits)):
        margins = np.where(bits[k], 1, -1) * (grid[:, None] - thresholds[k]) / noise
        logs = np.log(flips + (1 - 2 * flips) * ndtr(margins)).sum(axis=1)
        weights = np.exp(logs - logsumexp(logs))
        mean = weights @ grid
        deviation = np.sqrt(weights @ (grid - mean) ** 2)
        assert found.values[k] == pytest.approx(mean, abs=0.1 * deviation)
        assert np.sqrt(found.variance[k]) == pytest.approx(deviation, rel=0.1)
    assert found.lower is None


def test_noisy_flipped_bits_decode_without_being_told():
    for seed in range(20):
        x, bits, thresholds = bench(seed)
        result = decoded(bits, thresholds)
        assert result.reliable and rms(result.samples, x) <= 0.01
        assert "noise is about 0.02" in said(result)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("noise", "flips"), [(0.005, 0), (0, 1e-3), (0.1, 0.01)])
def test_the_expected_error_is_near_the_true_one(law, noise, flips):
    x = noise_case(0, 8)
    result = round_trip(x, 8, thresholds=law, comparator_noise=noise, flips=flips)
    assert result.reliable
    assert rms(result.samples, x) == pytest.approx(result.rms_error, rel=0.35)


def test_noise_and_flips_are_told_apart():
    assert said(decoded(*bench(0, noise=0.008, flips=0)[1:])).startswith("the comparators' noise")
    assert said(decoded(*bench(0, noise=0, flips=0.01)[1:])) == "about one bit in 100 is flipped"


def test_the_blocks_of_a_long_record_report_as_one():
    x = noise_case(0, 8, samples=70_000)
    result = round_trip(x, 8, comparator_noise=0.02, flips=1e-3)
    assert [(f.start, f.stop) for f in result.findings if f.kind == "bits"] == [(0, len(x))] * 2


def test_auto_is_interval_on_clean_bits_unless_noise_is_stated():
    _, bits, thresholds = bench(0, noise=0, flips=0)
    auto, clean = uno.create("solver", "auto"), block_of(bits, thresholds)
    box, found = uno.create("solver", "interval").solve(clean), auto.solve(clean)
    for name in ("values", "lower", "upper", "variance"):
        np.testing.assert_array_equal(getattr(found, name), getattr(box, name))
    told = uno.create("solver", "likelihood", noise=0.05).solve(clean)
    stated = auto.solve(block_of(bits, thresholds, comparator_noise=0.05))
    np.testing.assert_array_equal(stated.values, told.values)
    assert stated.lower is None


def test_a_stated_noise_that_the_bits_belie_is_reported():
    result = decoded(*bench(0, noise=0.1)[1:], solver={"name": "likelihood", "noise": 0.01})
    assert "taken as 0.01, but the bits show about 0.1" in said(result)


@pytest.mark.parametrize("noise", [-1, "0.1", True, float("nan")])
def test_a_bad_stated_noise_is_refused(noise):
    with pytest.raises(uno.UnoError, match="comparator_noise"):
        uno.create("solver", "auto").solve(block_of(*bench(0)[1:], comparator_noise=noise))


@pytest.mark.parametrize("stratified", [False, True])
def test_bad_comparators_are_named_and_survived(stratified):
    x, bits, thresholds = bench(0, stratified=stratified)
    bits[:, 5], bits[:, 30], bits[:, 40], bits[:, 50] = 1, 0, ~bits[:, 40], np.arange(len(x)) % 2
    result = decoded(bits, thresholds)
    assert result.reliable and rms(result.samples, x) < 0.01
    for words in ("left out: columns 5, 30,", "turned back: column 40,", "left out: column 50,"):
        assert words in said(result)


@pytest.mark.parametrize("inverted", [False, True])
def test_one_bad_comparator_in_eight_does_not_pass_for_noise(inverted):
    x, bits, thresholds = bench(0, count=8, stratified=True)
    bits[:, 3] = ~bits[:, 3] if inverted else True
    result = decoded(bits, thresholds)
    assert "column 3," in said(result) and rms(result.samples, x) < 0.05


@pytest.mark.parametrize("start", [0, 700])
def test_thresholds_of_other_bits_are_unreliable_from_where_they_slip(start):
    _, bits, thresholds = bench(0)
    thresholds[start:] = np.roll(thresholds, 1, axis=0)[start:]
    found = uno.create("solver", "auto").solve(block_of(bits, thresholds))
    (doubt,) = [finding for finding in found.findings if finding.unreliable]
    assert start - 32 <= doubt.start <= start and doubt.stop == len(bits)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(1, 40),
    st.integers(1, 20),
    st.sampled_from([None, 0, 1e-30, 1e-8, 0.1, 1e30]),
    st.sampled_from([0, 1, 9]),
)
def test_any_bits_give_values_in_range(samples, count, noise, decimals):
    random = np.random.default_rng([samples, count])
    thresholds = random.normal(size=(samples, count)).round(decimals)
    block = block_of(random.random(thresholds.shape) < random.random(), thresholds)
    block = replace(block, context=uno.Context())
    found = uno.create("solver", "likelihood", noise=noise).solve(block)
    assert (np.abs(found.values) <= 1).all() and (found.variance > 0).all()
    assert (found.variance <= 1).all() and not found.folded
