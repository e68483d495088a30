import csv
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
import tomllib
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import uno_framework as uno
from uno_framework.experiments.config.document import read_document
from uno_framework.experiments.config.study import read_study
from uno_framework.experiments.run import pools
from uno_framework.experiments.run.code import Code
from uno_framework.experiments.run.tables import confidence_interval

FORMATS = Path(__file__).parents[1] / "formats"
CONFIG = """
trials = 5

[signal]
kind = "paper"
oversampling = 18
amplitude = [20, 50]

[systems.uno]
sampler = { name = "uno", lambda = 1.0, bits = 400 }

[systems.sigma-delta]
sampler = { name = "modulo-sigma-delta", lambda = 1.0, bits = 400 }
"""
GAIN = """
from uno_framework import Component, hookimpl

class Gain:
    def refine(self, estimate):
        with open("calls", "a") as file:
            file.write("x")
        return 0.9 * estimate.values

@hookimpl
def uno_components():
    return [Component(kind="refiner", name="gain", factory=Gain)]
"""
WITH_GAIN = """
trials = 1
signal = { kind = "tones", amplitude = 1 }
systems.s = { sampler = "adc", refiner = "gain" }
"""
UNO = [sys.executable, "-m", "uno_framework"]


def rows(folder, name="results.csv"):
    with (Path(folder) / name).open(encoding="utf-8", newline="") as file:
        return [{k: v for k, v in row.items() if k != "seconds"} for row in csv.DictReader(file)]


