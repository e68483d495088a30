import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

import uno_framework as uno
from support import error, failed, noise_case, round_trip
from uno_framework.kit import Spectrum
from uno_plugins.unfolders.beam.aliases import has_partners
from uno_plugins.unfolders.beam.paths import Segment
from uno_plugins.unfolders.beam.predictor import flat
from uno_plugins.unfolders.beam.sweeps import sweep
from uno_plugins.unfolders.beam.verdict import SHORT


def covariance_of_steps(spectrum, decades, noise):
    samples = 10.0**decades * toeplitz(spectrum.autocovariance(np.arange(len(noise))))
    difference = np.diff(np.eye(len(noise)), axis=0)
    return difference @ (samples + np.diag(noise)) @ difference.T


@pytest.mark.parametrize("spectrum", [Spectrum(4), Spectrum(1.4, 0.6)])
def test_the_predictor_solves_the_normal_equations(spectrum):
    covariance = covariance_of_steps(spectrum, 3, np.ones(22))
    taps = np.linalg.solve(covariance[:-1, :-1], covariance[-1, :-1])
    expected = np.convolve(np.r_[1, -taps[::-1]], [1, -1])
    np.testing.assert_allclose(flat(spectrum, 3, 20).error_filter, expected, atol=1e-7)


@given(st.integers(0, 999))
def test_the_start_is_the_closest_vector(seed):
    y = np.random.default_rng(seed).uniform(-0.5, 0.5, 5)
    precision = np.linalg.inv(covariance_of_steps(Spectrum(4), 3, np.ones(5)))
    steps = np.diff(y) + np.array([*itertools.product(range(-7, 8), repeat=4)])
    best = steps[np.argmin(np.einsum("ki,ij,kj->k", steps, precision, steps))]
    np.testing.assert_allclose(np.diff(y + flat(Spectrum(4), 3, 4).starts(y, 64, 9.0)[0]), best)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("oversampling", "peak", "noise"),
    [
        (2, 20, 0.001),
        (3, 20, 0.03),
        (8, 20, 0.12),
        (8, 1500, 0.01),
        (18, 1000, 0.02),
        (50, 20, 0.2),
    ],
)
def test_it_finds_every_fold(oversampling, peak, noise, stated):
    for seed in range(2):
        x = noise_case(seed, oversampling, peak)
        x += np.random.default_rng(seed).normal(0, noise, len(x))
        bandwidth = 0.5 if stated else None
        result = uno.unfold(uno.fold(x, 1), lam=1, rate=oversampling, bandwidth=bandwidth)
        assert np.abs(error(result.samples, x)).max() < 1e-6 and result.reliable


def test_a_slope_that_the_record_cannot_settle_is_reported():
    x = noise_case(0, 18, peak=1e5)
    result = uno.unfold(uno.fold(x, 1), lam=1, rate=18, bandwidth=0.5)
    assert np.abs(np.diff(result.samples - x, 2)).max() < 1e-6
    assert [finding.reason for finding in result.findings] == [SHORT]


def test_a_burst_of_noise_is_reported_and_the_search_locks_on_again():
    x = noise_case(0, 8, samples=6000)
    y = uno.fold(x, 1)
    y[3000:3300] = np.random.default_rng(0).uniform(-1, 1, 300)
    result = uno.unfold(y, lam=1, rate=8, bandwidth=0.5)
    assert not result.reliable
    assert all(finding.start > 2600 and finding.stop < 3700 for finding in result.findings)
    for part in (slice(0, 2600), slice(3700, None)):
        assert np.abs(error(result.samples[part], x[part])).max() < 1e-6


@pytest.mark.parametrize("peak", [0.3, 20])
@pytest.mark.parametrize("jump", [0.7, 2.4, 9.0])
def test_a_jump_is_reported_where_it_is(jump, peak):
    x = noise_case(1, 18, peak) + jump * (np.arange(1024) >= 600)
    doubts = [finding for finding in round_trip(x, 18).findings if finding.unreliable]
    assert any(finding.start <= 600 <= finding.stop for finding in doubts)


def test_a_sawtooth_is_not_called_reliable():
    assert not round_trip(np.arange(2000) / 10 % 2 - 1, 10, lam=0.15).reliable


def test_pure_noise_is_not_unfolded_without_bound():
    y = np.random.default_rng(0).uniform(-1, 1, 5000)
    result = uno.unfold(y, lam=1, rate=8, bandwidth=0.5)
    assert not result.reliable and np.abs(result.samples).max() < 100


def test_the_verdict_is_right_from_easy_to_hopeless():
    verdicts = []
    for seed, (bits, oversampling, widening) in enumerate(
        itertools.product([1, 2, 4, 16, 64], [2, 4, 8, 32], [1, 1, 4])
    ):
        x = noise_case(seed, max(oversampling / widening, 1), samples=512)
        result = round_trip(x, oversampling, bits=bits, seed=seed)
        verdicts.append((failed(result.samples, x), result.reliable, widening))
    wrong = [reliable for is_wrong, reliable, _ in verdicts if is_wrong]
    right = [
        reliable for is_wrong, reliable, widening in verdicts if not is_wrong and widening == 1
    ]
    assert len(wrong) >= 15 and not any(wrong)
    assert len(right) >= 15 and right.count(False) <= 2


