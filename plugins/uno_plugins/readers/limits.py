"""Limits and checks that the formats share."""

from collections.abc import Iterator
from contextlib import contextmanager

from uno_framework import UnoError

MOST_VALUES = 10**9


def check_count(values: int) -> None:
    """Refuse an array by the size that it claims, before any of it is read."""
    if values > MOST_VALUES:
        raise UnoError(f"it has {values:,} values, over the limit of {MOST_VALUES:,}; split it")


MOST_PIXELS = 8192**2


@contextmanager
def parsing(kind: str, writer: str) -> Iterator[None]:
    """Report whatever a library raises as damage; `kind` is like "an NPY"."""
    try:
        yield
    except (UnoError, MemoryError):
        raise
    except Exception as error:
        # Damage surfaces as a dozen unrelated types from zipfile, zlib, tokenize and NumPy.
        raise UnoError(
            f"it is damaged or not {kind} file; save it again with {writer}, "
            "or give it its true suffix"
        ) from error


def check_pixels(rows: int, columns: int) -> None:
    if rows * columns > MOST_PIXELS:
        raise UnoError(
            f"it has {rows:,}x{columns:,} pixels, over the limit of {MOST_PIXELS:,} in all; "
            "crop or shrink it"
        )
