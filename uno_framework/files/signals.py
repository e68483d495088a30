"""A file as a signal."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from uno_framework.core.types import Finding
from uno_framework.files.opening import Opened, opening
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.rows import Rows
from uno_framework.stages.resolve import Choice
from uno_framework.storage.lazy_rows import LazyRows, check_finite, check_not_empty
from uno_framework.storage.opening import named
from uno_framework.storage.recording import Recording


@dataclass(frozen=True, eq=False)
class OpenSignal:
    """Finite `rows`, which may still be on disk. Any thread may slice them."""

    rows: Rows
    rate: float | None
    notices: tuple[str, ...]
    findings: tuple[Finding, ...] = ()


def read_signal(
    path: Path, column: str | None = None, rate: float | None = None, reader: Choice | None = None
) -> Recording:
    """Finite samples, of shape (n,) for one channel and else (n, channels); or `UnoError`.

    Args:
        column: Names or indices of data channels, separated by commas.
        rate: Samples per second, in place of the file's own.
    """
    with opening(path, "signal", reader, column=column, rate=rate) as opened:
        found = _as_signal(opened)
        table = found.samples[:]
    return replace(found, samples=table[:, 0] if table.shape[1] == 1 else table)


@contextmanager
def open_signal(
    path: Path,
    column: str | None = None,
    rate: float | None = None,
    scratch: Path | None = None,
    reader: Choice | None = None,
) -> Iterator[OpenSignal]:
    """As `read_signal`, but NaN is refused when it is reached. Temporary files go in `scratch`."""
    with opening(
        path, "signal", reader, column=column, rate=rate, scratch=scratch, whole=False
    ) as opened:
        found = _as_signal(opened)
        yield OpenSignal(found.samples, found.rate, found.notices, found.findings)


def _as_signal(opened: Opened) -> Recording:
    found, rate = opened.read(), opened.file.rate
    shape = (len(found.samples), math.prod(found.samples.shape[1:]))
    with opened.blamed():
        check_not_empty(shape)

    def read(start: int, stop: int) -> Floats:
        with opened.blamed():
            table = np.ascontiguousarray(found.samples[start:stop], dtype=np.float64)
            return check_finite(table.reshape(-1, shape[1]), start)

    notices = found.notices
    for each in found.findings[:1]:
        count = sum(f.stop - f.start for f in found.findings)
        remark = f"{count:,} sample(s), first at {each.start:,}: {each.reason}"
        notices += named(opened.file.path, (remark,))
    if rate is not None and found.rate is not None and not math.isclose(rate, found.rate):
        overridden = f"--rate {rate:.12g} Hz overrides the file's {found.rate:.12g} Hz"
        notices += named(opened.file.path, (overridden,))
    return replace(found, samples=LazyRows(shape, read), rate=rate or found.rate, notices=notices)
