"""Results that are wrong, or could be, say so."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uno_framework as uno
from support import error, noise_case

N = np.arange(2000)


def is_honest(result, x, lam):
    e = result.samples - x
    return not result.reliable or np.abs(e - np.median(e)).max() < lam


def test_doubtful_marks_the_samples_of_each_doubt():
    y = np.column_stack([uno.fold(noise_case(0, 8, samples=3000), 1)] * 2)
    y[1500:1800, 1] = np.random.default_rng(0).uniform(-1, 1, 300)
    mask = uno.unfold(y, lam=1, bandwidth=1 / 16).doubtful
    assert mask.shape == y.shape and mask[1500:1800, 1].all()
    assert not mask[:, 0].any() and mask.mean() < 0.15
    pair = uno.unfold(y[:, 0] + 1j * y[:, 1], lam=1, bandwidth=1 / 16)
    assert pair.doubtful.shape == (3000,) and pair.doubtful[1500:1800].all()


@pytest.mark.parametrize("levels", [2, 3, 5])
@pytest.mark.parametrize("sigma", [0, 0.02])
def test_a_few_levels_give_no_lambda(levels, sigma):
    random = np.random.default_rng(0)
    x = np.repeat(random.integers(levels, size=50), 40) + random.normal(0, sigma, 2000)
    assert not uno.unfold(x).reliable


@pytest.mark.parametrize("length", [5, 20, 63])
def test_a_short_record_gives_no_lambda(length):
    assert not uno.unfold(uno.fold(4 * np.sin(np.arange(length) / 5 + 0.1), 1)).reliable


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_never_folded_is_not_unfolded_in_silence(seed):
    x = np.random.default_rng(seed).standard_normal(1000)
    result = uno.unfold(x)
    assert not result.reliable or np.ptp(result.samples - x) < 1e-9


@pytest.mark.parametrize("told", [{}, {"bandwidth": 0.27}])
@pytest.mark.parametrize(
    "x",
    [
        5 * np.sin(np.pi / 2 * N + 0.4),
        5 * np.sin(np.pi / 3 * N + 0.4),
        5 * np.sin(np.pi / 2 * N),
        5 * np.sin(np.pi / 3 * N),
        5 * (1 + 0.5 * np.sin(N / 50)) * np.cos(np.pi / 2 * N + 0.3),
    ],
)
def test_tones_at_round_fractions_are_right_or_doubted(x, told):
    assert is_honest(uno.unfold(uno.fold(x, 1), lam=1, **told), x, 1)


@pytest.mark.parametrize("told", [{}, {"bandwidth": 1 / 16}])
@pytest.mark.parametrize("rise", [0.4, 0.7, 1.2])
@pytest.mark.parametrize("height", [2.1, 4, 7.3])
def test_a_rounded_step_is_not_mended_away(height, rise, told):
    x = 3 * np.sin(N / 80) + height * (1 + np.tanh((N - 1000.4) / rise)) / 2
    y = uno.fold(x + np.random.default_rng(0).normal(0, 0.005, len(x)), 1)
    assert is_honest(uno.unfold(y, lam=1, **told), x, 1)


def test_encode_says_that_a_square_wave_leaves_its_band():
    capture = uno.encode(np.where(N // 200 % 2, 1.0, -1.0), bandwidth=0.02)
    assert [f.start for f in capture.findings] == pytest.approx(range(200, 2000, 200), abs=2)
    assert not uno.decode(capture).reliable


def test_encode_takes_a_pulse_in_the_band_for_no_jump():
    assert not uno.encode(100 * np.sinc((N - 1000.3) / 2), lam=1, bandwidth=0.25).findings


def modulated(x, order=2):
    """A textbook loop, a tick at a time."""
    bits, first, second = np.empty(len(x)), 0.0, 0.0
    for k, value in enumerate(x):
        wanted = value - (2 * first - second if order == 2 else first)
        bits[k] = np.sign(wanted) or 1
        first, second = bits[k] - wanted, first
    return bits


def decoded(bits, order=2):
    return uno.decode(uno.wrap(bits, sampler="sigma-delta", order=order, rate=64, bandwidth=0.5))


@pytest.mark.parametrize("order", [1, 2])
def test_streams_that_are_not_what_they_claim_are_doubted(order):
    ticks = np.arange(2**15)
    one, other = 0.4 * np.sin(ticks / 90), 0.3 * np.sin(ticks / 57)
    for sound in one, 0.4 + other / 3, 0 * one:
        assert decoded(modulated(sound, order), order).reliable
    for bits, word in (
        (np.random.default_rng(0).integers(2, size=len(ticks)), "not noise-shaped"),
        (np.column_stack([modulated(x, order) for x in (one, other)]).ravel(), "two channels"),
        (modulated(one + 0.2 * np.sin(ticks / 7), order), "tone above"),
    ):
        assert any(f.unreliable and word in f.reason for f in decoded(bits, order).findings), word


def test_a_modulator_with_hardly_any_oversampling_is_doubted():
    x = np.sin(N / 9) * np.sin(N / 200) ** 8
    assert not uno.decode(uno.encode(x, sampler="sigma-delta", bits=1, oversample=2)).reliable


def test_a_picture_is_told_from_channels():
    rows, columns = np.mgrid[:64, :64]
    picture = 3 * np.sin(rows / 20) + 4 * np.cos(columns / 30)
    channels = np.column_stack([noise_case(k, 32, 3, 64) for k in range(20)])
    for x, is_picture in (picture, True), (channels, False):
        result = uno.unfold(uno.fold(x, 1), lam=1)
        assert any("picture" in f.reason for f in result.findings) == is_picture


@pytest.mark.parametrize("refiner", ["none", "lowpass", "consistent"])
@pytest.mark.parametrize(
    "sampler", ["uno", "one-bit", "adc", "modulo-adc", "sigma-delta", "modulo-sigma-delta"]
)
def test_the_expected_error_is_near_the_true_one(sampler, refiner):
    x = noise_case(0, 16, peak=4)
    folds = {"lam": 1} if sampler == "uno" or "modulo" in sampler else {}
    capture = uno.encode(x, sampler=sampler, bandwidth=1 / 32, **folds)
    result = uno.decode(capture, refiner=refiner)
    assert result.reliable and 0.5 < result.rms_error / np.std(result.samples - x) < 2


@pytest.mark.parametrize("oversampling", [1.5, 2])
def test_a_long_record_with_little_oversampling(oversampling):
    x = noise_case(0, oversampling, samples=30_000)
    result = uno.unfold(uno.fold(x, 1), lam=1, bandwidth=0.5 / oversampling)
    assert np.abs(error(result.samples, x)).max() < 1e-6


SHAPES = {
    "noise": lambda random, n: random.standard_normal(len(n)),
    "walk": lambda random, n: np.cumsum(random.standard_normal(len(n))) / 10,
    "tone": lambda random, n: np.cos(np.pi * n / random.choice([1, 2, 3, 7.3, 200])),
    "steps": lambda random, n: n // random.integers(1, 500) % random.integers(2, 5) * 1.0,
    "clicks": lambda random, n: 1.0 * (random.random(len(n)) < 0.01),
    "constant": lambda random, n: np.full(len(n), random.choice([0.0, 1.0])),
    "ramp": lambda random, n: n / random.choice([1, 10, 1000]),
}
SAMPLERS = ["uno", "one-bit", "adc", "modulo-adc", "sigma-delta", "modulo-sigma-delta"]


@given(
    shape=st.sampled_from(sorted(SHAPES)),
    length=st.floats(0, 5).map(lambda digits: round(10**digits)),
    scale=st.sampled_from([1e-9, 1.0, 1e12]),
    way=st.sampled_from([*SAMPLERS, "told", "told", "blind", "blind"]),
    lam=st.sampled_from([1e-3, 0.05, 0.5, 10.0]),
    band=st.sampled_from(
        [None, (0, 0.5), (0, 0.25), (0, 0.03), (0, 1e-4), (0.3, 0.35), (0.4, 0.5)]
    ),
    bits=st.sampled_from([1, 2, 8]),
    refiner=st.sampled_from([None, "lowpass", "consistent"]),
    seed=st.integers(0, 999),
)
@settings(max_examples=int(os.environ.get("UNO_EXAMPLES", "20")))
def test_any_call_gives_a_result_or_one_line(
    shape, length, scale, way, lam, band, bits, refiner, seed
):
    x, lam = scale * SHAPES[shape](np.random.default_rng(seed), np.arange(length)), scale * lam
    try:
        if way in SAMPLERS:
            options = {"band": band} if band else {"oversample": 1 + seed % 4 * (length < 20_000)}
            options |= {"lam": lam} if way == "uno" or "modulo" in way else {}
            result = uno.decode(uno.encode(x, sampler=way, bits=bits, **options), refiner=refiner)
        else:
            told = {"lam": lam, "band": band} if way == "told" else {}
            result = uno.unfold(uno.fold(x, lam), refiner=refiner, **told)
    except uno.UnoError as refusal:
        assert "\n" not in str(refusal)
    else:
        assert result.samples.shape == result.doubtful.shape == x.shape
        assert np.isfinite(result.samples).all() and result.doubtful.any() != result.reliable


@pytest.mark.parametrize("period", [3, 4])
def test_a_long_round_tone_is_not_thinned_to_a_constant(period):
    x = 0.4 * np.cos(2 * np.pi * np.arange(8192 * period - 9) / period + 1)
    assert is_honest(uno.unfold(x, lam=1), x, 1)
