import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import uno_framework as uno


def nmse_db(truth, estimate):
    return 10 * np.log10(np.sum((estimate - truth) ** 2) / np.sum(truth**2))


def test_thresholds_that_hardly_differ_score_alike():
    denoiser = {"name": "mcp", "threshold": [3.75, 3.7500001, 3.7500002]}
    system = {"sampler": {"name": "one-bit", "bits": 2}, "denoiser": denoiser}
    model = {"rows": 200, "columns": 100, "nonzeros": 5, "noise": 0.02, "oversampling": 1}
    found = uno.compare({"trials": 3, "model": model, "systems": {"s": system}}, jobs=1)
    assert np.ptp([row["nmse_db"] for row in found.summary]) < 0.01
    assert [abs(row["difference_db_high"]) < 0.01 for row in found.differences] == [True] * 3


@pytest.mark.parametrize("subject", ["signal", "model"])
def test_systems_with_one_converter_share_its_capture_and_its_decoding(tmp_path, subject):
    class Counted:
        def solve(self, block):
            with (tmp_path / "calls").open("a") as file:
                file.write("x")
            return uno.create("solver", "interval").solve(block)

    def halve_in_place(estimate):
        estimate.values[:] /= 2
        return estimate.values

    tables = {"signal": {"kind": "tones"}, "model": {"rows": 60, "columns": 9, "noise": 0.01}}
    others = {"signal": {"refiner": halve_in_place}, "model": {"denoiser": "soft-threshold"}}
    plain = {"solver": Counted()}
    systems = {"a": plain | others[subject], "b": plain, "c": plain | {"sampler": {"bits": 64}}}
    found = uno.compare({"trials": 2, subject: tables[subject], "systems": systems}, jobs=1)
    assert (tmp_path / "calls").read_text() == "xx"
    assert found.summary[1]["nmse_db"] == found.summary[2]["nmse_db"] < -30


def test_the_ends_are_named_when_they_decide_and_trim_leaves_them_out():
    def spoil_the_ends(estimate):
        return estimate.values + 2 * np.r_[np.ones(8), np.zeros(len(estimate.values) - 8)]

    systems = {
        "fine": {"sampler": {"name": "adc", "bits": 12}, "refiner": spoil_the_ends},
        "coarse": {"sampler": {"name": "adc", "bits": 8}, "refiner": "none"},
    }
    config = {"trials": 2, "signal": np.sin(np.arange(200) / 3) * 20, "systems": systems}
    whole, trimmed = (uno.compare(config | {"trim": trim}, jobs=1) for trim in (0, 4))
    assert [each.differences[0]["system"] for each in (whole, trimmed)] == ["coarse", "fine"]
    assert "ends decide the ranking: coarse has" in whole.notices[0]
    assert all(row["nmse_db_low"] is None for row in whole.summary)  # nothing was random
    assert whole.differences[0]["difference_db_low"] is None
    truth, estimate = trimmed.estimate(trimmed.to_frame().iloc[1])
    assert len(truth) == 8 * (200 - 8)
    assert nmse_db(truth, estimate) == pytest.approx(trimmed.results[1]["nmse_db"], abs=1e-3)
    assert pickle.loads(pickle.dumps(trimmed)) == trimmed


def test_a_folder_of_recordings_is_pooled_and_takes_a_denoiser(tmp_path):
    (tmp_path / "takes").mkdir()
    (tmp_path / "takes/notes.md").write_text("not a recording")
    for name, step in ("a", 0.1), ("b", 0.7):
        soundfile.write(tmp_path / f"takes/{name}.wav", np.sin(step * np.arange(300)) / 2, 8000)
    systems = "[systems.plain]\nsampler = 'one-bit'\n[systems.prior]\nsampler = 'one-bit'\n"
    for file in "takes", "takes/*.wav":
        text = f"trials = 2\n[signal]\nfile = '{file}'\noversampling = 1\n{systems}"
        text += "denoiser = 'wavelet'"
        (tmp_path / "c.toml").write_text(text)
        found = uno.compare(tmp_path / "c.toml", jobs=1)
        assert [row["file"] for row in found.results[:4]] == ["takes/a.wav"] * 2 + [
            "takes/b.wav"
        ] * 2
    plain, prior = found.summary
    mean = np.mean([10 ** (row["nmse_db"] / 10) for row in found.results[:4]])
    assert plain["files"] == 2 and plain["nmse_db"] == pytest.approx(10 * np.log10(mean), abs=1e-3)
    assert prior["nmse_db"] < plain["nmse_db"]


