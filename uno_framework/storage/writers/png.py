"""Write PNG, with black at 0 and white at 1."""

from typing import BinaryIO

import numpy as np

from uno_framework.numerics.arrays import Floats


def write_png(file: BinaryIO, array: Floats) -> tuple[str, ...]:
    """Write 16-bit grey, so that rounding stays far below any noise; or 8-bit colour."""
    from PIL import Image

    kind = np.uint16 if array.ndim == 2 else np.uint8
    array, white = np.nan_to_num(array), np.iinfo(kind).max
    levels = np.rint(np.clip(array, -1, 2) * white)
    kept = np.clip(levels, 0, white)
    Image.fromarray(kept.astype(kind)).save(file, format="PNG")
    if clipped := np.count_nonzero(kept != levels):
        return (
            f"clipped {clipped:,} of {array.size:,} values to [0, 1] (they run from "
            f"{array.min():.4g} to {array.max():.4g}); write .npy to keep them",
        )
    return ()
