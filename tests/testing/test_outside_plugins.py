import csv
import os
import re
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import median_filter

import uno_framework as uno
from uno_registry import KINDS
from uno_registry.stages import registry

ROOT = Path(__file__).parents[2]
Y = np.repeat([0.0, 1.0], 50) + np.random.default_rng(0).normal(0, 0.1, 100)


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_package_passes_its_check_unedited(cli, install, monkeypatch, kind):
    assert cli(f"plugins new {kind} my-{kind} -o package").status == 0
    project = tomllib.loads(Path("package/pyproject.toml").read_text())["project"]
    (module,) = project["entry-points"]["uno_framework"].values()
    monkeypatch.syspath_prepend("package/src")
    install(f"shim-{kind}", f"from {module} import uno_components")
    ran = cli(f"plugins check my-{kind}")
    assert ran.status == 0 and "does its job" in ran.out, ran.out
    assert cli(f"plugins new {kind} other -o package").refused("not an empty folder")


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("denoser x", "'denoiser'"),
        ("denoiser tv", "own"),
        ("step ../up", "lower-case"),
        ("step plugins", "own"),
    ],
)
def test_a_bad_name_writes_nothing(cli, arguments, word):
    assert cli(f"plugins new {arguments} -o package").refused(word)
    assert not Path("package").exists()


@pytest.mark.usefixtures("blank_figures")
def test_the_documented_plugin_runs_everywhere(cli, install):
    page = (ROOT / "docs/plugins.md").read_text("utf-8")
    install("uno-median", re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1])
    (listed,) = [c for c in cli("plugins list --json").json["components"] if c["name"] == "median"]
    assert (listed["summary"], listed["options"]) == ("Running median.", {"size": 3})
    assert cli("plugins check median").status == 0

    np.save("y.npy", Y)
    assert (
        cli("recover y.npy --noise 0.1 -o out.npy --denoiser median --set denoiser.size=9").status
        == 0
    )
    assert (np.load("out.npy") == median_filter(Y, 9)).all()

    line = "recover y.npy --noise 0.1 -o out.npy --denoiser median --set denoiser.size=0"
    assert cli(line).refused("uno_median.py", "raised")

    Path("c.toml").write_text(
        'trials = 1\n[model]\nimage = "moon"\nsize = 12\nrows = 120\nnoise = 0.1\n'
        '[systems.a]\ndenoiser = { name = "median", size = [3, 5] }'
    )
    assert cli("compare c.toml -o out --jobs 2").status == 0
    with Path("out/results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["denoiser.size"] for row in rows] == ["3", "5"]
    assert (
        all(row["failed"] == "False" for row in rows) and rows[0]["nmse_db"] != rows[1]["nmse_db"]
    )


def test_a_capture_names_the_package_that_it_needs(cli, install):
    install(
        "uno-raw",
        """
        import uno_framework as uno
        class Raw:
            def sample(self, x, context, state):
                return uno.Block(context=context, arrays={"x": x}), None
        @uno.hookimpl
        def uno_components():
            return [uno.Component(kind="sampler", name="raw", factory=Raw)]
        """,
    )
    uno.save(uno.encode(Y, sampler="raw"), "c.h5")
    del sys.path[0]
    registry.cache_clear()
    assert cli("decode c.h5 -o out.npy").refused("'raw'", "uno-raw")


def test_the_demo_runs_beside_broken_plugins(cli, install):
    hook = "from uno_framework import *\n@hookimpl\ndef uno_components():\n    "
    sources = [
        "import no_such_module",
        "raise SystemExit",
        hook + "1 / 0",
        hook + "return [None]",
        hook + "return [Component(kind='sampler', name='uno', factory=int, api=2)]",
        hook + "return []",
    ]
    for number, source in enumerate(sources):
        install(f"uno-broken-{number}", source)
    (damaged,) = Path(os.environ["PYTHONPATH"].split(os.pathsep)[0]).glob("*/entry_points.txt")
    damaged.write_text("[uno_framework]\nnonsense")
    ran = cli("demo")
    assert ran.status == 0 and ran.err == ""
    assert len(cli("plugins list --json").json["broken"]) == len(sources)


@dataclass
class Gain:
    gain: float = 1.0

    def refine(self, estimate):
        return self.gain * estimate.values


@pytest.mark.parametrize(
    "stage", [Gain, Gain(1.0), lambda estimate, gain=1.0: gain * estimate.values]
)
def test_a_registered_stage_has_a_name_and_options(install, stage):
    uno.register("refiner", "gain", Gain(9.0))
    uno.register("refiner", "gain", stage)
    assert uno.unfold([0.1], lam=1, refiner="gain").samples == [0.1]
    assert uno.unfold([0.1], lam=1, refiner={"name": "local:gain", "gain": 2}).samples == [0.2]
    with pytest.raises(uno.UnoError, match="no option 'gian'"):
        uno.create("refiner", "gain", gian=2)
    with pytest.raises(uno.UnoError, match="built in"):
        uno.register("refiner", "lowpass", stage)