def test_a_users_own_theta_and_matrix_in_every_form(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    A, theta = random.standard_normal((80, 30)), np.eye(30)[3] - 2 * np.eye(30)[20]
    np.save("theta.npy", theta)
    sparse.save_npz("A.npz", sparse.csr_array(A))
    model = {
        "theta": ["theta.npy", theta, lambda random: theta],
        "matrix": ["A.npz", A, aslinearoperator(A), lambda random: A + 1j * A[::-1]],
        "oversampling": 1,
    }
    config = {"trials": 1, "model": model, "systems": {"s": {"sampler": "adc"}}}
    found = uno.compare(config, Path("out"), jobs=1)
    assert len(found.results) == 12
    for row in found.results:
        truth, estimate = found.estimate(row)
        assert (truth == theta).all() and nmse_db(theta, estimate) < -55
    with pytest.raises(uno.UnoError, match=r"shape \(80, 29\)"):
        uno.compare(config | {"model": {"theta": theta, "matrix": A[:, 1:]}})


def test_a_signal_may_be_a_function_of_time_or_of_a_generator():
    def of_time(t):
        return np.sin(t)

    config = {"trials": 2, "systems": {"s": {"sampler": "adc"}}}
    found = uno.compare(config | {"signal": {"kind": of_time, "amplitude": 1}}, jobs=1)
    np.testing.assert_allclose(found.estimate(0)[0], np.sin(np.arange(1024) / 8), atol=1e-3)
    found = uno.compare(config | {"signal": lambda random: random.normal(size=99)}, jobs=1)
    assert (found.estimate(0)[0] != found.estimate(1)[0]).all()


def test_a_faster_converter_filters_the_same_noise_as_well():
    signal = {"kind": "band-noise", "noise": 0.1, "samples": 512}
    systems = {"adc": {"sampler": "adc", "oversampling": [8, 32]}}
    own, faster = uno.compare({"trials": 2, "signal": signal, "systems": systems}, jobs=1).summary
    assert faster["nmse_db"] == pytest.approx(own["nmse_db"], abs=1)


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (lambda random: np.random.default_rng().normal(size=64), "two draws"),
        (lambda r: r.normal(size=64), "named random"),
    ],
)
def test_a_signal_function_is_tried_before_any_work(signal, words):
    with pytest.raises(uno.UnoError, match=words):
        uno.compare({"signal": signal, "systems": {"s": {}}})


def test_a_default_may_be_swept_later_and_a_deadly_metric_loses_no_trial(tmp_path):
    def deadly(truth, estimate):
        os._exit(1)

    def run(more, **sampler):
        systems = {"s": {"sampler": {"name": "adc", **sampler}}}
        config = {"trials": 1, "signal": {"kind": "am", "samples": 64}, "systems": systems}
        return uno.compare(config | more, tmp_path, jobs=1)

    first = run({"figures": {"old": {"x": "system"}}})
    grown = run({}, bits=[12, 4])
    assert grown.reused == 1 and not (tmp_path / "figures/old.pdf").exists()
    hurt = run({"metrics": [deadly]})
    assert hurt.results[0]["nmse_db"] == first.results[0]["nmse_db"] < -60
    assert any("worker died" in notice for notice in hurt.notices)
