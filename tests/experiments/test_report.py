import csv
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import uno_framework as uno
from support import FILES
from uno_framework.experiments.paper.reproduce import EXPERIMENTS, Reproduction

NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "_$\\bad{$ [red]",
    "a;=2+2",
    r"a_b & 100%\input{x}",
    "[λ→é]",
]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    systems = {name: {"sampler": {"lambda": 1.0, "bits": [16, 64]}} for name in NAMES}
    uno.compare({"trials": 2, "signal": {"kind": "tones"}, "systems": systems}, folder, jobs=1)
    return folder


@pytest.mark.parametrize("name", ["results.csv", "summary.csv"])
@pytest.mark.parametrize("separator", ",;")
def test_no_cell_is_a_formula(report, name, separator):
    with (report / name).open(encoding="utf-8", newline="") as file:
        cells = {cell for row in csv.reader(file, delimiter=separator) for cell in row}
    assert not any(cell.startswith("=") for cell in cells)
    assert separator == ";" or {"'=1+1", NAMES[0], NAMES[3]} <= cells


def test_the_page_opens_in_chromium_at_desktop_and_phone_width(report):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH")
    events = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("dialog", lambda dialog: (events.append("dialog"), dialog.dismiss()))
        page.on("request", lambda request: events.append(request.url))
        page.goto((report / "report.html").as_uri())
        assert page.locator("script").count() == 0
        assert set(page.locator("#part-1 td:first-child").all_inner_texts()) == set(NAMES)
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 3
        for width in (1280, 375):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert [e for e in events if not e.startswith("data:")] == [(report / "report.html").as_uri()]


@pytest.mark.parametrize("source", ["table.tex", "paper.tex"])
def test_the_table_compiles_alone_and_in_a_paper_with_names_as_text(report, source):
    if shutil.which("pdflatex") is None and not os.environ.get("CI"):
        pytest.skip("pdflatex is not on the PATH")
    paper = r"\documentclass{article}\begin{document}\input{table}After\end{document}"
    (report / "paper.tex").write_text(paper)
    subprocess.run(["pdflatex", "-halt-on-error", source], cwd=report, check=True, timeout=60)
    pdf = ["pdftotext", source.replace("tex", "pdf"), "-"]
    text = subprocess.run(pdf, cwd=report, check=True, capture_output=True).stdout.decode()
    assert "& 100%\\input{x}" in text and ("After" in text) == (source == "paper.tex")


@pytest.mark.usefixtures("blank_figures")
def test_a_system_keeps_its_colour_and_a_setting_its_dash_and_idle_charts_are_left_out(tmp_path):
    systems = {
        "adc": {"sampler": "adc"},
        "loop": {"sampler": {"name": "sigma-delta", "order": [1, 2]}},
        "one-bit": {"sampler": "one-bit"},
    }
    signal = {"kind": "tones", "samples": 128}
    config = {"trials": 1, "bits_per_nyquist": [32, 64], "signal": signal, "systems": systems}
    found = uno.compare(config, tmp_path, jobs=1)
    best = "loop (sampler.order = 2)"  # 32 ticks an interval buy it more than 4 bits a sample
    assert [path.name for path in tmp_path.glob("figures/error-*")] == ["error-by-budget.pdf"]
    assert f"{best} has the least error" in (tmp_path / "report.html").read_text("utf-8")

    def styles(figure):
        pairs = zip(figure.legends[0].texts, figure.legends[0].legend_handles, strict=True)
        return {text.get_text(): (line.get_color(), line.get_linestyle()) for text, line in pairs}

    every = styles(found.plot())
    narrow = found.plot("bits_per_nyquist", facet="system", systems=["loop"], width=3.5)
    assert styles(narrow).items() <= every.items() and narrow.get_figwidth() == 3.5
    first, second = every["loop, order = 1"], every["loop, order = 2"]
    assert first[0] == second[0] != every["adc"][0] and first[1] != second[1]
    assert len(repr(found)) < 200 and "<td>one-bit</td>" in found._repr_html_()


def test_every_preset_is_valid(tmp_path):
    studies = Reproduction([], tmp_path)._studies
    assert {name for name, each in EXPERIMENTS.items() if not each.drawing} == set(studies)
    assert all(EXPERIMENTS[name].across in (None, *study.swept) for name, study in studies.items())


@pytest.mark.usefixtures("blank_figures")
def test_reproduce_says_where_it_disagrees(cli):
    assert cli("reproduce tabel-1 -o out").refused("did you mean 'table-1'")
    ran = cli("reproduce table-1 polyhedron transfer-functions -o out")
    assert ran.status == 0 and "-72.7" in ran.out
    page = Path("out/report.html").read_text("utf-8")
    assert "algorithm): disagrees with the paper" in page and "T = 0.055 s" in page
    assert "default path): the error is" in page and page.count("<img") == 3


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.usefixtures("blank_figures")
def test_rows_of_an_earlier_format_are_set_aside_once(tmp_path, version):
    folder = shutil.copytree(FILES.parent / "formats" / f"comparison-{version}", tmp_path / "old")
    kept = {path.name: path.read_bytes() for path in folder.iterdir()}
    first, again = (uno.compare(folder / "config.toml", folder) for _ in range(2))
    fresh = uno.compare(folder / "config.toml")
    assert (first.reused, again.reused) == (0, len(fresh.results))
    assert any("earlier/" in notice for notice in first.notices)
    assert [row["nmse_db"] for row in again.results] == [row["nmse_db"] for row in fresh.results]
    assert (folder / "config.toml").read_bytes() == kept.pop("config.toml")
    assert {path.name: path.read_bytes() for path in (folder / "earlier").iterdir()} == kept
