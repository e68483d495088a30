"""Open a user's file by its suffix, and put its name on every message about it."""

import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

from uno_framework.errors import UnoError
from uno_framework.storage.columns import quoted

_Handler = TypeVar("_Handler")


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """Open an ordinary, non-empty file; the system's failures become `UnoError`."""
    with read_failures():
        _check_readable(path)
        with path.open("rb") as file:
            yield file


@contextmanager
def read_failures() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise UnoError("there is no such file; check the name and the folder") from error
    except OSError as error:
        cause = error.strerror or error
        raise UnoError(f"cannot read it ({cause}); check its name and permissions") from error
    except MemoryError as error:
        raise UnoError("it does not fit in memory; split it into shorter files") from error


def check_exists(path: Path) -> None:
    """Refuse a missing file or a folder as such, before its suffix is judged."""
    with reading(path):
        pass


def by_suffix(handlers: Mapping[str, _Handler], suffix: str, action: str) -> _Handler:
    """Return the handler for a file; `action` is like "read a signal"."""
    if suffix.lower() not in handlers:
        kind = f"the suffix {quoted(suffix)}" if suffix else "no suffix"
        raise UnoError(f"cannot {action} with {kind}; use one of {', '.join(handlers)}")
    return handlers[suffix.lower()]


def named(path: Path, messages: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(" ".join(f"{path}: {message}".splitlines()) for message in messages)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except UnoError as error:
        error.args = named(path, error.args)
        raise


def _check_readable(path: Path) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise UnoError(f"it is {kind}; give the name of an ordinary file")
    if status.st_size == 0:
        raise UnoError("the file is empty; save or copy it again")
