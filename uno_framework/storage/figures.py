"""Pictures on disk."""

from pathlib import Path
from typing import TYPE_CHECKING

from uno_framework.errors import UnoError
from uno_framework.storage.atomic import check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")


def check_figure_output(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise UnoError(f"{path}: cannot draw in that format; end the name in {', '.join(SUFFIXES)}")
    check_writable(path)


def save_figure(figure: "Figure", path: Path) -> None:
    from matplotlib import rc_context

    with rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(
            path, format=path.suffix.lower()[1:], dpi=130 if figure.get_figwidth() > 4 else 200
        )
