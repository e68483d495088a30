"""What all figures share."""

import io
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.rows import Rows

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
GREY = "#b8b8b8"
MOST_POINTS = 4000


class Drawing(Figure):
    """A figure that a notebook shows, though pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=100)
        return picture.getvalue()


def envelope(values: Rows) -> tuple[Floats, Floats]:
    """Sample numbers and values that draw like the whole record, with no peak lost."""
    if len(values) <= 2 * MOST_POINTS:
        return np.arange(len(values), dtype=np.float64), values[:]
    edges = np.linspace(0, len(values), MOST_POINTS + 1).astype(int)
    stretches = (values[start:stop] for start, stop in pairwise(edges))
    extremes = np.array([(each.min(), each.max()) for each in stretches])
    return np.repeat(edges[:-1], 2).astype(np.float64), extremes.ravel()


def draw(axes: Axes, time: Floats, values: Floats, **style: Any) -> None:
    axes.plot(time, values, **{"linewidth": 0.9, "marker": "." if len(time) < 40 else "", **style})
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)
