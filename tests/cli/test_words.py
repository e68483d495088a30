"""Two spellings of λ, two words that are easily mixed up, and the word on compiling."""

import os
import subprocess
import sys

import numpy as np
import pytest

import uno_framework as uno

X = 3 * np.sin(np.arange(200) / 9)
DIFFERENCE = "interpolates a recording"


def compared(tmp_path, signal="", system=""):
    (path := tmp_path / "x.toml").write_text(
        f"trials = 1\n[signal]\nkind = 'tones'\nsamples = 200\n{signal}\n[systems.a]\n{system}\n"
    )
    return uno.compare(path, jobs=1)


@pytest.mark.parametrize("word", ["lam", "lambda"])
def test_lambda_by_either_name(cli, tmp_path, word):
    np.save("x.npy", X)
    for flags in (f"--{word} 0.7", f"--set sampler.{word}=0.7"):
        assert cli(f"encode x.npy -o c.h5 --json {flags}").json["lambda"] == 0.7
    assert uno.encode(X, **{word: 0.7}).lam == uno.encode(X, sampler={word: 0.7}).lam == 0.7
    wide, narrow = compared(tmp_path, system=f"sampler.{word} = [8, 2]").results
    assert wide["nmse_db"] - narrow["nmse_db"] == pytest.approx(12, abs=4)


def test_lambda_by_both_names_is_refused(tmp_path):
    with pytest.raises(uno.UnoError, match=r"x.toml.*give only one"):
        compared(tmp_path, system="sampler = {lam = 1, lambda = 2}")


def test_a_mix_up_is_explained(cli, tmp_path):
    assert cli("encode x.npy -o c.h5 --oversampling 8").refused(DIFFERENCE, "give --oversample.")
    assert cli("plan --oversample 8").refused(DIFFERENCE, "give --oversampling.")
    assert cli("unfold y.npy -o x.npy --oversampling 8").refused(DIFFERENCE, "give --bandwidth")
    with pytest.raises(uno.UnoError, match=DIFFERENCE):
        uno.encode(X, oversampling=8)
    for table in ("signal", "system"):
        with pytest.raises(uno.UnoError, match=f"line .*{DIFFERENCE}.*give 'oversampling'"):
            compared(tmp_path, **{table: "oversample = 8"})


def test_compiling_is_announced_once_and_only_when_it_happens(tmp_path):
    command = [sys.executable, "-c", "import uno_framework as u; u.kaczmarz([[1.0]], [-1.0])"]
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [subprocess.run(command, env=empty, capture_output=True).stderr for _ in range(2)]
    assert [each.count(b"compiling") for each in said] == [1, 0]


def test_the_workers_of_a_comparison_announce_compiling_once_between_them(tmp_path):
    (tmp_path / "c.toml").write_text(
        "trials = 2\n[signal]\nkind = 'tones'\nsamples = 64\n"
        "[systems.a]\nunfolder = 'none'\nrefiner = 'none'\n"
    )
    command = [sys.executable, "-m", "uno_framework", "compare", "c.toml", "-o", "r", "--jobs", "2"]
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(command, cwd=tmp_path, env=empty, capture_output=True)
    assert done.stderr.count(b"compiling") == 1
