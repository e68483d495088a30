"""A user's label, as matplotlib, LaTeX and a page take it. Only marked mathematics is not text."""

import base64
import difflib
import io
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from uno_framework.experiments.config.exhibits import CLOSES, OPENS, Chart, Exhibit, Table
from uno_framework.experiments.report.formatting import shown
from uno_framework.experiments.run.tables import Scored

NAMES = {
    **{"nmse_db": "NMSE, dB", "psnr_db": "PSNR, dB", "sinad": "SINAD, dB", "sfdr": "SFDR, dB"},
    **{"enob": "ENOB, bits", "thd": "THD, dB", "ssim": "SSIM", "nmse": "NMSE, dB"},
    **{"budget": "bits per Nyquist interval", "bits_per_nyquist": "bits per Nyquist interval"},
    **{"psnr": "PSNR, dB", "clock_rate": "clock, Hz", "failure_rate": "share of trials that fail"},
}
SYMBOLS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", '"': r"\texttt{\char34}", "`": r"\`{}", "-": "{-}"},
    **{"−": "$-$", "×": r"$\times$", "±": r"$\pm$", "–": "--", "µ": r"$\mu$", "ß": r"\ss{}"},
    **{"∞": r"$\infty$", "°": r"$^\circ$", "≤": r"$\le$", "≥": r"$\ge$", "†": r"\dag{}"},
    **{"ł": r"\l{}", "Ł": r"\L{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "œ": r"\oe{}"},
}
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # those that have a command
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
POINTS = 11  # of mathematics on a page
_WORDS = r"\\(text|operatorname)\s*\{((?:\\.|[^}\\])*)\}"  # which mathtext takes letter by letter
# What mathtext knows and LaTeX has only in text, or only from a package.
STAND_INS = {
    **{"'": r"\acute", "`": r"\grave", "~": r"\tilde", "^": r"\hat", ".": r"\dot", '"': r"\ddot"},
    **{"mathdefault": r"\mathrm", "mathregular": r"\mathrm", "degree": r"^\circ "},
    **{"dfrac": r"\frac", "hspace": r"\,\hphantom", "mathbfit": r"\mathbf"},
}


def named(exhibit: Exhibit, name: str) -> str:
    return exhibit.labels.get(name, NAMES.get(name, name))


def setting(exhibit: Exhibit, key: str, value: Any) -> str:
    name = exhibit.labels.get(key, key.removeprefix("sampler."))
    return f"{name} = {exhibit.labels.get(shown(value), shown(value))}"


def idle_labels(place: str, exhibit: Exhibit, scored: Sequence[Scored]) -> list[str]:
    """A notice for each key under `labels` that names nothing, and for what cannot be printed."""
    keys = [getattr(exhibit, name, None) for name in ("x", "facet", "rows", "columns")]
    known = {key for each in scored for key in (each.case.system, *each.summary)}
    known |= {shown(value) for each in scored for value in each.case.labels.values()}
    known |= {shown(each.summary.get(key or "")) for each in scored for key in keys}
    empty = [f"{place}.where: no case has these values, so it is empty; check them"]
    notices = empty * (not any(exhibit.shows(each.summary) for each in scored))
    for axis in "xy" if isinstance(exhibit, Chart) else ():
        limits, column = getattr(exhibit, f"{axis}lim"), getattr(exhibit, axis)
        numbers = [v for e in scored if isinstance(v := e.summary.get(column), int | float)]
        if limits and numbers and not any(min(limits) <= v <= max(limits) for v in numbers):
            span = f"{min(numbers):.3g} to {max(numbers):.3g}"
            notices.append(f"{place}.{axis}lim: it hides every point; they run from {span}")
    if isinstance(exhibit, Table):
        texts = [*exhibit.labels.values(), *(named(exhibit, each.case.system) for each in scored)]
        for sign in sorted({c for c in "".join(texts) if "[U+" in latex(c)})[:1]:
            notices.append(f"{place}: plain LaTeX has no {sign!r}, and prints its code; relabel it")
    return notices + [
        f"{place}.labels: {key!r} names nothing, and was ignored; "
        f"the nearest is {difflib.get_close_matches(key, known - {''}, 1, 0)[0]!r}"
        for key in exhibit.labels
        if key not in known
    ]


