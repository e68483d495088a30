"""No command replaces what is the user's, leaks their paths, or starts what it cannot finish."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import uno_framework as uno
from support import FILES

X = np.sin(np.arange(300) / 9)
SHORT = 'kind = "am"\nsamples = 64'
STUDY = """
trials = 1
[signal]
{signal}
[systems.uno]
sampler = {{ lambda = 0.5, bits = [16, 32] }}
"""


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "demo demo.png -o .",
        "demo x.npy -o .",
        "encode x.npy -o link.npy",
        "unfold x.npy -o ./x.npy",
        "unfold x.npy -o link.npy",
        "unfold demo.png -o a.tif --plot demo.png",
        "unfold x.npz:a -o x.npz",
        "decode c.h5 -o a.png --plot a.png",
        "decode bits.npy --thresholds x.npy -o x.npy",
        "recover c.h5 --matrix x.npy --noise 1 -o x.npy",
    ],
)
def test_no_command_replaces_its_input_or_a_strangers_file(cli, line):
    shutil.copy(FILES / "colour_16_bit.png", "demo.png")
    np.save("x.npy", X), np.savez("x.npz", a=X), np.save("bits.npy", X > 0)
    uno.save(uno.encode(X), "c.h5")
    Path("link.npy").symlink_to("x.npy")
    before = contents()
    assert cli(line).refused() and contents() == before


def test_the_demo_replaces_its_own_picture(cli):
    np.save("x.npy", X[:60])
    assert cli("demo x.npy -o out").status == cli("demo x.npy -o out").status == 0


@pytest.mark.parametrize("name", ["waveforms.pdf", "error-by-bits.pdf"])
@pytest.mark.usefixtures("blank_figures")
def test_compare_replaces_only_its_own_figures(cli, name):
    Path("s.toml").write_text(STUDY.format(signal=SHORT))
    assert cli("compare s.toml -o first").status == cli("compare s.toml -o first").status == 0
    stem = next(path for path in Path("first/figures").iterdir() if path.name[:6] == name[:6])
    for folder in "first", "new":
        (mine := Path(folder, "figures", stem.name)).parent.mkdir(parents=True, exist_ok=True)
        mine.write_text("mine")
        before = contents()
        assert cli("compare s.toml -o", folder).refused(stem.name, "not ours")
        assert contents() == before


@pytest.mark.usefixtures("blank_figures")
def test_compare_leaves_other_figures_alone(cli):
    Path("s.toml").write_text(STUDY.format(signal=SHORT))
    Path("out/figures").mkdir(parents=True)
    (mine := Path("out/figures/mine.pdf")).write_text("mine")
    assert cli("compare s.toml -o out").status == cli("compare s.toml -o out").status == 0
    assert mine.read_text() == "mine"


def test_what_is_made_to_be_shared_names_no_folder(cli, tmp_path):
    (home := tmp_path / "secret home").mkdir()
    for name in "a", "b":
        np.save(home / f"{name}.npy", X)
    for k, pattern in enumerate(["a.npy", "*.npy", home / "a.npy", home / "*.npy"]):
        (home / "s.toml").write_text(STUDY.format(signal=f"file = {json.dumps(str(pattern))}"))
        assert cli("compare", home / "s.toml", "-o", tmp_path / f"out{k}").status == 0
        for path, content in contents(f"out{k}").items():
            assert b"secret" not in content and os.fsencode(tmp_path.name) not in content, path


@pytest.mark.usefixtures("blank_figures")
def test_a_misspelt_label_is_pointed_out(cli):
    labels = '[figures.main]\nx = "bits_per_nyquist"\ny = "nmse_db"\nlabels = { unno = "Ours" }\n'
    Path("s.toml").write_text(STUDY.format(signal=SHORT) + labels)
    ran = cli("compare s.toml -o out")
    assert "unno" in ran.err and "'uno'" in ran.err


def test_a_plugin_that_prints_leaves_json_whole(install, tmp_path):
    install(
        "chatty",
        """
        import os
        import uno_framework as uno

        print("hello")

        class Chatty:
            'Talks.'
            def refine(self, estimate):
                print("refining"), os.write(1, b"from C")
                return estimate.values

        @uno.hookimpl
        def uno_components():
            return [uno.Component(kind="refiner", name="chatty", factory=Chatty)]
        """,
    )
    uno.save(uno.encode(X), tmp_path / "c.h5")
    line = ["-m", "uno_framework", "decode", "c.h5", "-o", "x.npy", "--refiner", "chatty", "--json"]
    ran = subprocess.run([sys.executable, *line], capture_output=True, cwd=tmp_path, check=True)
    assert json.loads(ran.stdout)["reliable"] and b"from C" in ran.stderr


def test_what_no_disk_or_memory_could_hold_is_refused_at_once(cli):
    np.save("x.npy", x := np.resize(X, 10**6))
    assert cli("encode x.npy -o c.h5 --oversample 16384 --bits 65536").refused("c.h5", "GB")
    assert [path.name for path in Path().iterdir()] == ["x.npy"]
    with pytest.raises(uno.UnoError, match="GB"):
        uno.encode(x, oversample=16384, bits=65536)
