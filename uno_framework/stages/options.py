"""A component's options are its factory's keyword arguments."""

import inspect
import typing
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from uno_framework.errors import UnoError
from uno_registry import suggestion

_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def python_name(option: str) -> str:
    return "lam" if option == "lambda" else option.replace("-", "_")


def user_name(option: str) -> str:
    return "lambda" if option == "lam" else option


def parameters(factory: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return {p.name: p for p in _signature(factory) if p.kind in _NAMED}


def _signature(factory: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(factory).parameters.values())
    except (TypeError, ValueError):  # compiled callables may have none
        return [inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)]


def checked_options(
    owner: str, factory: Callable[..., Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Refuse unknown and missing options, and convert each value to its annotated type."""
    known = parameters(factory)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in _signature(factory))
    given = {python_name(name): value for name, value in options.items()}
    for name in given:
        if name not in known and not takes_any:
            cure = suggestion(user_name(name), map(user_name, known))
            raise UnoError(f"{owner} has no option {user_name(name)!r}; {cure}")
    for name, parameter in known.items():
        if parameter.default is parameter.empty and name not in given:
            raise UnoError(f"{owner} needs its option {user_name(name)!r}; set it")
    types = hints(factory) if given else {}
    return {
        name: _converted(f"{owner}: {user_name(name)}", value, types[name])
        if name in types
        else value
        for name, value in given.items()
    }


def hints(factory: Callable[..., Any]) -> dict[str, Any]:
    annotated = [factory, factory.__init__] if isinstance(factory, type) else [factory]  # type: ignore[misc]
    try:
        return {
            name: hint
            for each in annotated
            for name, hint in typing.get_type_hints(each, include_extras=True).items()
        }
    except (NameError, TypeError):  # names that exist only for a type checker
        return {}


def _converted(place: str, value: Any, hint: Any) -> Any:
    from pydantic import ValidationError

    adapter = _adapter(hint)
    if adapter is None:
        return value
    if getattr(value, "shape", None) == ():
        value = value.item()  # a NumPy scalar
    try:
        converted = adapter.validate_python(value)
    except ValidationError as error:
        wanted = dict.fromkeys(e["msg"].removeprefix("Input should be ") for e in error.errors())
        expected = " or ".join(text.partition(", unable")[0] for text in wanted)
        expected = expected.replace("a valid tuple", "a list, in square brackets")
        raise UnoError(f"{place} cannot be {value!r}; it should be {expected}") from None
    if isinstance(value, bool) and not isinstance(converted, bool):
        raise UnoError(f"{place} cannot be {value!r}; it should be a number")
    return converted


@lru_cache(maxsize=256)
def _adapter(hint: Any) -> Any:
    from pydantic import PydanticUserError, TypeAdapter

    try:
        return TypeAdapter(hint)
    except PydanticUserError:  # a type that only its own component can judge
        return None
