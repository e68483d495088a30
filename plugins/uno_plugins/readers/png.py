"""Grey pictures as PNG, with black at 0 and white at 1."""

import struct
from typing import BinaryIO

import numpy as np

from uno_framework import UnoError
from uno_plugins.common import Floats
from uno_plugins.readers.limits import parsing

_MOST_PIXELS = 8192**2
_LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601
_WHITE = 2**16 - 1
_BIT_DEPTH_AT = 24


def read_png(file: BinaryIO) -> tuple[Floats, tuple[str, ...]]:
    """Return the grey levels, and notices."""
    from PIL.PngImagePlugin import PngImageFile

    notices = []
    with parsing("a PNG", "an image editor"):
        (depth,) = struct.unpack_from("B", file.read(_BIT_DEPTH_AT + 1), _BIT_DEPTH_AT)
        file.seek(0)
        picture = PngImageFile(file)
        if picture.width * picture.height > _MOST_PIXELS:
            raise UnoError(
                f"it has {picture.height:,}x{picture.width:,} pixels, over the limit of "
                f"{_MOST_PIXELS:,} in all; crop or shrink it"
            )
        picture.verify()  # decoding alone skips the pixels' checksums
        file.seek(0)
        picture = PngImageFile(file)
        if picture.n_frames > 1:
            notices.append(f"read only the first of its {picture.n_frames} frames")
        if picture.mode.startswith("I"):
            return np.asarray(picture, dtype=np.float64) / _WHITE, tuple(notices)
        pixels = np.asarray(picture.convert("RGBA"))

    colours, is_grey = pixels[..., :3], bool((pixels[..., 1:3] == pixels[..., :1]).all())
    if not is_grey:
        notices.append("it is in colour, and was converted to grey")
    if depth > 8:
        notices.append("only 8 of its 16 bits were read; save it as plain grey to keep them all")
    if pixels[..., 3].min() < 255:
        notices.append("its transparency was ignored")
    return (colours[..., 0] if is_grey else colours @ _LUMA) / 255, tuple(notices)
