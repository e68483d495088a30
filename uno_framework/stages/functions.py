"""A plain function as a stage."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from uno_framework.stages.networks import is_network
from uno_registry import KINDS


class FunctionStage:
    """The function is the kind's one method, and any attributes of its own are declarations."""

    def __init__(self, kind: str, function: Callable[..., Any], options: dict[str, Any]) -> None:
        vars(self).update(
            {k: v for k, v in getattr(function, "__dict__", {}).items() if k[0] != "_"}
        )
        setattr(self, KINDS[kind].method, partial(function, **options))


def is_function(kind: str, subject: object) -> bool:
    return (
        callable(subject)
        and not is_network(subject)
        and not isinstance(subject, type)
        and not hasattr(subject, KINDS[kind].method)
    )


def function_factory(kind: str, function: Callable[..., Any]) -> Callable[..., FunctionStage]:
    """A factory whose options are the function's arguments beyond those of its kind."""

    def factory(**options: Any) -> FunctionStage:
        return FunctionStage(kind, function, options)

    factory.__doc__ = function.__doc__
    try:
        extra = list(inspect.signature(function).parameters.values())[KINDS[kind].arguments :]
    except (TypeError, ValueError):  # compiled callables may have no signature
        extra = []
    vars(factory)["__signature__"] = inspect.Signature(extra)
    return factory
