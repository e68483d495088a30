"""Compilation of inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba, keeping the machine code wherever a cache can be written.

    This imports numba, so import a module of kernels only when they are about to run.
    """
    import numba

    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        # Reordering lets sums vectorise; infinities and NaN keep their meaning.
        "fastmath": {"reassoc", "contract", "nsz"},
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install, and no home folder either
        return cast(Function, numba.njit(**options)(function))
