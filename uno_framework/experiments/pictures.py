"""Pictures of one recovered signal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uno_framework.core.types import Floats, Result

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


def draw(axes: Axes, time: Floats, values: Floats, **style: Any) -> None:
    """A line; a long one is thinned to its envelope, so that no peak is lost."""
    if len(values) > 2 * MOST_POINTS:
        starts = np.linspace(0, len(values), MOST_POINTS, endpoint=False).astype(int)
        envelope = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        time, values = np.repeat(time[starts], 2), np.column_stack(envelope).ravel()
    axes.plot(time, values, **{"linewidth": 0.9, "marker": "." if len(time) < 40 else "", **style})
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)


def result_figure(result: Result) -> Figure:
    """For each channel, the whole record and a close-up of its peak."""
    length = len(result.samples)
    recovered, folded = result.samples.reshape(length, -1), result.folded.reshape(length, -1)
    time, shown = np.arange(length) / result.rate, min(recovered.shape[1], MOST_CHANNELS)
    figure = Figure(figsize=(10, 0.8 + 3.8 * shown), layout="constrained")
    grid = figure.subplots(2 * shown, 2, width_ratios=(2, 1), squeeze=False)
    seen = "before refining" if result.lam is None else f"folded, λ = {result.lam:.3g}"
    for channel in range(shown):
        peak = int(np.abs(recovered[:, channel]).argmax())
        near = slice(max(peak - CLOSE_UP // 2, 0), peak + CLOSE_UP // 2)
        name = f"channel {channel}: " if recovered.shape[1] > 1 else ""
        for row, (label, values, colour) in enumerate(
            ((seen, folded, ORANGE), ("recovered", recovered, BLUE))
        ):
            whole, close = grid[2 * channel + row]
            draw(whole, time, values[:, channel], color=colour)
            draw(close, time[near], values[near, channel], color=colour)
            whole.set_title(name + label, loc="left")
            close.set_title("around the peak", loc="left")
            close.locator_params(axis="x", nbins=4)
        doubts = [f for f in result.findings if f.unreliable and f.channel == channel]
        for finding in doubts[:MOST_SHADES]:
            span = finding.start / result.rate, finding.stop / result.rate
            grid[2 * channel + 1, 0].axvspan(*span, color=RED, alpha=0.25, linewidth=0.5)
    for axes in grid[-1]:
        axes.set_xlabel("time, s")
    title = "Reliable" if result.reliable else "NOT RELIABLE: the shaded ranges are in doubt"
    if shown < recovered.shape[1]:
        title += f" (the first {shown} of {recovered.shape[1]} channels)"
    figure.suptitle(title, color="black" if result.reliable else RED)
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
