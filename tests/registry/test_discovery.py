import subprocess
import sys

import numpy as np
import pytest

import uno_framework as uno

PLUGIN = """
    from dataclasses import dataclass
    from uno_framework import Component, hookimpl

    @dataclass
    class Scale:
        "Multiply by a gain."
        gain: float = {gain}

        def refine(self, estimate):
            return self.gain * estimate.values

    @hookimpl
    def uno_components():
        return [Component(kind="refiner", name="{name}", factory=Scale)]
"""
HOOK = "from uno_framework import Component, hookimpl\n@hookimpl\ndef uno_components():\n    {}"


def test_built_ins_come_through_the_entry_point(cli):
    listing = cli("plugins list --json").json
    found = {(c["kind"], c["name"]): c for c in listing["components"]}
    assert listing["broken"] == []
    assert found["sampler", "uno"]["distribution"] == "uno-framework"
    assert found["unfolder", "beam"]["available"] and found["unfolder", "beam"]["options"]["width"]


def test_an_outside_plugin_is_listed_and_runs(cli, install):
    install("uno-scale", PLUGIN.format(name="scale", gain=2.0))
    assert "Multiply by a gain." in cli("plugins list").out
    result = uno.unfold([0.1, 0.2], lam=1, refiner={"name": "scale", "gain": "3"})
    np.testing.assert_allclose(result.samples, [0.3, 0.6])


def test_a_clash_is_refused_and_a_built_in_keeps_its_name(install):
    install("uno-a", PLUGIN.format(name="scale", gain=2.0))
    install("uno-b", PLUGIN.format(name="scale", gain=3.0))
    install("uno-c", PLUGIN.format(name="none", gain=4.0))
    with pytest.raises(uno.UnoError, match="uno-a:scale or uno-b:scale"):
        uno.create("refiner", "scale")
    assert uno.create("refiner", "Uno_B:scale").gain == 3
    assert uno.create("refiner", "uno-c:none").gain == 4
    assert not hasattr(uno.create("refiner", "none"), "gain")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_module", "no_such_module"),
        ("import sys; print('bye'); sys.exit(4)", "sys.exit(4)"),
        ("x = 1", "no function uno_components"),
        (HOOK.format("raise RuntimeError('two\\nlines')"), "RuntimeError: two lines"),
        (HOOK.format("return 7"), "list of Component"),
        (HOOK.format("return ['tv']"), "not Component"),
        (HOOK.format("return [Component(kind='magic', name='x', factory=int)]"), "unknown kind"),
        (HOOK.format("return [Component(kind='step', name='a b', factory=int)]"), "only letters"),
        (HOOK.format("return [Component(kind='step', name='x', factory=3)]"), "callable"),
        (
            HOOK.format("return [Component(kind='step', name='x', factory='no:no')]"),
            "failed to load",
        ),
        (HOOK.format("return [Component(kind='step', name='x', factory=int, api=9)]"), "upgrade"),
        (HOOK.format("return []").replace("uno_components", "uno_component"), "unknown hook"),
    ],
)
def test_a_broken_plugin_is_listed_and_harms_nothing(cli, install, source, cause):
    install("uno-broken", source)
    (broken,) = cli("plugins list --json").json["broken"]
    assert broken["distribution"] == "uno-broken" and cause in broken["cause"]
    assert uno.decode(uno.encode(np.arange(9.0))).reliable


@pytest.mark.parametrize("line", ["--help", "plugins list"])
def test_listing_imports_nothing_heavy(line):
    code = (
        f"import sys; from uno_framework.cli import run; assert run({line.split()}) == 0;"
        "heavy = {'torch', 'bm3d', 'numba', 'matplotlib', 'scipy'} & {*sys.modules};"
        "sys.exit(', '.join(heavy) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