def stored(folder):
    with closing(sqlite3.connect(Path(folder, "trials.sqlite"))) as base:
        return set(base.execute("SELECT key, trial, record FROM trials"))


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
        assert len(own) == 5 and float(row["nmse_db"]) == pytest.approx(mean, abs=1e-3)
        assert float(row["nmse_db_low"]) < mean < float(row["nmse_db_high"])
        clock, comparators, limit = (18, 400, -80) if row["system"] == "uno" else (7200, 1, -90)
        assert (float(row["clock_rate"]), int(row["comparators"])) == (clock, comparators)
        assert mean <= limit and float(row["bits_per_nyquist"]) == 7200
    run = json.loads((finished / "run.json").read_text())
    assert run["versions"]["uno-framework"] == uno.__version__
    assert run["cases"][0]["sampler"]["thresholds"] == "stratified"
    assert (finished / "figures/error-by-amplitude.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.usefixtures("blank_figures")
def test_a_killed_run_goes_on_and_two_jobs_match_one(finished, cli):
    run = subprocess.Popen([*UNO, "compare", finished / "c.toml", "-o", "out", "--jobs", "1"])
    log = Path("out/trials.sqlite-wal")
    try:
        wait_until(lambda: log.exists() and log.read_bytes().count(b'"metric_codes"') >= 5)
        assert cli("compare -o out", finished / "c.toml").refused("another run")
    finally:
        run.kill()
        run.wait()
    before = stored(shutil.copytree("out", "copy"))
    ran = cli("compare -o out --jobs 2", finished / "c.toml")
    assert ran.status == 0 and "20/20" in ran.err and "sigma-delta" in ran.out
    assert rows("out") == rows(finished) and 0 < len(before) < 20
    assert before < stored("out") and len(stored("out")) == 20


@pytest.mark.usefixtures("blank_figures")
def test_a_cluster_is_checked_and_matches_one_job(finished, cli, install, monkeypatch):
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

        install("uno-gain", GAIN)
        Path("gain.toml").write_text(WITH_GAIN)
        assert cli("compare gain.toml -o g --scheduler", address).refused("lacks uno_gain")
        Path("uno_gain.py").write_text("")  # only the worker imports from here
        assert cli("compare gain.toml -o g --scheduler", address).refused("other code in uno_gain")

        monkeypatch.setattr(pools, "PATIENCE_SECONDS", 0)
        with pytest.raises(uno.UnoError, match="lost its last worker"):
            uno.compare(
                finished / "c.toml", scheduler=address, progress=lambda *_: started[1].terminate()
            )
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()
    assert rows("out") == rows(finished)
    (worker,) = json.loads(Path("out/run.json").read_text())["workers"].values()
    assert worker["packages"]["numpy"] == f"version {np.__version__}"


@pytest.mark.usefixtures("blank_figures")
def test_a_run_grows_by_what_it_lacks_and_equals_a_fresh_one(finished, cli):
    smaller = CONFIG.replace("trials = 5", "trials = 3").partition("[systems.sigma-delta]")[0]
    Path("small.toml").write_text(smaller.replace("[20, 50]", "20"))
    uno.compare("small.toml", "out", jobs=1)
    first = stored("out")
    assert "3 of 20 trials were reused" in cli("compare -o out", finished / "c.toml").err
    assert first < stored("out") and len(stored("out")) == 20
    for name in "results.csv", "summary.csv", "differences.csv":
        assert rows("out", name) == rows(finished, name)
    for other in "seed = 1" + CONFIG, CONFIG.replace("400", "40"):
        Path("other.toml").write_text(other)
        assert cli("compare other.toml -o out").refused("different configuration")


@pytest.mark.usefixtures("blank_figures")
def test_an_edited_plugin_is_run_again_and_a_new_metric_is_not(tmp_path, install, monkeypatch):
    monkeypatch.chdir(tmp_path)
    install("uno-gain", GAIN)
    config, calls = tomllib.loads(WITH_GAIN), Path("calls")
    assert uno.compare(config, "out").results[0]["nmse_db"] == pytest.approx(-20, abs=0.05)
    again = uno.compare(config | {"metrics": ["max-error"], "trim": 2}, "out")
    assert again.reused == 1 and calls.read_text() == "x"
    assert again.results[0]["max-error"] == pytest.approx(0.1, rel=0.1)
    Path(sys.modules["uno_gain"].__file__).write_text(GAIN.replace("0.9", "0.99"))
    edited = uno.compare(config, "out")
    assert edited.results[0]["nmse_db"] == pytest.approx(-40, abs=0.2)
    assert edited.reused == 0 and "code has changed" in edited.notices[0]


def test_an_object_is_known_by_the_helpers_that_it_calls():
    def key(helper, k=None):
        scope = {"k": k}
        exec(f"def helper(x): return {helper}\ndef refine(e): return helper(e.values)", scope)
        config = {"signal": {"kind": "tones"}, "systems": {"s": {"refiner": scope["refine"]}}}
        return read_study(read_document(config)).cases[0].key

    assert key("x + 1") == key("x + 1") != key("x + 2")
    for constant in np.int64, lambda n: SimpleNamespace(gain=n), lambda n: {n: 0}:
        assert key("k", constant(1)) == key("k", constant(1)) != key("k", constant(2))


@pytest.mark.usefixtures("blank_figures")
def test_a_folder_of_format_4_still_opens(tmp_path):
    folder = shutil.copytree(FORMATS / "comparison-4", tmp_path / "old")
    cases = {row[:2] for row in stored(folder)}
    comparison = uno.compare(folder / "config.toml", folder)
    assert {row[:2] for row in stored(folder)} == cases and comparison.estimate(0)[1].any()


def test_a_library_is_known_by_its_version_and_the_users_own_helper_by_its_source(
    tmp_path, install, monkeypatch
):
    install("their-library", "GAIN = 0.5")
    install("uno-gain", "import their_library\nimport my_helper\n" + GAIN)
    theirs = Path(find_spec("their_library").origin)
    (theirs.parent / "their_library-1.0.dist-info/top_level.txt").write_text("their_library")
    (mine := tmp_path / "my_helper.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)

    def marks():
        return Code().marks(read_study(read_document(tomllib.loads(WITH_GAIN))).parts)

    before = marks()
    theirs.write_text("GAIN = 0.6")
    assert marks() == before and before["their_library"] == "version 1.0"
    mine.write_text("GAIN = 0.6")
    assert marks() != before


def test_an_object_has_the_same_key_in_every_process(tmp_path):
    script = """
import uno_framework as uno
from dataclasses import dataclass

@dataclass
class Gain:
    size: float = 0.9
    needs = frozenset({"bandwidth", "bounds"})
    def refine(self, estimate):
        return self.size * estimate.values

systems = {"s": {"sampler": "adc", "refiner": Gain()}}
print(uno.compare({"trials": 1, "signal": {"kind": "am"}, "systems": systems}, "out").reused)
"""
    for reused, text in (b"0", script), (b"1", "\n\n" + script):
        (tmp_path / "s.py").write_text(text)  # with no guard for __main__, as people write them
        ran = subprocess.run(
            [sys.executable, "s.py"], cwd=tmp_path, capture_output=True, check=True
        )
        assert ran.stdout.strip() == reused


def test_a_slow_import_is_no_part_of_a_trials_time(install):
    install("slow-library", "import time; time.sleep(1.5)")

    def refine(estimate):
        __import__("slow_library")
        return estimate.values

    systems = {"s": {"sampler": "adc", "refiner": refine}}
    config = {"trials": 1, "timeout": 1, "signal": {"kind": "am"}, "systems": systems}
    assert not uno.compare(config, jobs=1).results[0]["failed"]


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


def test_a_paired_interval_covers_the_true_ratio_and_is_narrower():
    random, covered, narrower = np.random.default_rng(0), [], []
    for _ in range(300):
        signal = random.chisquare(4, 15)
        one, other = 2 * signal * random.gamma(50, 0.02, 15), signal * random.gamma(50, 0.02, 15)
        (low, high), alone = confidence_interval(one, other), confidence_interval(one)
        covered.append(low <= 2 <= high)
        narrower.append(high / low < alone[1] / alone[0])
    assert 0.9 <= np.mean(covered) <= 0.99 and all(narrower)
