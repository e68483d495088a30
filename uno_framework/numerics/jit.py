"""Compilation of inner loops."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class _OptionalCache:
    """Numba's cache, whose damage or full disk costs only the time to compile."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # a damaged file can raise anything
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)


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
        kernel: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install, and no home folder either
        return cast(Function, numba.njit(**options)(function))
    if hasattr(kernel, "_cache"):  # it has none if NUMBA_DISABLE_JIT is set
        kernel._cache = _OptionalCache(kernel._cache)  # noqa: SLF001
    return cast(Function, kernel)
