import numpy as np
import pytest
from sklearn.linear_model import Lasso

import uno_framework as uno


def problem(rows, columns, nonzeros, likeness=0.0):
    random = np.random.default_rng(nonzeros)
    A, theta = random.standard_normal((rows, columns)), np.zeros(columns)
    A += likeness * np.roll(A, 1, axis=1)
    theta[random.choice(columns, nonzeros, replace=False)] = random.standard_normal(nonzeros)
    return A, A @ theta + 0.1 * random.standard_normal(rows)


class Watched:
    def __init__(self):
        self.widths = []

    def prepare(self, A, y, seed):
        self.widths.append(A.shape[1])
        return uno.create("step", "direct").prepare(A, y, seed)


@pytest.mark.parametrize(
    ("case", "eta", "needs_all"),
    [
        ((300, 500, 15), 10, False),
        ((500, 300, 15), 10, False),
        ((300, 500, 15, 0.9), 20, False),
        ((300, 500, 15), 1e6, False),
        ((500, 300, 250), 10, True),
    ],
)
def test_a_large_lasso_is_solved_on_few_columns_if_it_is_sparse(case, eta, needs_all):
    (A, y), step, seen = problem(*case), Watched(), []
    lasso = Lasso(alpha=eta / (2 * len(y)), fit_intercept=False, tol=1e-12, max_iter=10**5)
    fit = uno.recover(
        y,
        A,
        noise=0.1,
        denoiser="soft-threshold",
        step=step,
        admm={"eta": eta},
        callback=lambda record, theta: seen.append((record.number, theta.shape)),
    )
    assert fit.reliable and np.abs(fit.theta - lasso.fit(A, y).coef_).max() < 1e-5
    assert (A.shape[1] in step.widths) == needs_all
    assert seen == [(k + 1, A.shape[1:]) for k in range(len(fit.history))]


@pytest.mark.parametrize("denoiser", ["mcp", "scad", "adaptive-lasso", "tv"])
def test_other_penalties_see_every_column(denoiser):
    (A, y), step = problem(300, 500, 15), Watched()
    uno.recover(y, A, noise=0.1, denoiser=denoiser, step=step, admm={"eta": 10, "iterations": 1})
    assert step.widths == [500]


def test_running_out_of_iterations_is_reported():
    A, y = problem(300, 500, 15)
    fit = uno.recover(y, A, noise=0.1, denoiser="soft-threshold", admm={"eta": 10, "iterations": 6})
    assert len(fit.history) == 6 and not fit.converged
