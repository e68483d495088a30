"""A file as a picture, in colour if it has any."""

from pathlib import Path

import numpy as np

from uno_framework.converters.pictures import Picture, as_picture
from uno_framework.files.opening import opening
from uno_framework.stages.readers import traits_for
from uno_framework.stages.resolve import Choice
from uno_framework.storage.lazy_rows import LazyRows
from uno_framework.storage.writers.tables import Notices


def holds_a_picture(path: Path, reader: Choice | None = None) -> bool:
    traits = traits_for(path, reader)
    return traits is not None and traits.purposes == {"picture"}


def read_picture(path: Path, reader: Choice | None = None) -> tuple[Picture, Notices]:
    """Any array serves, if it has a picture's shape."""
    with opening(path, "array", reader) as opened:
        found = opened.read()
        with opened.blamed():
            pixels = found.samples[:] if isinstance(found.samples, LazyRows) else found.samples
            return as_picture(np.asanyarray(pixels)), found.notices
