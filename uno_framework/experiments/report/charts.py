"""The figures of a comparison."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from uno_framework.experiments.pictures import BLUE, COLOURS, GREY, RED, draw
from uno_framework.experiments.report.formatting import describe, shown
from uno_framework.experiments.run.tables import Scored

WIDTH = 7.0  # inches: two columns of a journal
MOST_LINES = 24
MOST_PANELS = 12
MARKERS = "osD^vP"
DASHES: Final = ("-", "--", ":", "-.")


def literal(text: str, width: int = 60) -> str:
    """A user's text, which matplotlib must not take for mathematics."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    lines = textwrap.wrap(plain, width, max_lines=3, break_on_hyphens=False)
    return "\n".join(lines).replace("$", r"\$")


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def _style(system: int, line: int, systems: int) -> dict[str, Any]:
    """A colour for each system; with only one, a colour for each line."""
    colour, rest = (line, line // len(COLOURS)) if systems == 1 else (system, line)
    return {
        "color": COLOURS[colour % len(COLOURS)],
        "linestyle": DASHES[rest % len(DASHES)],
        "marker": MARKERS[(line + system // len(COLOURS)) % len(MARKERS)],
    }


def _legend(figure: Figure, handles: list[Any], labels: list[str], hidden: int) -> None:
    columns = 2 if max(map(len, labels)) < 46 and len(labels) > 1 else 1
    figure.legend(
        handles,
        [literal(label, 90) for label in labels],
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        handlelength=3,
        title=f"{hidden} more lines are in summary.csv" if hidden else None,
    )
    figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(labels) / columns))


def _tidy(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(literal(x))
    axes.set_ylabel(y)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)


def sweep_figure(scored: Sequence[Scored], setting: str) -> Figure:
    """Error against one setting, with a line for each system and each value of the others."""
    lines: dict[tuple[str, str], list[Scored]] = defaultdict(list)
    for each in scored:
        others = {key: value for key, value in each.case.labels.items() if key != setting}
        lines[each.case.system, describe(each.case.system, others)].append(each)
    systems = list(dict.fromkeys(system for system, _ in lines))
    figure = new_figure(3.4)
    axes = figure.subplots()
    position = _abscissa(axes, [s for s in scored if setting in s.case.labels], setting)

    drawn = sorted(lines, key=lambda line: setting not in lines[line][0].case.labels)[:MOST_LINES]
    handles, labels, has_failures = [], [], False
    for system, label in (line for line in lines if line in drawn):
        rank = [name for owner, name in lines if owner == system].index(label)
        style, points = _style(systems.index(system), rank, len(systems)), lines[system, label]
        labels.append(label)
        if setting not in points[0].case.labels:
            level = points[0].summary["nmse_db"]
            style.update(marker="", linewidth=1)
            handles.append(axes.axhline(level, **style))
            continue
        points = sorted((p for p in points if setting in p.case.labels), key=position)
        x, y = [position(p) for p in points], [p.summary["nmse_db"] for p in points]
        handles += axes.plot(x, y, **style, markersize=4.5, linewidth=1.3)
        for place, row in zip(x, (point.summary for point in points), strict=True):
            if row.get("nmse_db_low") is not None:
                axes.vlines(place, row["nmse_db_low"], row["nmse_db_high"], style["color"])
            if row["failure_rate"]:
                (ring,) = axes.plot(place, row["nmse_db"], "o", markersize=11, mfc="none", mec=RED)
                has_failures = True
    if has_failures:
        handles, labels = [*handles, ring], [*labels, "some trials failed"]
    name = "bits per Nyquist interval" if setting == "budget" else setting
    _tidy(axes, name, "NMSE, dB")
    _legend(figure, handles, labels, len(lines) - len(drawn))
    return figure


def _abscissa(axes: Axes, scored: Sequence[Scored], setting: str) -> Callable[[Scored], float]:
    """Set up the axis for a setting's values, and return where each case stands on it."""

    def value(each: Scored) -> Any:
        spent = each.summary["bits_per_nyquist"] if setting == "budget" else None
        return spent or each.summary[setting]

    values = [value(each) for each in scored]
    if not all(isinstance(v, int | float) and not isinstance(v, bool) for v in values):
        names = list(dict.fromkeys(map(shown, values)))
        axes.set_xticks(range(len(names)), [literal(name, 16) for name in names])
        axes.set_xlim(-0.4, len(names) - 0.6)
        return lambda each: names.index(shown(value(each)))
    if min(values) > 0 and max(values) >= 8 * min(values):
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
    ticks = sorted({each.case.labels[setting] for each in scored})
    if len(ticks) <= 9:
        axes.set_xticks(ticks)
        axes.tick_params(axis="x", which="minor", length=0)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:g}"))
    return value


def _spread(traced: Sequence[Scored]) -> list[Scored]:
    """A few of the cases that have a trace, with every system's first before any second."""
    rank = {id(s): [t for t in traced if t.case.system == s.case.system].index(s) for s in traced}
    kept = sorted(traced, key=lambda each: rank[id(each)])[:MOST_PANELS]
    return [each for each in traced if each in kept]


