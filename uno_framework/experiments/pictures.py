"""Pictures of one recovered signal."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uno_framework.core.types import Finding
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.rows import Channel, Rows

if TYPE_CHECKING:
    from uno_framework.experiments.demo import Case, Run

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
CLOSE_UP = 200
MOST_CHANNELS = 4
MOST_SHADES = 200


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


def result_figure(
    recovered: Rows, folded: Rows, rate: float, lam: float | None, findings: Sequence[Finding]
) -> Figure:
    """For each channel, the whole record and a close-up of its peak."""
    (length, channels), doubts = recovered.shape, [f for f in findings if f.unreliable]
    shown = min(channels, MOST_CHANNELS)
    figure = Figure(figsize=(10, 0.8 + 3.8 * shown), layout="constrained")
    grid = figure.subplots(2 * shown, 2, width_ratios=(2, 1), squeeze=False)
    seen = "before refining" if lam is None else f"folded, λ = {lam:.3g}"
    for channel in range(shown):
        places, outline = envelope(Channel(recovered, channel))
        start = int(places[np.abs(outline).argmax()])
        peak = start + int(
            np.abs(recovered[start : start + length // MOST_POINTS + 1][:, channel]).argmax()
        )
        near = np.arange(max(peak - CLOSE_UP // 2, 0), min(peak + CLOSE_UP // 2, length))
        name = f"channel {channel}: " if channels > 1 else ""
        for row, (label, rows, colour) in enumerate(
            ((seen, folded, ORANGE), ("recovered", recovered, BLUE))
        ):
            whole, close = grid[2 * channel + row]
            places, outline = envelope(Channel(rows, channel))
            draw(whole, places / rate, outline, color=colour)
            draw(close, near / rate, rows[near[0] : near[-1] + 1][:, channel], color=colour)
            whole.set_title(name + label, loc="left")
            close.set_title("around the peak", loc="left")
            close.locator_params(axis="x", nbins=4)
        for finding in [f for f in doubts if f.channel == channel][:MOST_SHADES]:
            span = finding.start / rate, finding.stop / rate
            grid[2 * channel + 1, 0].axvspan(*span, color=RED, alpha=0.25, linewidth=0.5)
    for axes in grid[-1]:
        axes.set_xlabel("time, s")
    title = "NOT RELIABLE: the shaded ranges are in doubt" if doubts else "Reliable"
    if shown < channels:
        title += f" (the first {shown} of {channels} channels)"
    figure.suptitle(title, color=RED if doubts else "black")
    return figure


def demo_figure(case: "Case", runs: Sequence["Run"]) -> Figure:
    """The signal, what the comparators saw, and what each way made of it."""
    time = (case.start + np.arange(len(case.x))) / case.rate
    figure = Figure(figsize=(12, 6), layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=(1, 1.7))
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    signal, folded = top.subplots(1, 2)
    draw(signal, time, case.x, color="black")
    signal.axhspan(-case.lam, case.lam, color=ORANGE, alpha=0.45, linewidth=0)
    signal.set_title("The signal, and the ADC's range", loc="left")
    draw(folded, time, runs[0].result.folded, color=ORANGE)
    folded.set_title("Folded into that range, as the comparators see it", loc="left")

    grid = bottom.subplots(2, len(runs), sharex=True, height_ratios=(1.6, 1))
    for (above, below), run, colour in zip(grid.T, runs, (BLUE, GREEN, RED, PURPLE), strict=True):
        draw(above, time, case.x, color=GREY, linewidth=2.5)
        draw(above, time, case.x + run.error, color=colour)
        flag = "" if run.result.reliable else ", not reliable"
        above.set_title(f"{run.name}\nNMSE {run.nmse_db:.1f} dB{flag}", loc="left", fontsize=11)
        draw(below, time, run.error / case.lam, color=colour)
        below.set_xlabel("time, s")
    grid[0, 0].set_ylabel("recovered")
    grid[1, 0].set_ylabel("error / λ")
    return figure
