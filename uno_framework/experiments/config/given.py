"""Arrays, operators and functions that a caller gives in place of a file's name."""

import hashlib
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from uno_framework.errors import UnoError
from uno_framework.experiments.config.identity import digest, essence
from uno_framework.stages.functions import is_function
from uno_framework.stages.options import parameters
from uno_registry import one_line


class Given:
    """One value, which is never swept, and is known by its content."""

    def __init__(self, value: Any) -> None:
        self.value, self.mark = value, mark_of(value)
        own = value.__name__ if self.is_function and hasattr(value, "__name__") else "array"
        self.__name__ = f"{own} {self.mark[:6]}"

    @property
    def is_function(self) -> bool:
        return callable(self.value) and not hasattr(self.value, "matvec")


def first_value(given: Given) -> Any:
    """The value itself, or one draw of a function."""
    if not given.is_function:
        return given.value
    try:
        draws = [given.value(np.random.default_rng(0)) for _ in range(2)]
    except Exception as error:
        raise UnoError(
            f"the function failed ({one_line(error)}); it must take a NumPy generator"
        ) from error
    check_repeats(*draws)
    return draws[0]


def check_repeats(one: Any, other: Any) -> None:
    if mark_of(one) != mark_of(other):
        raise UnoError(
            "two draws from one seed differ, so systems would not see the same; "
            "draw only from the generator that is passed in"
        )


def mark_of(value: Any) -> str:
    if isinstance(value, np.ndarray):
        content = hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()
        return digest([value.shape, value.dtype.str, content])
    if not hasattr(value, "shape"):
        return digest(essence(value))
    # A sparse matrix or an operator is known by what it does, to fewer digits than rounding moves.
    probe = np.random.default_rng(0).standard_normal(value.shape[1])
    output = np.ravel(value.matvec(probe) if hasattr(value, "matvec") else value @ probe)
    return mark_of(np.r_[output.real, output.imag].astype(np.float32))


def with_given(content: Mapping[str, Any]) -> dict[str, Any]:
    """A configuration from Python, with each such value wrapped."""
    signal, model = content.get("signal"), content.get("model")
    tables: dict[str, Any] = {}
    if _is_array(signal) or callable(signal):
        signal = {"kind": signal}
    if isinstance(signal, Mapping):
        tables["signal"] = signal = dict(signal)
        if _is_array(signal.get("kind")) or _draws_an_array(signal.get("kind")):
            signal["file"] = signal.pop("kind")
        if "file" in signal:
            signal["file"] = _wrapped(signal["file"])
    if isinstance(model, Mapping):
        tables["model"] = {
            k: _wrapped(v) if k in ("theta", "matrix") else v for k, v in model.items()
        }
    return {**content, **tables}


def _is_array(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and isinstance(value[0], Number | list | tuple)
    return isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and value.ndim > 0


def _draws_an_array(value: Any) -> bool:
    return only_argument(value) in ("random", "rng", "generator")


def only_argument(value: Any) -> str | None:
    """The name of a function's argument, if it needs just one."""
    known = parameters(value).values() if is_function("signal", value) else ()
    needed = [each.name for each in known if each.default is each.empty]
    return needed[0] if len(needed) == 1 else None


def _wrapped(value: Any) -> Any:
    if _is_array(value):
        return Given(np.asarray(value))
    if isinstance(value, list | tuple):
        return [_wrapped(each) for each in value]
    is_matrix = len(getattr(value, "shape", ())) == 2
    return Given(value) if is_matrix or callable(value) else value
