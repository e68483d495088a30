"""`beam` and the refiners away from flat, low-pass noise."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import uno_framework as uno
from support import error, failed, noise_case


def band_pass(seed, band, samples=2048):
    random = np.random.default_rng(seed)
    spectrum, f = np.fft.rfft(random.standard_normal(8 * samples)), np.fft.rfftfreq(8 * samples)
    x = np.fft.irfft(spectrum * (f >= band[0]) * (f <= band[1]))[:samples]
    return 20 * x / np.abs(x).max()


def noise(seed, sigma, samples=2048):
    return np.random.default_rng([seed, 1]).normal(0, sigma, samples)


def with_hysteresis(x, h):
    """A sample at a time, as the circuit does it, for λ = 1."""
    y, taken = np.empty(len(x)), 0.0
    for k, value in enumerate(x):
        while not -1 <= value - taken < 1:
            taken += np.sign(value - taken) * (2 - h)
        y[k] = value - taken
    return y


def reasons(result, kind):
    return " ".join(f.reason for f in result.findings if f.kind == kind)


@pytest.fixture
def ecg(real_data):
    return np.load(real_data / "signals/ecg.npz")["ecg"].astype(float)


def test_speech_unfolds_at_its_own_rate(real_data):
    for path in sorted((real_data / "signals/digits").glob("3_*.wav")):
        x = soundfile.read(path)[0]
        x = 2 * (x - x.mean()) / np.abs(x - x.mean()).max()
        assert not failed(uno.unfold(uno.fold(x, 1), lam=1).samples, x), path.name


@pytest.mark.parametrize(("start", "stop", "lam"), [(0, 10_000, 128), (10_000, 15_000, 64)])
def test_an_ecg_comes_back_exactly(ecg, start, stop, lam):
    x = ecg[start:stop] - np.median(ecg[start:stop])
    result = uno.unfold(uno.fold(x, lam), lam=lam)
    assert np.abs(error(result.samples, x, lam)).max() < 1e-9 and result.reliable


def test_audio_that_overflowed_is_repaired(cli):
    excitation = np.random.default_rng(0).standard_normal(40_000)
    x = signal.lfilter([1], [1, -1.6, 0.9], excitation) * np.sin(np.arange(40_000) / 4000) ** 2
    x = np.round(x / np.abs(x).max() * 60_000).astype(int)
    soundfile.write("wrapped.wav", x.astype(np.int16), 8000)
    assert cli("unfold wrapped.wav -o fixed.wav --json").json["lambda"] == 1
    np.testing.assert_array_equal(soundfile.read("fixed.wav")[0] * 2**15, x)


@pytest.mark.parametrize("band", [(0.35, 0.40), (0.18, 0.24)])
def test_a_band_pass_signal_unfolds_from_a_cold_start(band):
    for seed in range(3):
        x = band_pass(seed, band) + noise(seed, 0.1)
        result = uno.unfold(uno.fold(x, 1), lam=1, band=band)
        assert np.abs(error(result.samples, x)).max() < 1e-9 and result.reliable


def test_a_band_that_holds_a_tone_of_whole_folds_is_never_wrong_in_silence():
    verdicts = []
    for seed in range(8):
        x = band_pass(seed, (0.3, 0.35)) + noise(seed, 0.03)
        result = uno.unfold(uno.fold(x, 1), lam=1, band=(0.3, 0.35))
        verdicts.append((failed(result.samples, x), "tone" in reasons(result, "folds")))
    assert (True, True) in verdicts and (True, False) not in verdicts


def test_tones_that_rise_from_silence_need_no_band():
    n = np.arange(2048)
    x = 7 * np.minimum(n / 300, 1) * (np.sin(0.5 * n) + np.sin(1.3 * n) + np.sin(2.6 * n))
    assert not failed(uno.unfold(uno.fold(x + noise(0, 0.05), 1), lam=1).samples, x)


@pytest.mark.parametrize("band", [(0.35, 0.40), (0.44, 0.495), (0.02, 0.07)])
def test_the_refiners_gain_what_a_narrow_band_allows(band):
    x = band_pass(0, band, 4000) + 3
    capture = uno.encode(x, lam=1, bits=16, band=band)
    plain, filtered, best = (
        np.var(uno.decode(capture, refiner=name).samples - x)
        for name in ("none", "lowpass", "consistent")
    )
    assert filtered / plain == pytest.approx(2 * np.ptp(band), rel=0.4) and best < 0.7 * filtered


def test_a_band_goes_through_files_and_flags(cli):
    np.save("x.npy", x := band_pass(0, (0.35, 0.4)))
    assert cli("encode x.npy -o c.h5 --lambda 1 --rate 100 --band 35:40").status == 0
    assert uno.load("c.h5").band == (35, 40)
    (command,) = cli("export c.h5 -o bits --json").json["commands"]
    for line in "decode c.h5 -o decoded.npy", command.removeprefix("uno "):
        assert cli(line).status == 0 and np.std(np.load("decoded.npy") - x) < 0.005
    np.save("y.npy", uno.fold(x, 1))
    assert cli("unfold y.npy -o back.npy --rate 100 --band 35:40").status == 0
    assert np.std(np.load("back.npy") - x) < 0.01
    for band, word in ("40:35", "lower edge first"), ("35", "LOW:HIGH"), ("35:60", "half the"):
        assert cli(f"unfold y.npy -o back.npy --rate 100 --band {band}").refused(word)
    assert cli("unfold y.npy -o back.npy --band 0:0.1 --bandwidth 0.1").refused("not both")


def test_complex_samples_come_back_complex():
    x = noise_case(0, 8) + 1j * noise_case(1, 8)
    result = uno.unfold(uno.fold(x.real, 0.5) + 1j * uno.fold(x.imag, 0.5), lam=0.5, first=x[0])
    np.testing.assert_allclose(result.samples, x, atol=1e-9)


@pytest.mark.parametrize("lam", [None, 1])
@pytest.mark.parametrize("h", [0.05, 0.3, 1])
def test_hysteresis_is_measured(h, lam):
    x = noise_case(0, 8)
    result = uno.unfold(with_hysteresis(x, h), lam=lam)
    assert np.std(result.samples - x) < 1e-3 and result.reliable
    assert float(reasons(result, "jump").split("h = ")[1]) == pytest.approx(h, abs=0.01)


def test_each_channel_has_its_own_jump_across_blocks():
    x = noise_case(0, 16, samples=70_000)
    y = np.column_stack([uno.fold(x, 1), with_hysteresis(x, 0.1)])
    result = uno.unfold(y, lam=1, bandwidth=1 / 32, first=x[0])
    assert [(f.kind, f.channel) for f in result.findings if f.start == 0] == [("jump", 1)]
    assert np.abs(result.samples - x[:, None]).max(axis=0) == pytest.approx([0, 0], abs=1e-3)


@pytest.mark.parametrize("sampler", ["uno", "modulo-adc"])
def test_samplers_simulate_hysteresis(sampler):
    x = noise_case(0, 8)
    capture = uno.encode(x, sampler=sampler, lam=1, hysteresis=0.4, bandwidth=1 / 16)
    result = uno.decode(capture)
    assert np.abs(result.folded - with_hysteresis(x, 0.4)).max() < 2 / 64
    assert np.std(result.samples - x) < 0.02 and result.reliable
    with pytest.raises(uno.UnoError, match="hysteresis"):
        uno.encode(x, sampler=sampler, lam=1, hysteresis=2)


@pytest.mark.parametrize("before", [True, False])
@pytest.mark.parametrize("sigma", [0, 0.02, 0.15])
def test_an_ideal_jump_is_left_exact_wherever_the_noise_enters(sigma, before):
    x, added = noise_case(3, 12, samples=2048), noise(3, sigma)
    y = uno.fold(x + added, 1) if before else uno.fold(x, 1) + added
    result = uno.unfold(y, lam=1, bandwidth=1 / 24)
    assert not result.findings and np.abs(error(result.samples, x + added)).max() < 1e-9


@pytest.mark.parametrize("bits", [2, 4, 8])
def test_wide_intervals_at_rare_folds_are_not_taken_for_hysteresis(bits):
    n = np.arange(1500)
    x = np.sin(n / 3) * np.sin(n / 170) ** 4 + 0.1 * np.sin(n)
    assert not reasons(uno.decode(uno.encode(x, lam=0.5, bits=bits)), "jump")


@pytest.mark.parametrize("lam", [0.0475, 0.0525, 0.06, 0.1, 0.5])
def test_a_wrong_lambda_is_named_and_mended(lam):
    x = np.sin(np.arange(2000) / 60)
    result = uno.unfold(uno.fold(x, 0.05), lam=lam)
    assert "suggest λ = 0.05," in reasons(result, "jump") and np.std(result.samples - x) < 1e-3
    assert result.reliable == (lam < 0.06)


def test_a_learned_spectrum_helps_tones_and_leaves_a_full_band_alone():
    n = np.arange(8000)
    tones, full = 10 * np.sin(0.1 * n) + 9 * np.sin(0.27 * n), noise_case(0, 8, samples=8000)
    results = [uno.decode(uno.encode(x, lam=1, bits=16, bandwidth=1 / 16)) for x in (tones, full)]
    errors = [np.std(each.samples - x) for each, x in zip(results, (tones, full), strict=True)]
    assert errors[0] < 0.7 * errors[1]
    assert [each.rms_error for each in results] == pytest.approx(errors, rel=0.4)