@lru_cache(maxsize=1024)
def _is_mathematics(source: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${source}$")
    except (ValueError, RecursionError):
        return False
    return "$" not in source.replace(r"\$", "")


def pieces(label: str) -> Iterator[tuple[str, bool]]:
    """Each run of text or of mathematics, and whether it is the second."""
    for k, piece in enumerate(re.split(f"{OPENS}([^{OPENS}{CLOSES}]+){CLOSES}", label)):
        piece = "".join(c if c.isprintable() else " " for c in piece)
        is_mathematics = bool(k % 2) and _is_mathematics(piece)
        yield f"${piece}$" if k % 2 and not is_mathematics else piece, is_mathematics


def length(label: str) -> int:
    """About, in letters."""
    return sum(
        len(piece) // (3 if is_mathematics else 1) for piece, is_mathematics in pieces(label)
    )


def literal(label: str, width: int = 60) -> str:
    """For matplotlib, on at most three lines."""
    parts = list(pieces(label))
    formulas = (piece for piece, is_mathematics in parts if is_mathematics)
    plain = "".join(OPENS if is_mathematics else piece for piece, is_mathematics in parts)
    lines = textwrap.wrap(plain, width, max_lines=3, break_on_hyphens=False)
    plain = "\n".join(lines).replace("$", r"\$").replace("\\" + OPENS, "\\ " + OPENS)
    return re.sub(OPENS, lambda _: f"${next(formulas)}$", plain)


def drawn(source: str) -> tuple[str, float]:
    """Mathematics as SVG in base 64, and how many points it hangs below the line."""
    from matplotlib import rc_context
    from matplotlib.font_manager import FontProperties
    from matplotlib.mathtext import math_to_image

    with rc_context({"savefig.transparent": True}):
        depth = math_to_image(
            f"${source}$", svg := io.BytesIO(), FontProperties(size=POINTS), format="svg"
        )
    return base64.b64encode(svg.getvalue()).decode(), float(depth)


def latex(label: str) -> str:
    return "".join(
        f"${_formula(piece)}$" if is_mathematics else "".join(map(_character, piece))
        for piece, is_mathematics in pieces(label)
    )


def fallbacks(labels: Sequence[str]) -> str:
    """LaTeX that prints a command of these labels by its name, if the paper lacks its package."""
    formulas = (_formula(piece) for label in labels for piece, is_one in pieces(label) if is_one)
    names = sorted(set(re.findall(r"\\([A-Za-z]+)", " ".join(formulas))))

    def stand_in(name: str) -> str:
        warning = rf"\GenericWarning{{}}{{LaTeX Warning: a label needs a package for {name}}}"
        return warning + ("" if name.startswith(("math", "bold")) else rf"\mathrm{{{name}}}")

    return "".join(rf"\providecommand{{\{name}}}{{{stand_in(name)}}}" for name in names)


def _formula(source: str) -> str:
    """Every command in it is one that mathtext knows, and none of those reads or writes a file."""

    def token(found: re.Match[str]) -> str:
        if found[1]:
            return rf"\mbox{{{''.join(map(_character, found[2]))}}}"
        name = found[0][1:]
        return STAND_INS.get(name, found[0]) if name else rf"\mbox{{{_character(found[0])}}}"

    return re.sub(_WORDS + r"|\\[A-Za-z]+|\\.|[&#%~]|[^ -~]", token, source)


def _character(sign: str) -> str:
    if sign in SYMBOLS:
        return SYMBOLS[sign]
    if sign in GREEK:
        name = unicodedata.name(sign).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if sign.islower() else name.title()}$"
    if sign.isascii():
        return sign
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    return f"[U+{ord(sign):04X}]"
