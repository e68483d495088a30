"""A, whether it is a dense array, a sparse matrix or an operator."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from uno_framework.errors import UnoError
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.checks import LARGEST, real_array

PROBES = 16


def checked_matrix(A: Any) -> Any:
    """A float64 array, a CSR array, or a SciPy `LinearOperator`."""
    if sparse.issparse(A):
        matrix = sparse.csr_array(A, copy=True)
        if matrix.nnz:
            matrix.data = real_array("A", matrix.data)
        return matrix.astype(np.float64, copy=False)
    if hasattr(A, "matvec"):
        return _checked_operator(aslinearoperator(A))
    matrix = dense_entries(A)
    if matrix.ndim != 2:
        raise UnoError(f"A has shape {matrix.shape}; it must be a matrix of rows × columns")
    return matrix


def dense_entries(A: Any) -> Floats:
    """As `real_array`, but with only one pass over a sound matrix."""
    with np.errstate(over="ignore", invalid="ignore"):
        if type(A) is np.ndarray and A.dtype == np.float64 and 0 < np.linalg.norm(A) <= LARGEST:
            return A
    return real_array("A", A)


def _checked_operator(A: LinearOperator) -> LinearOperator:
    random = np.random.default_rng(0)
    y, theta = random.standard_normal(A.shape[0]), random.standard_normal(A.shape[1])
    try:
        forward, backward = A.matvec(theta), A.rmatvec(y)
    except RuntimeError as error:  # which is what SciPy raises for a missing adjoint
        raise UnoError(f"the operator A cannot be applied ({error}); give it an rmatvec") from error
    forward, backward = real_array("A's output", forward), real_array("A's adjoint", backward)
    if abs(y @ forward - theta @ backward) > 1e-4 * np.linalg.norm(forward):
        raise UnoError("the operator's rmatvec is not the transpose of its matvec; correct it")
    return A


def frobenius_norm(A: Any) -> float:
    if isinstance(A, LinearOperator):
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (PROBES, A.shape[1]))
        return float(np.sqrt(np.mean([np.sum(A.matvec(probe) ** 2) for probe in signs])))
    return float(np.linalg.norm(A.data if sparse.issparse(A) else A))


def with_constant_column(A: Any, value: float) -> Any:
    rows, columns = A.shape
    if not isinstance(A, LinearOperator):
        column = np.full((rows, 1), value)
        return sparse.hstack([A, column], "csr") if sparse.issparse(A) else np.hstack([A, column])

    def forward(theta: Floats) -> Floats:
        return np.asarray(A.matvec(theta.ravel()[:-1]) + value * theta.ravel()[-1])

    def backward(y: Floats) -> Floats:
        return np.append(A.rmatvec(y.ravel()), value * y.sum())

    return LinearOperator((rows, columns + 1), forward, backward, dtype=np.float64)
