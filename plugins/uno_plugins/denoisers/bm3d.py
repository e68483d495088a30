"""BM3D, through its authors' package, whose licence allows non-commercial use only."""

import threading
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from uno_framework import UnoError
from uno_plugins.common import Floats, check_positive
from uno_plugins.denoisers.spatial import Spatial

# The compiled library crashes the process on a picture of one block, and can from two threads.
SHORTEST_SIDE = 16
_ONE_AT_A_TIME = threading.Lock()
MOST_SIGMA = 100.0  # times the range; the library works in single precision
WIDTHS = (16, 19)  # with no common factor, so that their seams seldom meet


@dataclass(frozen=True, kw_only=True)
class Bm3d(Spatial):
    """Block matching and 3-D filtering (for non-commercial use only).

    A signal is cut into rows to make a picture, at two widths, and the results are averaged.
    """

    strength: float = 1.0

    _resolution: ClassVar[float] = 1e-6

    def __post_init__(self) -> None:
        check_positive("strength", self.strength)

    def _denoised(self, x: Floats, sigma: float) -> Floats:
        sigma = min(max(self.strength * sigma, self._resolution), MOST_SIGMA)
        if x.ndim == 2:
            return _filtered(x, sigma)
        return np.asarray(np.mean([_folded(x, sigma, width) for width in WIDTHS], axis=0))


def _folded(x: Floats, sigma: float, width: int) -> Floats:
    rows = np.pad(x, (0, -len(x) % width), mode="symmetric").reshape(-1, width)
    return _filtered(rows, sigma).ravel()[: len(x)]


def _filtered(picture: Floats, sigma: float) -> Floats:
    try:
        import bm3d
    except (OSError, ImportError) as error:
        raise UnoError(
            f"denoiser 'bm3d': its package cannot load on this machine ({error}); "
            "reinstall bm3d, or choose another denoiser"
        ) from error

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1  # more would also make the result vary from run to run
    rows, columns = picture.shape
    margins = [(0, max(SHORTEST_SIDE - side, 0)) for side in picture.shape]
    mean = picture.mean()  # BM3D shrinks the blocks' means too, which would darken the picture
    with _ONE_AT_A_TIME:
        clean = bm3d.bm3d(np.pad(picture - mean, margins, mode="symmetric"), sigma, profile)
    return np.asarray(mean + clean[:rows, :columns], dtype=np.float64)