def waveform_figure(traced: Sequence[Scored]) -> Figure:
    """The first trial of each case: the signal in grey under what came back, and the error."""
    panels = _spread(traced)
    figure = new_figure(0.5 + 1.3 * len(panels))
    grid = figure.subplots(len(panels), 2, squeeze=False)
    for (left, right), each in zip(grid, panels, strict=True):
        assert each.trace is not None
        time, signal, error = (np.array(each.trace[name]) for name in ("time", "signal", "error"))
        draw(left, time, signal, color=GREY, linewidth=2.5)
        draw(left, time, signal + error, color=BLUE)
        draw(right, time, error, color=RED)
        title = literal(describe(each.case.system, each.case.labels), 52)
        left.set_title(title, loc="left", fontsize=9)
        right.set_title(f"error; NMSE {each.records[0]['nmse_db']:.1f} dB", loc="right", fontsize=9)
        for axes in (left, right):
            axes.tick_params(labelsize=8)
            axes.yaxis.get_offset_text().set_fontsize(8)
            axes.yaxis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:.4g}"))
    for axes in grid[-1]:
        axes.set_xlabel(each.trace.get("axis", "time, s") if each.trace else "")
    return figure


def picture_figure(traced: Sequence[Scored]) -> Figure:
    """The first trial's picture beside what each case made of it."""
    panels = [(each, each.trace or {}) for each in _spread(traced)[: MOST_PANELS - 1]]
    columns = min(len(panels) + 1, 4)
    rows = math.ceil((len(panels) + 1) / columns)
    figure = new_figure(rows * (WIDTH / columns + 0.45))
    original = np.array(panels[0][1]["picture"])
    shown_panels = [("original", original)] + [
        (
            literal(describe(each.case.system, each.case.labels), 26)
            + f"\nPSNR {each.records[0]['psnr_db']:.1f} dB",
            trace["recovered"],
        )
        for each, trace in panels
    ]
    for index, (title, pixels) in enumerate(shown_panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.imshow(pixels, cmap="gray", vmin=original.min(), vmax=original.max())
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    return figure


def spectrum_figure(traced: Sequence[Scored]) -> Figure:
    """The spectrum of the first trial's error."""
    figure, panels = new_figure(3.4), _spread(traced)
    axes = figure.subplots()
    systems, handles = list(dict.fromkeys(each.case.system for each in panels)), []
    for each in panels:
        assert each.trace is not None
        rank = [p for p in panels if p.case.system == each.case.system].index(each)
        style = _style(systems.index(each.case.system), rank, len(systems))
        style.update(marker="")
        density = 10 * np.log10(np.maximum(each.trace["density"], 1e-300))
        handles += axes.plot(each.trace["frequency"], density, **style, linewidth=1)
    for bandwidth in {each.trace["bandwidth"] for each in panels if each.trace}:
        edge = axes.axvline(bandwidth, color="black", linewidth=0.7)
    axes.set_xscale("log")
    _tidy(axes, "frequency, Hz", "error density, dB/Hz")
    labels = [describe(each.case.system, each.case.labels) for each in panels]
    _legend(figure, [*handles, edge], [*labels, "the band's edge"], 0)
    return figure


def crossed_figure(scored: Sequence[Scored]) -> Figure:
    """A panel for each converter, a colour for each fidelity and a dash for each denoiser."""
    systems = list(dict.fromkeys(each.case.system for each in scored))
    fidelities, denoisers = (
        list(dict.fromkeys(each.case.labels[key] for each in scored))
        for key in ("fidelity", "denoiser")
    )
    figure = new_figure(2.7)
    panels = figure.subplots(1, len(systems), sharey=True, squeeze=False)[0]
    for axes, system in zip(panels, systems, strict=True):
        own = [each for each in scored if each.case.system == system]
        position = _abscissa(axes, own, "sampler.bits")
        for (colour, fidelity), (dash, denoiser) in product(
            enumerate(fidelities), enumerate(denoisers)
        ):
            line = [
                e
                for e in own
                if (e.summary["fidelity"], e.summary["denoiser"]) == (fidelity, denoiser)
            ]
            errors = [each.summary["nmse_db"] for each in line]
            axes.plot(
                [*map(position, line)],
                errors,
                color=COLOURS[colour],
                linestyle=DASHES[1 - dash],
                marker=MARKERS[colour],
                markersize=4,
                fillstyle="none",
            )
        _tidy(axes, "bits a measurement", "NMSE, dB" * (system == systems[0]))
        axes.set_title(literal(system), fontsize=10)
    handles = [
        Line2D([], [], color=COLOURS[k], marker=MARKERS[k], fillstyle="none")
        for k in range(len(fidelities))
    ]
    handles += [
        Line2D([], [], color="black", linestyle=DASHES[1 - k]) for k in range(len(denoisers))
    ]
    figure.legend(
        handles,
        fidelities + denoisers,
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize=9,
    )
    return figure
