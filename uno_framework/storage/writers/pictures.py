"""Write a picture in the format that a file's suffix names. Missing pixels are NaN."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from uno_framework.numerics.arrays import Floats
from uno_framework.storage.atomic import check_writable, replacing
from uno_framework.storage.opening import by_suffix, named, naming
from uno_framework.storage.writers.png import write_png


def _write_tiff(file: BinaryIO, picture: Floats) -> tuple[str, ...]:
    import tifffile

    peak = np.nanmax(np.abs(picture))
    kind = np.float32 if not peak or 1e-30 < peak < 1e30 else np.float64
    tifffile.imwrite(
        file, picture.astype(kind), photometric="rgb" if picture.ndim == 3 else "minisblack"
    )
    return ()


def _write_npy(file: BinaryIO, picture: Floats) -> tuple[str, ...]:
    np.save(file, picture)
    return ()


_WRITERS: Mapping[str, Callable[[BinaryIO, Floats], tuple[str, ...]]] = {
    ".tif": _write_tiff,
    ".tiff": _write_tiff,
    ".png": write_png,
    ".npy": _write_npy,
}


def check_picture_output(path: Path) -> None:
    check_writable(path)
    with naming(path):
        by_suffix(_WRITERS, path.suffix, "write a picture")


def write_picture(path: Path, picture: Floats) -> tuple[str, ...]:
    check_picture_output(path)
    with replacing(path) as scratch, scratch.open("wb") as file, naming(path):
        return named(path, _WRITERS[path.suffix.lower()](file, np.ma.filled(picture, np.nan)))
