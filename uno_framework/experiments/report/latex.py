"""A table for LaTeX, which needs no package, and in which every cell is text."""

import unicodedata
from collections.abc import Sequence

from uno_framework.experiments.report.formatting import Grid

SYMBOLS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", '"': r"\texttt{\char34}", "`": r"\`{}", "-": "{-}"},
    **{"−": "$-$", "×": r"$\times$", "±": r"$\pm$", "–": "--", "µ": r"$\mu$", "ß": r"\ss{}"},
}
GREEK = dict(
    zip(
        "αβγδεηθλμπρστφωΔΣΩ",
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "epsilon",
            "eta",
            "theta",
            "lambda",
            "mu",
            "pi",
            "rho",
            "sigma",
            "tau",
            "phi",
            "omega",
            "Delta",
            "Sigma",
            "Omega",
        ],
        strict=True,
    )
)
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
# Inside a document, \@nodocument is \relax.
OPENING = r"""% \input this in a paper, or compile it by itself.
\expandafter\ifx\csname @nodocument\endcsname\relax\def\unoend{}\else
\documentclass{article}\def\unoend{\end{document}}\hoffset=-4cm
\ifdefined\pdfpagewidth\pdfpagewidth=45cm\fi\begin{document}\fi"""


def text(cell: str) -> str:
    return "".join(map(_character, cell))


def _character(sign: str) -> str:
    if sign in SYMBOLS:
        return SYMBOLS[sign]
    if sign in GREEK:
        return f"$\\{GREEK[sign]}$"
    if sign.isascii():
        return sign if sign.isprintable() else " "
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    return f"[U+{ord(sign):04X}]"


def tabular(grid: Grid) -> str:
    def line(cells: Sequence[str], numbers_from: int) -> str:
        # The braces keep a leading [ or * from being read as part of the line break before it.
        texts = [
            text(c.replace("-", "−") if k >= numbers_from and "e" not in c else c)
            for k, c in enumerate(cells)
        ]
        return " & ".join(f"{{{each}}}" for each in texts) + r" \\"

    columns = "l" * grid.first_number + "r" * (len(grid.headings) - grid.first_number)
    head = [
        OPENING,
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        line(grid.headings, len(columns)),
    ]
    rows = [line(row, grid.first_number) for row in grid.rows]
    return "\n".join([*head, r"\hline", *rows, r"\hline", r"\end{tabular}", r"\unoend", ""])
