import numpy as np
import pytest

import uno_framework as uno

NO_MORE = {"unfolder": "none", "refiner": "none"}


def bench(seed, samples=300, count=40):
    random = np.random.default_rng(seed)
    x, thresholds = random.uniform(-1, 1, samples), random.normal(0, 1 / 3, (samples, count))
    return x, thresholds, x[:, None] >= thresholds


def wrapped(bits, thresholds):
    return uno.Capture.from_bits(bits, thresholds, lam=1.0, rate=8.0, bandwidth=1.0)


@pytest.mark.parametrize("count", [1, 40, 400])
def test_rka_from_zero_ends_on_the_nearest_edge_of_the_box(count):
    _, thresholds, bits = bench(0, count=count)
    lower = np.where(bits, thresholds, -np.inf).max(axis=1)
    upper = np.where(bits, np.inf, thresholds).min(axis=1)
    result = uno.decode(wrapped(bits, thresholds), solver="rka", **NO_MORE)
    np.testing.assert_allclose(result.folded, np.clip(0, lower, upper), atol=1e-13)


def test_rka_says_when_it_was_stopped_early():
    _, thresholds, bits = bench(0)
    result = uno.decode(wrapped(bits, thresholds), solver={"name": "rka", "passes": 0.5}, **NO_MORE)
    assert any("did not converge" in finding.reason for finding in result.findings)


@pytest.mark.parametrize(
    ("law", "solver", "expected"),
    [("uniform", "interval", 2.0), ("uniform", "rka", 8.0), ("stratified", "interval", 1 / 3)],
)
def test_the_mean_squared_error_has_its_closed_form(law, solver, expected):
    x = np.random.default_rng(0).uniform(0.1, 0.8, 6000)
    capture = uno.encode(x, lam=1, bits=200, thresholds=law, oversample=1)
    squared = np.mean((uno.decode(capture, solver=solver, **NO_MORE).samples - x) ** 2)
    assert squared * 200**2 == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("solver", ["interval", "rka"])
def test_bits_that_contradict_each_other_are_reported(solver):
    _, thresholds, bits = bench(1)
    bits[100] = thresholds[100] > 0
    result = uno.decode(wrapped(bits, thresholds), solver=solver, **NO_MORE)
    (finding,) = [f for f in result.findings if "contradict" in f.reason]
    assert (finding.start, finding.stop, finding.unreliable) == (100, 101, True)
