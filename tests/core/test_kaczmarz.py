import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

import uno_framework as uno


@given(st.integers(0, 10**6), st.booleans())
def test_it_ends_feasible_exactly_where_linprog_finds_a_solution(seed, as_sparse):
    random = np.random.default_rng(seed)
    columns = random.integers(2, 12)
    rows = random.integers(columns, 4 * columns)
    A, b = random.normal(size=(rows, columns)), random.normal(0.5, size=rows)
    equal = np.arange(rows) < random.integers(0, columns // 2 + 1)
    program = linprog(np.zeros(columns), A[~equal], b[~equal], A[equal], b[equal], (None, None))

    result = uno.kaczmarz(sparse.csc_array(A) if as_sparse else A, b, equalities=equal, seed=seed)
    assert result.status == ("feasible" if program.status == 0 else "inconsistent")
    if program.status == 0:
        excess = A @ result.x - b
        assert np.where(equal, np.abs(excess), excess).max() < 1e-7


def test_equalities_give_the_least_norm_solution():
    random = np.random.default_rng(0)
    A, b = random.normal(size=(20, 50)), random.normal(size=20)
    result = uno.kaczmarz(A, b, equalities=True)
    np.testing.assert_allclose(result.x, np.linalg.pinv(A) @ b, atol=1e-8)
    assert result.residuals[0] == pytest.approx(np.max(np.abs(b) / np.linalg.norm(A, axis=1)))
    assert result.residuals[-1] < 1e-9 and result.checked_at[-1] == result.iterations


def test_rows_are_drawn_by_their_squared_norm():
    A, b = np.diag([1.0, 2.0, 3.0]), -np.ones(3)
    first = [uno.kaczmarz(A, b, seed=seed, iterations=1).x != 0 for seed in range(1400)]
    np.testing.assert_allclose(np.mean(first, axis=0), np.array([1, 4, 9]) / 14, atol=0.035)


def test_the_seed_decides_the_run():
    A = np.random.default_rng(0).normal(size=(30, 5))
    one, same, other = (uno.kaczmarz(A, -np.ones(30), seed=s, iterations=40) for s in (1, 1, 2))
    assert (one.x == same.x).all() and (one.x != other.x).any()
    assert (one.status, one.iterations) == ("exhausted", 40)


@pytest.mark.parametrize(("b", "status"), [(1.0, "feasible"), (-1.0, "inconsistent")])
def test_a_row_of_zeros(b, status):
    assert uno.kaczmarz([[0.0, 0.0], [1.0, 1.0]], [b, -1.0]).status == status


@pytest.mark.parametrize(
    ("A", "b", "word"), [([[1.0]], [1.0, 2.0], "shape"), ([[np.nan]], [1.0], "NaN")]
)
def test_bad_systems_are_refused(A, b, word):
    with pytest.raises(uno.UnoError, match=word):
        uno.kaczmarz(A, b)
