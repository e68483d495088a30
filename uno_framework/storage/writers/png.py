"""Write PNG, with black at 0 and white at 1."""

from typing import BinaryIO

import numpy as np

from uno_framework.numerics.arrays import Floats

_WHITE = 2**16 - 1


def write_png(file: BinaryIO, array: Floats) -> tuple[str, ...]:
    """Write 16-bit grey, so that rounding stays far below any noise."""
    from PIL import Image

    levels = np.rint(np.clip(array, -1, 2) * _WHITE)
    kept = np.clip(levels, 0, _WHITE)
    Image.fromarray(kept.astype(np.uint16)).save(file, format="PNG")
    if clipped := np.count_nonzero(kept != levels):
        return (
            f"clipped {clipped:,} of {array.size:,} values to [0, 1] (they run from "
            f"{array.min():.4g} to {array.max():.4g}); write .npy to keep them",
        )
    return ()
