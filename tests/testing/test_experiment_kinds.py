"""Readers, test signals and metrics from outside."""

import csv
import gzip
import time
from pathlib import Path

import numpy as np
import pytest

import uno_framework as uno
from uno_framework.kit import LazyRows
from uno_framework.testing import assert_conforms

PACKAGE = """
    from dataclasses import dataclass
    import numpy as np
    import uno_framework as uno

    class Doubles:
        "Pairs of doubles at 100 Hz."
        suffixes = (".pairs",)

        def read(self, file):
            samples = np.frombuffer(file.stream.read()).reshape(-1, 2)
            return uno.Recording(samples=samples, rate=100, names=("left", "right"))

    @dataclass
    class Hum:
        "A sine."
        hertz: float = 0.1

        def draw(self, random, context, samples):
            phase = random.uniform(0, 6)
            return lambda time: np.sin(2 * np.pi * self.hertz * time + phase)

    def loudest(truth, estimate, gain=1.0):
        "The truth's peak, whatever the estimate."
        return gain * np.abs(truth).max()

    @uno.hookimpl
    def uno_components():
        return [
            uno.Component(kind="hologram", name="later", factory=Hum),
            uno.Component(kind="reader", name="pairs", factory=Doubles),
            uno.Component(kind="signal", name="hum", factory=Hum),
            uno.Component(kind="metric", name="loudest", factory=loudest),
        ]
"""
PAIRS = np.column_stack([np.sin(np.arange(90) / 5), 3 * np.cos(np.arange(90) / 7)])
TONES = {"trials": 2, "signal": {"kind": "tones", "samples": 128}, "systems": {"a": {}}}


@pytest.fixture
def outside(cli, install):
    install("uno-lab", PACKAGE)
    Path("x.pairs").write_bytes(PAIRS.tobytes())


@pytest.mark.usefixtures("blank_figures")
def test_one_comparison_uses_all_three(cli, outside):
    Path("c.toml").write_text(
        'trials = 2\nmetrics = ["loudest", "max-error"]\n[systems.a]\n'
        '[signal]\nkind = "hum"\nhertz = [0.1, 0.2]\namplitude = 5\n'
        "samples = 128\n"
    )
    assert cli("compare c.toml -o out --jobs 2").status == 0
    with Path("out/results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["hertz"] for row in rows] == ["0.1", "0.1", "0.2", "0.2"]
    assert all(float(row["loudest"]) == pytest.approx(5) for row in rows)
    assert all(0 < float(row["max-error"]) < 0.02 for row in rows)


def test_a_format_serves_every_command(cli, outside):
    Path("x.PAIRS.gz").write_bytes(gzip.compress(PAIRS.tobytes()))
    facts = cli("inspect x.PAIRS.gz --json").json
    assert (facts["format"], facts["rate"], facts["names"]) == ("pairs", 100, ["left", "right"])
    assert cli("encode x.pairs --column RIGHT -o c.h5").status == 0
    assert np.abs(uno.decode(uno.load("c.h5"), first=3).samples - PAIRS[:, 1]).max() < 0.01
    assert cli("encode x.pairs --column middle -o c.h5").refused("x.pairs", "'left'")

    np.save("y.npy", PAIRS @ [1.0, -2.0])
    assert cli("recover y.npy --matrix x.pairs --noise 1e-4 -o theta.npy").status == 0
    np.testing.assert_allclose(np.load("theta.npy"), [1, -2], atol=1e-3)

    Path("b.pairs").write_bytes(np.tile([[1.0, 0], [1, 0], [0, 1]], (999, 1)).tobytes())
    line = "decode b.pairs --sampler sigma-delta --column left --bandwidth 1 -o b.npy"
    assert cli(line).status == 0 and np.median(np.load("b.npy")) == pytest.approx(1 / 3, abs=0.01)


def test_a_reader_may_be_named(cli, outside):
    Path("x.pairs").rename("x.csv")
    assert cli("inspect x.csv").refused("x.csv")
    assert cli("inspect x.csv --reader pairs --json").json["samples"] == 90
    assert cli("encode x.csv --reader vcd -o c.h5").refused("'vcd' cannot read a signal")


def test_a_readers_faults_get_one_line(cli, outside):
    Path("cut.pairs").write_bytes(bytes(24))
    assert cli("inspect cut.pairs").refused("the reader in", "uno_lab.py", "ValueError")
    Path("nan.pairs").write_bytes(np.array([0, 0, 0, np.nan]).tobytes())
    assert cli("encode nan.pairs -o y.h5").refused("nan.pairs: sample 1 of channel 1")


def test_two_readers_of_a_suffix_are_not_guessed_between(cli, outside, install):
    install("uno-other", PACKAGE)
    assert cli("inspect x.pairs").refused("--reader", "uno-lab:pairs", "uno-other:pairs")


def test_an_unknown_kind_costs_only_itself(cli, outside):
    listing = cli("plugins list --json").json
    assert [each["name"] for each in listing["broken"]] == ["later"]
    own = {c["name"]: c["options"] for c in listing["components"] if c["distribution"] == "uno-lab"}
    assert own == {"pairs": {}, "hum": {"hertz": 0.1}, "loudest": {"gain": 1.0}}


def test_a_metric_may_be_a_function_and_its_fault_is_its_own():
    def size(truth, estimate):
        return len(estimate)

    def faulty(truth, estimate):
        return np.nan

    comparison = uno.compare({**TONES, "metrics": [size, faulty, "nmse"]}, jobs=1)
    for row in (*comparison.results, *comparison.summary):
        assert (row["size"], row["faulty"]) == (128, None) and row["nmse_db"] < -40
        assert row["nmse"] == pytest.approx(row["nmse_db"], abs=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"metrics": ["psrn"]}, "metrics: .*did you mean 'psnr'"),
        ({"metrics": ["psnr", "psnr"]}, "already a column"),
        ({"metrics": [3]}, "is no metric"),
        ({"signal": {"kind": "paper", "frequencies": [0.1]}}, "unknown key 'frequencies'"),
        ({"signal": {"kind": "tones", "frequencies": [0.9]}}, "above the bandwidth"),
    ],
)
def test_mistakes_are_refused_before_any_work(change, words):
    with pytest.raises(uno.UnoError, match=words):
        uno.compare(TONES | change)


