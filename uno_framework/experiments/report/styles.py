"""One colour for a system and one dash for a setting, in every figure of a report."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uno_framework.experiments.report.formatting import shown
from uno_framework.experiments.run.tables import Scored
from uno_framework.views.drawing import COLOURS

WIDTH = 7.0  # inches: two columns of a journal
POINTS = 8  # the least that journals take
MARKERS = "osD^vPX*"
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3)))
PALETTE = (*COLOURS, "#000000", "#7f7f7f", "#8c510a", "#5e3c99")
CHARACTERS_AN_INCH, LEGEND_ROW = 16.5, 0.155  # at that size


def literal(text: str, width: int = 60) -> str:
    """A user's text, which matplotlib must not take for mathematics."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    lines = textwrap.wrap(plain, width, max_lines=3, break_on_hyphens=False)
    return "\n".join(lines).replace("$", r"\$")


class Styles:
    def __init__(self, scored: Sequence[Scored]) -> None:
        self._systems = list(dict.fromkeys(each.case.system for each in scored))
        self._ranks: dict[str, dict[str, int]] = defaultdict(dict)
        for each in scored:
            for key, value in each.case.labels.items():
                self._ranks[key].setdefault(shown(value), len(self._ranks[key]))
        self._shared = scored[0].case.subject.labels.keys()

    def of(self, system: str, settings: Mapping[str, Any]) -> dict[str, Any]:
        """A system's own setting has the dash. The marker is the next one's, or the system's."""
        keys = sorted(settings, key=lambda key: key in self._shared)
        first, *others = [self._ranks[key][shown(settings[key])] for key in keys] or [0]
        place, marker = self._systems.index(system), 0
        for key, rank in zip(keys[1:], others, strict=True):
            marker = marker * len(self._ranks[key]) + rank
        return {
            "color": PALETTE[(place if len(self._systems) > 1 else first) % len(PALETTE)],
            "linestyle": DASHES[first % len(DASHES)],
            "marker": MARKERS[(marker if others else place + first // len(DASHES)) % len(MARKERS)],
        }


def tidy(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(literal(x), fontsize=POINTS + 1)
    axes.set_ylabel(literal(y), fontsize=POINTS + 1)
    axes.tick_params(labelsize=POINTS)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)


def add_legend(figure: Figure, entries: Mapping[str, Any], *, grows: bool = True) -> None:
    """Below the axes, in as many columns as fit."""
    room = int(figure.get_figwidth() * CHARACTERS_AN_INCH)
    labels = [literal(label, room - 8) for label in entries]
    columns = min(max(room // (max(map(len, labels)) + 8), 1), len(labels))
    figure.legend(
        list(entries.values()),
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=POINTS,
        handlelength=3,
        columnspacing=1,
        labelspacing=0.3,
    )
    rows = -(-sum(label.count("\n") + 1 for label in labels) // columns)
    figure.set_figheight(figure.get_figheight() + LEGEND_ROW * rows * grows)
