import csv
import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import uno_framework as uno
from uno_framework.experiments.paper.catalogue import EXPERIMENTS
from uno_framework.experiments.paper.reproduce import Reproduction

NAMES = ["<script>alert(1)</script>", "=1+1", "_$\\bad{$ [red]", "a;=2+2"]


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


def test_every_preset_is_valid(tmp_path):
    studies = Reproduction([], tmp_path)._studies
    assert {name for name, each in EXPERIMENTS.items() if not each.drawing} == set(studies)
    assert all(EXPERIMENTS[name].across in (None, *study.swept) for name, study in studies.items())


def test_reproduce_says_where_it_disagrees(cli):
    assert cli("reproduce tabel-1 -o out").refused("did you mean 'table-1'")
    ran = cli("reproduce table-1 polyhedron transfer-functions -o out")
    assert ran.status == 0 and "-72.7" in ran.out
    page = Path("out/report.html").read_text("utf-8")
    assert "algorithm): disagrees with the paper" in page and "T = 0.055 s" in page
    assert "default path): the error is" in page and page.count("<img") == 3
