"""The paper's statements against simulation, including those that fail as printed."""

import math

import numpy as np
import pytest

import uno_framework as uno
from support import error, noise_case
from uno_framework import guarantees


def algorithm_1(y, oversampling, order):
    unfolder = {"name": "differences", "order": order}
    settings = {"lam": 1.0, "centre": 0.0, "noise": 0.0, "rate": oversampling, "bandwidth": 0.5}
    return uno.unfold(y, unfolder=unfolder, jobs=1, **settings).samples


def polyhedron(seed, samples, bits):
    """Ω and r ⊙ τ, with the x that they came from."""
    random = np.random.default_rng(seed)
    x, thresholds = random.uniform(-1, 1, samples), random.normal(0, 1 / 3, (bits, samples))
    signs = np.where(x >= thresholds, 1.0, -1.0)
    return np.vstack([np.diag(row) for row in signs]), (signs * thresholds).ravel(), x


@pytest.mark.parametrize("peak", [3, 20, 500])
def test_theorem_1_rate_and_order_unfold_exactly(peak):
    rate = guarantees.least_oversampling()
    assert rate == pytest.approx(17.0795, abs=1e-4)
    order = guarantees.difference_order(amplitude=peak, lam=1, oversampling=rate)
    assert 2.0 ** (order - 1) < 2 * math.ceil(peak / 2) <= 2.0**order
    x = noise_case(peak, rate, peak)
    assert np.abs(error(algorithm_1(uno.fold(x, 1), rate, order), x)).max() < 1e-9


def test_no_order_or_h_exists_outside_the_theorems():
    assert guarantees.difference_order(amplitude=20, lam=1, oversampling=8.5) is None
    assert (
        guarantees.rate_exponent(amplitude=20, lam=guarantees.least_lambda(0.3), error=0.3) is None
    )
    assert guarantees.rate_exponent(amplitude=20, lam=1, error=0) == 1
    assert guarantees.rate_exponent(amplitude=20, lam=1, error=0.1) == 5  # log 40 / log 2.5 = 4.03
    with pytest.raises(uno.UnoError, match="lambda"):
        guarantees.rate_exponent(amplitude=20, lam=0, error=0.1)


@pytest.mark.parametrize("noise", [0, 0.02], ids=["theorem 2", "theorem 5"])
def test_the_noisy_rate_unfolds(noise):
    worst = 1 / 32 + noise
    h = guarantees.rate_exponent(amplitude=20, lam=1, error=worst)
    rate = guarantees.least_oversampling(h)
    order = guarantees.difference_order(amplitude=20, lam=1, oversampling=rate)
    for seed in range(5):
        x = noise_case(seed, rate)
        noisy = x + np.random.default_rng(seed).uniform(-noise, noise, len(x))
        capture = uno.encode(noisy, rate=rate, bandwidth=0.5, lam=1, bits=64, seed=seed, jobs=1)
        unfolder = {"name": "differences", "order": order}
        result = uno.decode(capture, solver="rka", unfolder=unfolder, refiner="none", jobs=1)
        assert np.abs(error(result.samples, x)).max() <= worst


def test_lemma_1_every_singular_value_is_root_m():
    omega, _, _ = polyhedron(0, 12, 7)
    assert np.linalg.svd(omega, compute_uv=False) == pytest.approx([math.sqrt(7)] * 12)


def test_proposition_1_holds_for_equations_but_not_for_the_polyhedron():
    count = guarantees.kaczmarz_iterations(samples=32, initial_error=1, final_error=0.05)
    assert (31 / 32) ** count <= 0.05 < (31 / 32) ** (count - 1)
    left = []
    for seed in range(200):
        omega, bounds, x = polyhedron(seed, 32, 20)
        nearest = uno.kaczmarz(-omega, -bounds, seed=seed).x
        run = {"seed": seed, "iterations": count}
        equations = uno.kaczmarz(omega, omega @ nearest, equalities=True, **run).x
        inequalities = uno.kaczmarz(-omega, -bounds, **run).x
        assert np.all(np.abs(nearest) <= np.abs(x))
        left.append(
            [np.sum((y - nearest) ** 2) / np.sum(nearest**2) for y in (equations, inequalities)]
        )
    for_equations, for_inequalities = np.mean(left, axis=0)
    assert for_equations == pytest.approx(0.05, rel=0.25)
    assert for_inequalities > 4 * 0.05


def test_proposition_2_holds_for_one_threshold_but_not_for_a_sequence():
    context = uno.Context(rate=1.0, bandwidth=0.1, lam=1.0)
    block = uno.Comparators.measure(np.zeros(728), context, count=400, law="gaussian", span=1)
    inside = np.abs(uno.Comparators(block).thresholds()) <= 1
    assert inside.mean() > 0.99
    assert inside.all(axis=0).mean() == pytest.approx(0.9973**728, abs=0.05)


def test_theorem_4_noise_adds_after_folding_but_is_not_small():
    random = np.random.default_rng(0)
    x, z = random.uniform(-20, 20, 20_000), random.normal(0, 0.05, 20_000)
    folded_noise = uno.fold(x + z, 1) - uno.fold(x, 1)
    gaps = [np.abs(folded_noise - (np.mod(z, 2) - 2 * (1 - q))) for q in (0, 1)]
    assert np.minimum(*gaps).max() < 1e-12
    assert np.abs(folded_noise).max() > 1.9


def test_the_chernoff_bound_holds_only_for_independent_distances():
    random = np.random.default_rng(0)

    def share(bits, samples):
        x = random.uniform(-2, 2, (2000, 1, samples))
        distances = (x - random.normal(0, 2 / 3, (2000, bits, samples))) ** 2
        return np.mean(distances.mean(axis=(1, 2)) <= 2.0)

    bound = guarantees.chernoff_bound(2.0, lam=2, bits=1, samples=640)
    assert 0.9 < bound <= share(1, 640)
    assert share(40, 16) < 0.8 < guarantees.chernoff_bound(2.0, lam=2, bits=40, samples=16)
    assert guarantees.chernoff_bound(1.7, lam=2, bits=1, samples=640) == 0  # below the mean
