from pathlib import Path
from types import SimpleNamespace

import pytest

from uno_framework.experiments.paper import reproduce
from uno_framework.experiments.paper.own_experiments import OWN_SECTIONS, noise_limit, rival_leads

SMALL = 'trials = 5\n[signal]\nkind = "band-noise"\nsamples = 256\noversampling = [4, 8]\n'
SYSTEM = '[systems.{}]\nsampler = {{ name = "modulo-adc", lambda = 1.0 }}\nunfolder = "{}"\n'


def test_the_limit_has_its_closed_form_at_oversampling_two():
    # σ⁴ + 2Pσ² = (2 / πe)², with P = (20/3)²
    assert noise_limit(2, 20) == pytest.approx(0.024841, rel=1e-3)
    limits = [noise_limit(oversampling, 20) for oversampling in (3, 4, 8, 18, 50)]
    assert limits == pytest.approx([0.099, 0.16, 0.29, 0.38, 0.44], rel=0.02)


@pytest.mark.parametrize(
    ("ours", "rival", "leads"),
    [("xxxxx...", "........", 1), ("xxxx....", "........", 0), ("........", "xxxxxxxx", 0)],
)
def test_a_lead_must_be_clear(ours, rival, leads):
    scored = [
        SimpleNamespace(
            case=SimpleNamespace(system=system, labels={"noise": 0.1}),
            records=[{"failed": mark == "x"} for mark in marks],
        )
        for system, marks in (("beam", ours), ("rival", rival))
    ]
    assert len(rival_leads(scored)) == leads


def test_they_run_only_when_named(tmp_path):
    assert not OWN_SECTIONS.keys() & reproduce.Reproduction([], tmp_path)._studies.keys()
    assert list(reproduce.Reproduction([*OWN_SECTIONS], tmp_path)._studies) == [*OWN_SECTIONS]


@pytest.mark.usefixtures("blank_figures")
def test_the_page_reports_a_rival_that_wins(cli, tmp_path, monkeypatch):
    systems = SYSTEM.format("beam", "none") + SYSTEM.format("rival", "differences")
    (tmp_path / "limits.toml").write_text(f"{SMALL}noise = [0.0001, 0.001]\n{systems}")
    (tmp_path / "bits.toml").write_text(
        f"{SMALL}[systems.uno]\nsampler = {{ lambda = 1.0, bits = [64, 256] }}\n"
        'unfolder = "differences"\nrefiner = "none"\n'
    )
    monkeypatch.setattr(reproduce, "PRESETS", tmp_path)
    assert cli("reproduce limits bits -o out --jobs 1").status == 0
    page = Path("out/report.html").read_text("utf-8")
    assert "rival, oversampling = 8, noise = 0.001: 5 of 5 trials succeed, against 0" in page
    assert page.count("<img") == 2 and "What we had to assume" not in page
    assert Path("out/figures/limits.png").read_bytes().startswith(b"\x89PNG")
