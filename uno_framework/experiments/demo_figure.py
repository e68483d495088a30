"""The demo's picture."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from uno_framework.experiments.demo import Case, Run
from uno_framework.views.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, draw


def demo_figure(case: Case, runs: Sequence[Run]) -> Figure:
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
