from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import uno_framework as uno


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3))
def test_fold_matches_exact_arithmetic(x, lam):
    folded = float(uno.fold(x, lam))
    assert -lam <= folded < lam
    folds = (Fraction(x) - Fraction(folded)) / (2 * Fraction(lam))
    assert abs(folds - round(folds)) < 1e-6


def test_the_range_is_half_open():
    assert uno.fold([-1, 1, 3, 0.5], 1).tolist() == [-1, -1, -1, 0.5]


def test_unsigned_input_does_not_wrap():
    assert uno.fold(np.array([3, 250], np.uint8), 100).tolist() == [3, 50]
