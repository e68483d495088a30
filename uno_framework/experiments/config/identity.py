"""Name a configuration by its content, so that a folder's results are never taken for another's."""

import hashlib
import json
import types
from functools import partial
from typing import Any

DEEPEST = 6


def json_ready(value: Any) -> Any:
    """`value` as JSON can hold it; an object stands by its type."""
    if isinstance(value, dict):
        return {str(key): json_ready(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return getattr(value, "__name__", type(value).__name__)


def digest(value: Any) -> str:
    """A hash in which neither the order of keys nor 1 against 1.0 matters."""

    def number(text: str) -> float | int:
        return int(float(text)) if float(text).is_integer() else float(text)

    canonical = json.loads(json.dumps(json_ready(value)), parse_float=number)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()[:24]


def essence(value: Any, depth: int = DEEPEST) -> Any:
    """An object's state and code, the same in every process; a pickle's bytes are not."""
    inner = partial(essence, depth=depth - 1)
    if value is None or isinstance(value, bool | int | float | str) or hasattr(value, "tolist"):
        return value
    if depth == 0 or isinstance(value, type | types.ModuleType):
        return json_ready(value) if callable(value) else type(value).__name__
    if isinstance(value, dict):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), value.co_names, inner(value.co_consts)]
    if isinstance(value, types.FunctionType):
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        numbers = {
            name: value.__globals__[name]
            for name in value.__code__.co_names
            if isinstance(value.__globals__.get(name), int | float)
        }
        return [inner(value.__code__), inner(value.__defaults__), inner(closed), numbers]
    if isinstance(value, partial):
        return inner([value.func, value.args, value.keywords])
    methods = {
        name: inner(member)
        for name, member in vars(type(value)).items()
        if isinstance(member, types.FunctionType) and not name.startswith("__")
    }
    return [type(value).__name__, inner(getattr(value, "__dict__", None)), methods]
