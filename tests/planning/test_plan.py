import numpy as np
import pytest

import uno_framework as uno
from support import failed, noise_case, rms, round_trip
from uno_framework.planning import model

CASE = {"amplitude": 20, "lam": 1, "oversampling": 8}
LINE = "plan --amplitude 20 --lambda 1 --oversampling 8"


@pytest.mark.parametrize(
    ("oversampling", "bits", "law", "noise"),
    [
        (4, 400, "stratified", 0),
        (32, 4, "stratified", 0),
        (12, 48, "uniform", 0),
        (12, 200, "gaussian", 0),
        (16, 32, "stratified", 0.08),
    ],
)
def test_the_error_is_within_2_db_of_a_simulation(oversampling, bits, law, noise):
    settings = {"bits": bits, "thresholds": law}
    plan = uno.plan(amplitude=20, lam=1, oversampling=oversampling, noise=noise, **settings)
    powers = []
    for seed in range(100, 108):
        x = noise_case(seed, oversampling)
        noisy = x + noise * np.random.default_rng(seed + 50).standard_normal(len(x))
        got = round_trip(noisy, oversampling, seed=seed, jobs=1, **settings).samples
        assert plan.safe and not failed(got, x)
        powers.append(rms(got, x) ** 2)
    assert abs(10 * np.log10(np.mean(powers) / plan.rms_error**2)) < 2


@pytest.mark.parametrize(("law", "factor"), [("stratified", 1 / 3), ("uniform", 2)])
def test_the_midpoints_error_has_its_closed_form(law, factor):
    design = model.Design(amplitude=20, oversampling=8, bits=1000, noise=0, thresholds=law)
    assert design.sample_variance == pytest.approx(factor / 1000**2, rel=0.03)


@pytest.mark.parametrize("target", [1.0, 1e-2, 1e-4])
def test_the_bits_are_the_fewest_that_are_safe_and_reach_the_error(target):
    plan = uno.plan(**CASE, rms_error=target)
    fewer = uno.plan(**CASE, bits=plan.bits - 1)
    assert plan.safe and plan.rms_error <= target
    assert not fewer.safe or fewer.rms_error > target


def test_units_do_not_matter():
    one = uno.plan(**CASE, bits=64, noise=0.01)
    other = uno.plan(amplitude=0.02, lam=0.001, oversampling=8, bits=64, noise=1e-5)
    assert other.rms_error == pytest.approx(one.rms_error / 1000)
    assert other.paper["theorem_5_lambda"] == pytest.approx(one.paper["theorem_5_lambda"] / 1000)


def test_the_command_prints_the_plan_beside_the_papers(cli):
    facts = cli(f"{LINE} --bits 64 --verify --json").json
    assert facts["safe"] is True and facts["bits"] == 64
    assert facts["rms_error"] == uno.plan(**CASE, bits=64).rms_error
    assert facts["measured"]["successes"] == 20 and facts["measured"]["agrees"] is True
    text = cli(f"{LINE} --rms-error 0.001")
    assert text.status == 0 and "Theorem 5" in text.out and "Chernoff" in text.out


def test_a_simulation_that_refutes_the_plan_exits_3(cli, monkeypatch):
    monkeypatch.setattr(model, "EXCESS", 10.0)
    ran = cli(f"{LINE} --bits 64 --verify")
    assert ran.status == 3 and "disagrees" in ran.err


@pytest.mark.parametrize(
    ("more", "cure"),
    [
        ("--bits 1", "raise the bits"),
        ("--bits 64 --noise 0.6", "raise lambda"),
        ("--rms-error 0.001 --noise 0.01", "lower the noise"),
    ],
)
def test_what_cannot_work_exits_3_with_a_cure(cli, more, cure):
    ran = cli(f"{LINE} {more} --json")
    assert ran.status == 3 and cure in ran.err
    assert ran.json["safe"] is False and ran.json["rms_error"] is None


@pytest.mark.parametrize(
    ("more", "word"),
    [
        ("", "either"),
        ("--bits 4 --rms-error 1", "either"),
        ("--bits 0", "bits"),
        ("--rms-error nan", "error"),
        ("--bits 4 --noise -1", "noise"),
        ("--bits 4 --thresholds even", "stratified"),
        ("--bits 4 --oversampling 0.5", "oversampling"),
        ("--bits 4 --amplitude 1e30", "units"),
    ],
)
def test_bad_input_is_refused(cli, more, word):
    assert cli(f"{LINE} {more}").refused(word)