def test_the_metrics_match_their_definitions():
    truth, estimate = np.array([1.0, -1.0]), np.array([1.1, -0.9])
    scores = [uno.create("metric", m).score(truth, estimate) for m in ("nmse", "psnr", "max-error")]
    assert scores == pytest.approx([-20, 20, 0.1])


class Careless:
    def read(self, file):
        return uno.Recording(samples=np.frombuffer(file.stream.read(), self.dtype))

    def example(self):
        return np.arange(4.0).tobytes(), uno.Recording(samples=np.arange(4.0))

    def __init__(self, dtype):
        self.dtype = dtype


@pytest.mark.parametrize(
    ("kind", "stage", "words"),
    [
        ("reader", lambda file: uno.Recording(samples=[1.0]), "method example"),
        ("reader", Careless("f8"), "cut short or damaged it raised ValueError"),
        ("reader", Careless("f4"), "its own example"),
        ("signal", lambda random, c, n: lambda t: random.normal(size=len(t)), "different signals"),
        ("signal", lambda random, c, n: np.zeros(n), "function of time"),
        ("signal", lambda random, c, n: np.zeros_like, "silent"),
        ("metric", lambda truth, estimate: estimate - truth, "one number"),
        ("metric", lambda truth, estimate: -np.std(estimate - truth), "higher_is_better"),
    ],
)
def test_each_fault_gets_its_own_message(kind, stage, words):
    with pytest.raises(AssertionError, match=words):
        assert_conforms(kind, stage)


@pytest.mark.parametrize(
    ("fault", "words"),
    [(lambda x: x[1:], "shape"), (lambda x: 1j * x, "complex")],
)
def test_lazy_rows_are_checked(cli, install, fault, words):
    def read(file):
        return uno.Recording(samples=LazyRows((90, 2), lambda a, b: fault(PAIRS[a:b])))

    uno.register("reader", "lazy", read)
    Path("x.any").write_text("?")
    assert cli("unfold x.any --reader lazy -o y.npy").refused("x.any", "'lazy'", words)


def test_a_lazy_reader_may_seek_without_a_lock(cli, install):
    x = np.sin(np.arange(200_000) / 9)

    def read(file):
        def rows(start, stop):
            file.stream.seek(8 * start)
            time.sleep(0.002)
            return np.frombuffer(file.stream.read(8 * (stop - start)))

        return uno.Recording(samples=LazyRows((len(x), 1), rows))

    uno.register("reader", "lazy", read)
    Path("x.any").write_bytes(x.tobytes())
    assert (
        cli("encode x.any --reader lazy --sampler adc --oversample 1 --jobs 4 -o c.h5").status == 0
    )
    assert np.abs(uno.decode(uno.load("c.h5")).samples - x).max() < 1e-3


def test_a_reader_that_declares_nonsense_costs_only_itself(cli, outside, install):
    install("uno-other", PACKAGE.replace('(".pairs",)', "(1,)"))
    assert cli("inspect x.pairs").status == 0
    assert "the suffixes of reader 'pairs' cannot be (1,)" in cli("plugins list").out


def test_a_faulty_pool_costs_only_the_summary():
    def size(truth, estimate):
        return np.std(truth - estimate)

    size.pool = lambda scores: None
    comparison = uno.compare({**TONES, "metrics": [size]}, jobs=1)
    assert comparison.results[0]["size"] > 0 and comparison.summary[0]["size"] is None
    with pytest.raises(AssertionError, match="returned NoneType"):
        assert_conforms("metric", size)
