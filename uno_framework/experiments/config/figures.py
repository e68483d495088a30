"""The `[figures.NAME]` tables."""

from collections.abc import Collection
from typing import Annotated, Any

from pydantic import Field

from uno_framework.experiments.config.document import Document, Table
from uno_registry import suggestion

COSTS = ("bits_per_nyquist", "clock_rate", "comparators", "seconds")
SCORES = ("nmse_db", "failure_rate", "unreliable_rate")
Inches = Annotated[float, Field(ge=1.5, le=40)]


class Chart(Table):
    """`labels` renames systems, settings and columns. With `best`, a system is one line: at each
    x, its case of least NMSE. By default the width is that of two columns.
    """

    x: str
    y: str = "nmse_db"
    facet: str | None = None
    systems: Annotated[list[str], Field(min_length=1)] | None = None
    best: bool = False
    width: Inches = 7.0
    height: Inches | None = None
    title: str = ""
    x_label: str | None = None
    y_label: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)


def read_figures(
    document: Document,
    content: Any,
    systems: Collection[str],
    swept: Collection[str],
    scores: Collection[str],
) -> dict[str, Chart]:
    charts, numbers = {}, [*SCORES, *scores, *COSTS]
    for name, table in document.table(("figures",), content).items():
        chart = document.parsed(place := ("figures", name), Chart, table)
        if chart.y not in scores and f"{chart.y}_db" in numbers:
            chart = chart.model_copy(update={"y": f"{chart.y}_db"})
        for key, value, known, cure in (
            ("x", chart.x, [*swept, *numbers, "system"], "sweep it"),
            ("y", chart.y, numbers, "list it in metrics"),
            ("facet", chart.facet, [*swept, "system", *COSTS[:3]], "sweep it"),
            *(("systems", each, systems, "add that system") for each in chart.systems or ()),
        ):
            if value is not None and value not in known:
                message = f"there is no {value!r} to draw; {cure}, or {suggestion(value, known)}"
                raise document.error((*place, key), message)
        charts[name] = chart
    return charts
