"""Write a signal as CSV."""

import math
from typing import BinaryIO

import numpy as np

from uno_framework.core.errors import UnoError
from uno_framework.core.types import Floats

_ROWS_AT_ONCE = 50_000


def write_csv(file: BinaryIO, samples: Floats, rate: float) -> tuple[str, ...]:
    """Write times in seconds and values, each in the fewest digits that read back exactly."""
    if not math.isfinite(len(samples) / rate):
        raise UnoError(f"the times overflow at a rate of {rate:g} Hz; write .npy instead")
    names = ["value"] if samples.ndim == 1 else [f"channel_{i}" for i in range(samples.shape[1])]
    file.write(f"time,{','.join(names)}\n".encode())
    for start in range(0, len(samples), _ROWS_AT_ONCE):
        block = samples[start : start + _ROWS_AT_ONCE]
        rows = np.column_stack([np.arange(start, start + len(block)) / rate, block]).tolist()
        file.write("".join(",".join(map(repr, row)) + "\n" for row in rows).encode())
    return ("a single row cannot show the rate",) if len(samples) == 1 else ()
