"""A plain function as a stage."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from uno_framework.core.interfaces import METHODS

ARGUMENTS = {"sampler": 3, "solver": 1, "unfolder": 1, "refiner": 1, "step": 3, "denoiser": 2}


class FunctionStage:
    """The function is the kind's one method, and any attributes of its own are declarations."""

    def __init__(self, kind: str, function: Callable[..., Any], options: dict[str, Any]) -> None:
        vars(self).update(
            {k: v for k, v in getattr(function, "__dict__", {}).items() if k[0] != "_"}
        )
        setattr(self, METHODS[kind], partial(function, **options))


def is_function(kind: str, subject: object) -> bool:
    return (
        callable(subject) and not isinstance(subject, type) and not hasattr(subject, METHODS[kind])
    )


def function_factory(kind: str, function: Callable[..., Any]) -> Callable[..., FunctionStage]:
    """A factory whose options are the function's arguments beyond those of its kind."""

    def factory(**options: Any) -> FunctionStage:
        return FunctionStage(kind, function, options)

    factory.__doc__ = function.__doc__
    try:
        extra = list(inspect.signature(function).parameters.values())[ARGUMENTS[kind] :]
    except (TypeError, ValueError):  # compiled callables may have no signature
        extra = []
    vars(factory)["__signature__"] = inspect.Signature(extra)
    return factory