@pytest.mark.parametrize(("oversampling", "noise"), [(2, 0.005), (4, 0.11), (18, 0.3)])
def test_it_unfolds_near_the_limit(oversampling, noise):
    failures = 0
    for seed in range(4):
        x = noise_case(seed, oversampling)
        y = uno.fold(x + np.random.default_rng(seed + 99).normal(0, noise, len(x)), 1)
        result = uno.unfold(y, lam=1, rate=oversampling, bandwidth=0.5)
        failures += (is_wrong := failed(result.samples, x))
        assert not (is_wrong and result.reliable)
    assert failures <= 1


def test_the_exact_search_minimises_the_gaussian_likelihood():
    x = (noise_case(0, 4, samples=200) + np.random.default_rng(0).normal(0, 0.1, 200)) / 2
    noise, y = np.random.default_rng(1).uniform(1, 3, 200), x - np.round(x)
    covariance = 0.05**2 / 2 * covariance_of_steps(Spectrum(4), 3.75, noise)
    exact = flat(Spectrum(4), 3.75, 200).weighing(noise)
    path = sweep(Segment(y, None, 64), replace(exact, variance=0.05**2 / 2 * exact.gain))
    steps, law = np.diff(y + path.counts), multivariate_normal(cov=covariance)
    assert path.costs.sum() == pytest.approx(-law.logpdf(steps), abs=0.01)
    assert law.logpdf(steps) >= law.logpdf(np.diff(x)) - 1e-9


def test_a_long_record_near_the_limit_is_searched_in_windows():
    x = noise_case(0, 8, samples=3000)
    y = uno.fold(x + np.random.default_rng(1).normal(0, 0.2, len(x)), 1)
    result = uno.unfold(y, lam=1, rate=8, bandwidth=0.5)
    is_wrong = np.abs(error(result.samples, x)) > 1
    assert not is_wrong[~result.doubtful].any() and result.doubtful.mean() < 0.05
    assert not failed(result.samples, x)


@pytest.mark.parametrize(("phase", "length"), [(0.0, 800), (0.02, 2000)])
def test_a_tone_that_nearly_is_one_of_whole_folds_is_right_or_doubted(phase, length):
    x = 20 * np.cos(2 * np.pi * np.arange(length) / 8 + phase)  # 10, 7.07, 0, … folds
    y = uno.fold(x + np.random.default_rng(0).normal(0, 0.07, length), 1)
    result = uno.unfold(y, lam=1, bandwidth=0.125)
    assert failed(result.samples, x) != result.reliable


@pytest.mark.parametrize(("oversampling", "noise"), [(50, 0.16), (50, 0.25), (200, 0.15)])
@pytest.mark.parametrize("seed", range(3))
def test_folds_that_noise_causes_do_not_shorten_the_jump(oversampling, noise, seed):
    x = noise_case(seed, oversampling) + np.random.default_rng(seed).normal(0, noise, 1024)
    settings = {"rate": oversampling, "bandwidth": 0.5}
    capture = uno.encode(x, sampler="modulo-adc", lam=1, bits=16, **settings)
    assert np.std(uno.decode(capture, refiner="none").samples - x) < 0.07  # a stray sample at most
    assert uno.unfold(uno.fold(x, 1), **settings).lam == pytest.approx(1, abs=0.01)


def test_noise_that_dwells_at_a_fold_is_not_taken_for_hysteresis():
    n = np.arange(1600)
    x = 1 + 20 * np.exp(-(((n - 800) / 25) ** 2)) + 0.1 * np.sin(n / 200)
    y = uno.fold(x + np.random.default_rng(0).normal(0, 0.15, len(n)), 1)
    result = uno.unfold(y, lam=1, bandwidth=1 / 16)
    assert np.abs(error(result.samples, x)).max() < 1
    assert "jump" not in {finding.kind for finding in result.findings}


@pytest.mark.parametrize(
    ("law", "oversampling"), [("stratified", 128), ("stratified", 1024), ("gaussian", 48)]
)
def test_one_comparator_is_enough(law, oversampling):
    x = noise_case(0, oversampling, samples=64 * oversampling)
    result = round_trip(x, oversampling, bits=1, thresholds=law)
    assert result.reliable and np.std(result.samples - x) < 0.04


def test_a_large_alias_with_the_faintest_partners_is_doubted():
    x = 250 * np.sin(0.31 * np.arange(900)) + np.random.default_rng(0).normal(0, 0.002, 900)
    tone = np.round(np.cos(np.pi * np.arange(900) / 4) * 239)  # 239, 169, 0, …
    assert not has_partners(x, Spectrum(4)) and has_partners(x + tone, Spectrum(4))


def test_comparing_only_the_tails_of_rivals_gives_the_same_leads(monkeypatch):
    model = replace(flat(Spectrum(4), 4), variance=0.2**2)
    signals = [
        noise_case(seed, 4, samples=2000) + np.random.default_rng(seed).normal(0, 0.12, 2000)
        for seed in range(6)
    ]
    blocks = [Segment(uno.fold(x, 1) / 2, None, 64) for x in signals]
    quick = np.array([sweep(block, model).leads for block in blocks])
    monkeypatch.setattr("uno_plugins.unfolders.beam.sweeps.SHARED", 2000)
    np.testing.assert_array_equal(quick, [sweep(block, model).leads for block in blocks])
    assert np.isfinite(quick[:, -1]).any()
