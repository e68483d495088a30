"""Wavelet shrinkage."""

from dataclasses import dataclass

import numpy as np

from uno_plugins.common import Floats, check_positive, check_range
from uno_plugins.denoisers.spatial import Spatial


@dataclass(frozen=True, kw_only=True)
class Wavelet(Spatial):
    """Shrink wavelet details, averaged over every shift of the wavelet grid.

    A detail d below t = threshold·sigma becomes 0, and a larger one d − t²/d (the garrote).
    """

    wavelet: str = "db2"
    levels: int | None = None
    threshold: float = 2.0

    def __post_init__(self) -> None:
        check_range("levels", self.levels, 1, 10)
        check_positive("threshold", self.threshold)
        if self.wavelet != Wavelet.wavelet:  # so that listing the defaults needs no import
            _check_wavelet(self.wavelet)

    def _denoised(self, x: Floats, sigma: float) -> Floats:
        import pywt

        levels = min(self.levels or (5 if x.ndim == 1 else 3), (min(x.shape) - 1).bit_length())
        # The transform is periodic: mirrored margins keep opposite edges apart.
        reach = (pywt.Wavelet(self.wavelet).dec_len - 1) * (2**levels - 1)
        before = [min(reach, side) for side in x.shape]
        margins = [
            (m, m + -(side + 2 * m) % 2**levels) for m, side in zip(before, x.shape, strict=True)
        ]
        padded = np.pad(x, margins, mode="symmetric")
        bands = pywt.swtn(padded, self.wavelet, levels, trim_approx=True)
        floor = (self.threshold * sigma) ** 2
        for details in bands[1:]:
            for band in details.values():
                band *= 1 - floor / np.maximum(band**2, floor)
        inside = tuple(slice(m, m + side) for m, side in zip(before, x.shape, strict=True))
        return np.asarray(pywt.iswtn(bands, self.wavelet)[inside])


def _check_wavelet(name: str) -> None:
    import pywt

    # Only these keep white noise white, and invert exactly.
    if not any(name in pywt.wavelist(family) for family in ("haar", "db", "sym", "coif")):
        raise ValueError(
            f"wavelet cannot be {name!r}; use haar, db1-db38, sym2-sym20 or coif1-coif17"
        )
