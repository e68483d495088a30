"""A signal that is read a slice at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from uno_framework.core.rows import Rows
from uno_framework.core.types import Floats
from uno_framework.io.recording import Recording, check_finite, check_not_empty
from uno_framework.io.spool import extent

_VALUES_AT_ONCE = 2**16


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """As a `Recording`, but with `rows` of shape (n, channels) that may still be on disk."""

    rows: Rows
    rate: float | None
    format: str
    names: tuple[str, ...]
    notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Recording) -> "Source":
        return cls(
            rows=recording.samples.reshape(len(recording.samples), -1),
            rate=recording.rate,
            format=recording.format,
            names=recording.names,
            notices=recording.notices,
        )

    def loaded(self) -> Recording:
        table = self.rows[:]
        return Recording(
            samples=table[:, 0] if table.shape[1] == 1 else table,
            rate=self.rate,
            format=self.format,
            names=self.names,
            notices=self.notices,
        )


class LazyRows:
    """Rows that `read(start, stop)` supplies when they are sliced."""

    def __init__(self, shape: tuple[int, int], read: Callable[[int, int], Floats]) -> None:
        self.shape = shape
        self._read = read

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, span: slice) -> Floats:
        start, count = extent(span, len(self))
        return self._read(start, start + count)


def finite_rows(shape: tuple[int, int], read: Callable[[int, int], Floats]) -> Rows:
    """As `LazyRows`, but refuse an empty signal now, and NaN or infinity when it is read."""
    check_not_empty(shape)
    return LazyRows(shape, lambda start, stop: check_finite(read(start, stop), start))


def spans(length: int, width: int) -> Iterator[tuple[int, int]]:
    """Cut `length` rows of `width` values into runs that fit a processor's cache."""
    step = max(1, _VALUES_AT_ONCE // width)
    return ((start, min(start + step, length)) for start in range(0, length, step))


def blocks(rows: Rows) -> Iterator[Floats]:
    return (rows[start:stop] for start, stop in spans(len(rows), rows.shape[1]))
