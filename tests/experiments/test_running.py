import csv
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import uno_framework as uno
from uno_framework.experiments.run.tables import confidence_interval

FORMATS = Path(__file__).parents[1] / "formats"
CONFIG = """
trials = 6

[signal]
kind = "paper"
oversampling = 18
amplitude = [20, 50]

[systems.uno]
sampler = { name = "uno", lambda = 1.0, bits = 400 }

[systems.sigma-delta]
sampler = { name = "modulo-sigma-delta", lambda = 1.0, bits = 400 }
"""
UNO = [sys.executable, "-m", "uno_framework"]


def rows(folder, name="results.csv"):
    with (Path(folder) / name).open(encoding="utf-8", newline="") as file:
        return [{k: v for k, v in row.items() if k != "seconds"} for row in csv.DictReader(file)]


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("it never happened")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-job")
    (folder / "c.toml").write_text(CONFIG)
    uno.compare(folder / "c.toml", folder, jobs=1)
    return folder


def test_the_summary_is_the_mean_of_the_trials(finished):
    trials = rows(finished)
    for row in rows(finished, "summary.csv"):
        own = [
            t for t in trials if (t["system"], t["amplitude"]) == (row["system"], row["amplitude"])
        ]
        mean = 10 * np.log10(np.mean([10 ** (float(t["nmse_db"]) / 10) for t in own]))
        assert len(own) == 6 and float(row["nmse_db"]) == pytest.approx(mean, abs=1e-3)
        assert float(row["nmse_db_low"]) < mean < float(row["nmse_db_high"])
        clock, comparators, limit = (18, 400, -80) if row["system"] == "uno" else (7200, 1, -90)
        assert (float(row["clock_rate"]), int(row["comparators"])) == (clock, comparators)
        assert mean <= limit and float(row["bits_per_nyquist"]) == 7200
    run = json.loads((finished / "run.json").read_text())
    assert run["versions"]["uno-framework"] == uno.__version__
    assert run["cases"][0]["sampler"]["thresholds"] == "stratified"
    assert (finished / "figures/error-by-amplitude.pdf").read_bytes().startswith(b"%PDF")


def test_a_killed_run_goes_on_and_two_jobs_match_one(finished, cli):
    run = subprocess.Popen([*UNO, "compare", finished / "c.toml", "-o", "out", "--jobs", "1"])
    journal = Path("out/trials.jsonl")
    try:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") >= 5)
        assert cli("compare -o out", finished / "c.toml").refused("another run")
    finally:
        run.kill()
        run.wait()
    before = journal.read_bytes()
    journal.write_bytes(before + b'{"case": "torn')
    ran = cli("compare -o out --jobs 2", finished / "c.toml")
    assert ran.status == 0 and "24/24" in ran.err and "sigma-delta" in ran.out
    assert rows("out") == rows(finished) and before.count(b"\n") < 24
    assert journal.read_bytes().startswith(before[: before.rfind(b"\n")])
    assert journal.read_bytes().count(b"\n") == 24


def test_a_cluster_matches_one_job(finished, cli):
    def dask(*arguments):
        line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen([*line, "--dashboard-address", "127.0.0.1:0"], **quiet)

    started, card = [dask("scheduler", "--port", "0", "--scheduler-file", "s.json")], Path("s.json")
    try:
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        started.append(dask("worker", address, "--nthreads", "2"))
        assert cli("compare -o out --scheduler", address, finished / "c.toml").status == 0
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()
    assert rows("out") == rows(finished)


def test_another_system_changes_no_row_but_needs_another_folder(finished, cli):
    Path("more.toml").write_text(CONFIG.replace("[systems.uno]", "[systems.first]\n[systems.uno]"))
    assert cli("compare more.toml -o", finished).refused("different configuration")
    assert cli("compare more.toml -o out").status == 0
    assert [row for row in rows("out") if row["system"] != "first"] == rows(finished)


def test_a_strangers_files_are_not_overwritten(finished, cli):
    Path("results.csv").write_text("mine")
    assert cli("compare -o .", finished / "c.toml").refused("results.csv")


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_folder_still_opens(tmp_path, version):
    folder = shutil.copytree(FORMATS / f"comparison-{version}", tmp_path / "old")
    kept = (folder / "trials.jsonl").read_bytes()
    comparison = uno.compare(folder / "config.toml", folder)
    assert (folder / "trials.jsonl").read_bytes() == kept
    stored = sorted(json.loads(line)["nmse_db"] for line in kept.splitlines())
    assert sorted(row["nmse_db"] for row in comparison.results) == pytest.approx(stored, abs=1e-3)


def test_a_faulty_decoder_costs_only_its_own_rows():
    class Faulty:
        def __init__(self, fault):
            self.fault = fault

        def refine(self, estimate):
            print("chatter")
            return self.fault(estimate.values)

    faults = {
        "fine": lambda x: x,
        "raises": lambda x: 1 / 0,
        "diverges": lambda x: x * np.inf,
        "exits": lambda x: sys.exit(3),
        "dies": lambda x: os._exit(7),
    }
    systems = {name: {"refiner": Faulty(fault)} for name, fault in faults.items()}
    systems["overloads"] = {"sampler": {"name": "adc", "full_scale": 19.9}}
    config = {"trials": 1, "signal": {"kind": "tones"}, "systems": systems}
    results = {row["system"]: row for row in uno.compare(config, jobs=2).results}
    assert not results.pop("fine")["failed"] and all(row["failed"] for row in results.values())
    words = ["ZeroDivisionError", "infinity", "SystemExit", "exit status 7", "overload"]
    assert all(word in row["reason"] for word, row in zip(words, results.values(), strict=True))

    config |= {"timeout": 0.5, "systems": {"hangs": {"refiner": Faulty(lambda x: time.sleep(999))}}}
    assert "timeout" in uno.compare(config).results[0]["reason"]


def test_the_interval_covers_the_true_mean():
    random = np.random.default_rng(0)
    intervals = [confidence_interval(random.chisquare(8, 15)) for _ in range(400)]
    assert 0.92 <= np.mean([low <= 8 <= high for low, high in intervals]) <= 0.98
