"""Tables and figures for a paper."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import uno_framework as uno

HOSTILE = [
    r"\input{secret} 5% & <script>x</script>",
    r"$\input{secret}$ and $\item$ or $\write18{x}$",
    r"$\text{^^5cinput secret }a\&b\%$",
    "from $5 to $10",
]
STUDY = {
    "trials": 4,
    "metrics": ["sinad", {"name": "enob", "full_scale": 40.0, "as": "enob_fs"}, "enob"],
    "signal": {"kind": "tones", "samples": 128, "amplitude": [2, 20], "noise": 0.01},
    "systems": {
        name: {"sampler": {"name": "adc", "bits": bits}}
        for name, bits in {"fine": 10, "same": 10, "coarse": 5, "swept": [3, 4]}.items()
    },
}
PAPER = r"""\documentclass[journal]{IEEEtran}\usepackage{graphicx,booktabs}\begin{document}
BODY\end{document}"""


def compiled(folder, *tables):
    """The text of a two-column page, which must have no overfull box."""
    finder = shutil.which("kpsewhich")
    if not (finder and not subprocess.call([finder, "IEEEtran.cls"])) and not os.environ.get("CI"):
        pytest.skip("LaTeX with IEEEtran is not installed")
    body = "".join(rf"\begin{{table}}[h]\centering\input{{{t}}}\end{{table}}" for t in tables)
    (folder / "paper.tex").write_text(PAPER.replace("BODY", "Text. " + body))
    (folder / "secret.tex").write_text("LEAKED")
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=folder, check=True, timeout=60)
    assert "Overfull" not in (folder / "paper.log").read_text(errors="replace")
    return subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder).decode()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    labels = dict(zip(STUDY["systems"], HOSTILE, strict=True))
    mathematics = {"amplitude": r"$\|x\|_\infty$", "fine": r"$\mathbb{R}\operatorname{é}λ$"}
    tables = {
        "hostile": {"columns": "amplitude", "labels": labels, "intervals": True},
        "tied": {"columns": "amplitude", "labels": mathematics | {"corase": "x"}, "digits": 3},
        "led": {"rows": "amplitude", "columns": "system", "systems": ["coarse", "fine"]},
        "scores": {"value": ["sinad", "enob_fs"], "where": {"amplitude": 20}, "best": True},
    }
    tables["led"] |= {"value": "sinad", "intervals": True}
    figures = {"main": {"x": "amplitude", "labels": labels | {"amplitude": r"$\alpha$ \\"}}}
    return folder, uno.compare(STUDY | {"tables": tables, "figures": figures}, folder, jobs=1)


def test_each_cell_is_its_row_of_the_summary_and_only_a_clear_lead_is_bold(made):
    folder, found = made
    tied, led, scores = (
        (folder / f"tables/{k}.tex").read_text() for k in ("tied", "led", "scores")
    )
    assert all(f"${row['nmse_db']:.3f}$" in tied for row in found.summary)
    assert "swept, bits = 3" in tied and "mathbf{-" not in tied
    for row in found.summary:
        assert (rf"\mathbf{{{row['sinad']:.1f}}}" in led) == (row["system"] in ("fine", "same"))
    best = found.summary[-1]
    assert f"{{swept}} & ${best['sinad']:.1f}$ & ${best['enob_fs']:.2f}$" in scores
    assert any("'corase' names nothing" in each and "'coarse'" in each for each in found.notices)


def test_an_interval_is_near_students(made):
    folder, found = made
    own = [r["sinad"] for r in found.results if (r["system"], r["amplitude"]) == ("coarse", 2)]
    ends = (folder / "tables/led.tex").read_text().split("scriptstyle[")[1].split("]")[0]
    low, high = map(float, ends.split(","))
    expected = stats.t.interval(0.95, len(own) - 1, np.mean(own), stats.sem(own))
    assert min(own) - 0.05 <= low < np.mean(own) < high <= max(own) + 0.05
    assert high - low > 0.4 * np.ptp(expected)


def test_labels_stay_text_in_the_pdf_and_the_page(made):
    folder, _ = made
    text = compiled(folder, "table", *(f"tables/{p.stem}" for p in folder.glob("tables/*")))
    drawn = subprocess.check_output(["pdftotext", "figures/main.pdf", "-"], cwd=folder).decode()
    for each in text, drawn:
        assert all(word in each for word in (r"\input{secret}", "5%", "&", "from $5 to $10"))
        assert "LEAKED" not in each
    assert "∞" in text and "<script>" in drawn
    page = (folder / "report.html").read_text("utf-8")
    assert "<script" not in page and r'alt="\|x\|_\infty"' in page and "from $5 to $10" in page


def test_an_older_file_keeps_its_dollars_and_a_table_that_is_not_asked_for_goes(made, tmp_path):
    folder = shutil.copytree(made[0], tmp_path / "copy")
    figures = {"main": {"x": "amplitude", "x_label": r"$\alpha$"}}
    found = uno.compare(STUDY | {"version": 2, "figures": figures}, folder, jobs=1)
    assert found.plot().axes[0].get_xlabel() == r"\$\alpha\$"
    assert not list(folder.glob("tables/*"))
    (folder / "tables/mine.tex").write_text("my own")
    with pytest.raises(uno.UnoError, match="not ours"):
        uno.compare(STUDY | {"tables": {"mine": {}}}, folder)


def test_axes_take_scales_limits_and_mathematics(made):
    options = {"xscale": "linear", "yscale": "log", "ylim": [1, 100], "x_label": r"$\alpha$ in $"}
    axes = made[1].plot("amplitude", "sinad", xlim=(0, 30), **options).axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 30), (1, 100))
    assert axes.get_xlabel() == r"$\alpha$ in \$"


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("tables", {"columns": "amplitud"}, "did you mean 'amplitude'"),
        ("tables", {"value": "sfdr"}, "list it in metrics"),
        ("tables", {"columns": "amplitude", "value": ["sinad", "enob"]}, "one value"),
        ("tables", {"where": {"bits": 3}}, "no 'bits'"),
        ("figures", {"x": "amplitude", "yscale": "log"}, "logarithmic"),
        ("figures", {"x": "amplitude", "xscale": "log", "xlim": [0, 3]}, "above 0"),
    ],
)
def test_what_cannot_be_shown_is_refused_first(kind, keys, words):
    with pytest.raises(uno.UnoError, match=words):
        uno.compare(STUDY | {kind: {"main": keys}})


def test_the_usual_table_of_a_large_sweep_fits_a_column(tmp_path):
    name = "a system with a name that is far too long for one line of a table"
    systems = {name: {"sampler": {"name": "adc", "bits": [*range(2, 12)]}, "refiner": "none"}}
    signal = {"kind": "tones", "samples": 32, "amplitude": [*range(1, 9)]}
    figures = {"main": {"x": "system", "best": True}}
    uno.compare({"trials": 1, "signal": signal, "systems": systems, "figures": figures}, tmp_path)
    assert Path(tmp_path / "table.tex").exists() and "best settings" in compiled(tmp_path, "table")


def test_limits_that_hide_every_point_are_pointed_out():
    figure = {"x": "amplitude", "xlim": [5, 9], "ylim": [-200, 0]}
    signal = {"kind": "tones", "samples": 64, "amplitude": [2, 4]}
    config = {"trials": 1, "signal": signal, "systems": {"uno": {}}, "figures": {"f": figure}}
    (notice,) = (each for each in uno.compare(config, jobs=1).notices if "hides" in each)
    assert notice == "figures.f.xlim: it hides every point; they run from 2 to 4"
