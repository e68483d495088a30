"""Pictures as TIFF. Whole numbers are scaled to put white at 1, and floats stay as they are."""

import logging
from typing import Any, BinaryIO

import numpy as np

from uno_framework import UnoError
from uno_plugins.common import Floats
from uno_plugins.readers.limits import check_pixels, parsing

NO_DATA = 42113  # GDAL's tag
PLAIN = ("MINISBLACK", "RGB")


def read_tiff(file: BinaryIO) -> tuple[Floats, tuple[str, ...]]:
    """As `read_png`. A pixel that the file marks as having no data is NaN."""
    import tifffile

    logging.getLogger("tifffile").addHandler(logging.NullHandler())  # it would print its doubts
    with parsing("a TIFF", "an image editor"), tifffile.TiffFile(file, name="picture.tif") as tiff:
        page, notices = tiff.pages.first, list[str]()
        check_pixels(page.imagelength * page.imagedepth, page.imagewidth)
        if page.samplesperpixel > 4 or page.dtype is None or page.dtype.kind == "c":
            raise UnoError("it is not a grey or colour picture; save one band, or three")
        if len(tiff.pages) > 1:
            notices.append(f"read only the first of its {len(tiff.pages)} pages")
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        if kind in PLAIN and page.compression in tifffile.TIFF.DECOMPRESSORS:
            pixels, bits = page.asarray(), page.bitspersample
            pixels = np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels
        else:  # Pillow has the palettes, and the codecs that tifffile lacks by itself
            pixels = _by_pillow(file, kind)
            bits = 8 * pixels.itemsize
            if bits < page.bitspersample:
                notices.append(f"only {bits} bits of each value were read; save it uncompressed")
        white = {"u": 2.0**bits - 1, "i": 2.0 ** (bits - 1)}.get(pixels.dtype.kind, 1.0)
        levels = pixels.astype(np.float64) / white
        if NO_DATA in page.tags:
            levels[pixels == pixels.dtype.type(float(page.tags[NO_DATA].value))] = np.nan
    return levels, tuple(notices)


def _by_pillow(file: BinaryIO, kind: str) -> Any:
    from PIL.TiffImagePlugin import TiffImageFile

    file.seek(0)
    picture = TiffImageFile(file)
    mode = None if kind in PLAIN else "L" if kind == "MINISWHITE" else "RGB"
    return np.asarray(picture.convert(mode) if mode else picture)
