"""Channels that help each other, settings for each channel, side information and gaps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import array_cases as cases
import uno_framework as uno
from array_cases import are_right, band_noise, folded
from support import FILES


def is_sure(result):
    return ~result.doubtful.reshape(len(result.samples), -1).any(axis=0)


@pytest.mark.parametrize("case", [(4, (3, 0.1), 0.02), (8, (10, 0.1), 0.02)])
def test_antennas_that_are_white_in_time_unfold_blind(case):
    x, _ = cases.antennas(0, *case)
    result = uno.unfold(folded(x), lam=1.0)
    assert result.reliable and np.ptp(cases.parts(result.samples - x), axis=0).max() < 1e-9


def test_a_covariance_unfolds_a_record_too_short_to_learn_from():
    x, covariance = cases.antennas(0, 8, (3, 3, 0.1), 0.02, snapshots=40)
    result = uno.unfold(folded(x), lam=1.0, covariance=covariance)
    assert result.reliable and are_right(result.samples, x).all()


def test_a_row_is_decoded_as_brute_force_decodes_it():
    random = np.random.default_rng(0)
    mixing = np.vstack([1.5 * random.standard_normal((1, 3)), 0.08 * np.eye(3)])
    x, covariance = random.standard_normal((60, 4)) @ mixing, mixing.T @ mixing
    candidates = folded(x)[:, None] + 2 * (np.indices((13,) * 3).reshape(3, -1).T - 6)
    costs = np.einsum("nki,ij,nkj->nk", candidates, np.linalg.inv(covariance), candidates)
    found = uno.unfold(folded(x), lam=1.0, covariance=covariance).samples
    assert np.ptp(found - candidates[np.arange(60), costs.argmin(axis=1)], axis=0).max() < 1e-9


def test_a_steering_vector_of_whole_numbers_is_doubted():
    x, covariance = cases.antennas(0, 4, (3, 0.1), 0.02, snapshots=100, degrees=[30, -40])
    assert not is_sure(uno.unfold(folded(x), lam=1.0, covariance=covariance)).any()


def test_decode_and_stream_use_the_other_channels_too():
    x, _ = cases.antennas(1, 4, (3, 0.1), 0.02, snapshots=1500)
    result = uno.decode(uno.encode(x, sampler="modulo-adc", lam=1.0, oversample=1))
    assert result.reliable and np.abs(result.samples - x).max() < 0.02
    stream = uno.Stream(np.array_split(folded(x), 7), lam=1.0, bandwidth=0.5, noise=0.02, block=800)
    assert are_right(np.concatenate([each.samples for each in stream]), x).all()


def test_a_long_record_is_learned_from_a_part():
    x, _ = cases.antennas(2, 6, (2, 0.1), 0.02, snapshots=7000)
    result = uno.unfold(folded(x), lam=1.0)
    assert result.reliable and are_right(result.samples, x).all()


def test_a_channel_of_noise_costs_its_neighbours_nothing():
    x = np.column_stack(
        [band_noise(0, 8, 20, 0.02, 1000), np.random.default_rng(0).normal(0, 5, 1000)]
    )
    result = uno.unfold(folded(x), lam=1.0)
    assert are_right(result.samples, x).tolist() == is_sure(result).tolist() == [True, False]


@pytest.mark.parametrize(("name", "peak", "least"), [("ECG", 10, 8), ("EEG", 9, 28)])
def test_real_arrays_unfold_together(real_data, name, peak, least):
    x = list(cases.stretches(name, peak))[-1]
    result = uno.unfold(folded(x), lam=1.0)
    right = are_right(result.samples, x)
    assert right.sum() >= least and not (is_sure(result) & ~right).any()


@pytest.mark.parametrize("is_told", [True, False])
def test_each_channel_has_its_own_settings(is_told):
    lams, ratios, noises = np.array([1.0, 0.3, 2.0]), np.array([6, 12, 30]), [0.01, 0.02, 0.002]
    own = zip(lams, ratios, noises, strict=True)
    x = np.column_stack([band_noise(k, r, 8 * lam, s) for k, (lam, r, s) in enumerate(own)])
    centres = np.array([0, 0.5, -1])
    y = (x - centres + lams) % (2 * lams) - lams + centres
    result = uno.unfold(y, lam=lams.tolist() if is_told else None)
    assert result.reliable and np.ptp(result.samples - x, axis=0).max() < 0.05
    assert result.lam == pytest.approx(lams, rel=0.002)
    assert result.bandwidth == pytest.approx(0.5 / ratios, rel=0.15)
    assert result.noise == pytest.approx(noises, rel=0.2)
    assert result.centre == pytest.approx(centres, abs=0.05)


def test_a_setting_that_all_channels_share_is_one_number():
    x = np.column_stack([band_noise(k, 8, peak, 0.02) for k, peak in enumerate((10, 10, 0.5))])
    result = uno.unfold(folded(x))
    assert [np.ndim(getattr(result, k)) for k in ("lam", "bandwidth", "noise", "centre")] == [0] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": [1, 2, 3]}, "lambda has 3 values for 2"),
        ({"lam": [1, -2]}, "lambda must be"),
        ({"lam": 1, "covariance": np.eye(3)}, r"covariance has shape \(3, 3\)"),
        ({"lam": 1, "covariance": [[1, 2], [2, 1]]}, "negative eigenvalue"),
        ({"lam": 1, "covariance": np.eye(2), "unfolder": "unwrap"}, "takes no covariance"),
        ({"lam": 1, "band": (-0.3, -0.2)}, "for a real signal"),
        ({"copies": True}, "the lambda of each"),
        ({"lam": 1, "flags": np.ones(7)}, "'flags' has shape"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(uno.UnoError, match=message):
        uno.unfold(np.zeros((50, 2)), **options)


@pytest.mark.parametrize(
    ("band", "peak"), [((-0.3, -0.2), 10), ((-0.42, -0.1), 6), ((-0.1, 0.02), 10)]
)
def test_a_complex_band_may_be_negative(band, peak):
    white, f = np.random.default_rng(3).standard_normal(2**14).view(complex), np.fft.fftfreq(2**13)
    x = np.fft.ifft(white * (f >= band[0]) * (f <= band[1]))[:2000]
    x *= peak / np.abs(x).max()
    result = uno.unfold(folded(x), lam=1.0, band=band)
    assert result.reliable and are_right(result.samples, x).all()


def remainders(x, lams=(0.7, 0.9), noise=0.01):
    white = np.random.default_rng(0).standard_normal((len(lams), len(x)))
    return np.column_stack(
        [uno.fold(x + noise * own, lam) for own, lam in zip(white, lams, strict=True)]
    )


N = np.arange(2000)
WITHIN = {
    "uniform": np.random.default_rng(1).uniform(-6.2, 6.2, 4000),
    "gaussian": np.random.default_rng(1).normal(0, 2, 2000).clip(-6.2, 6.2),
    "square": 6.1 * np.sign(np.sin(N / 9 + 0.1)),
    "sawtooth": 12.4 * (N / 61.7 % 1) - 6.2,
    "fast tone": 6.2 * np.sin(2.6 * N),
    "offset": 5 + np.sin(N / 20),
    "few": np.array([6.0, -6.0, 0.5, 6.1, -3.0]),
}


@pytest.mark.parametrize("name", WITHIN)
def test_two_moduli_give_back_whatever_lies_in_their_range(name):
    result = uno.unfold(remainders(x := WITHIN[name]), lam=[0.7, 0.9], copies=True)
    assert np.abs(result.samples - x).max() < 0.04
    assert result.reliable or name == "few"


@pytest.mark.parametrize(
    ("lams", "noise"), [((0.7, 0.9), 0.01), ((0.7, 0.9), 0.08), ((0.5, 0.7, 0.9), 0.01)]
)
def test_prediction_goes_past_the_range_of_the_moduli(lams, noise):
    x = band_noise(0, 12, 40, 0)
    result = uno.unfold(remainders(x, lams, noise), lam=lams, copies=True)
    assert result.reliable and np.ptp(result.samples - x) < 8 * noise


def test_white_noise_past_that_range_is_doubted():
    x = np.random.default_rng(0).normal(0, 6, 1000)
    assert not uno.unfold(remainders(x), lam=[0.7, 0.9], copies=True).reliable


@settings(max_examples=15)
@given(st.sampled_from([(0.7, 0.9), (1.0, 1.1), (2.0, 3.0, 5.0)]), st.integers(0, 99))
def test_the_multi_modulo_sampler_gives_back_white_noise(lams, seed):
    reach = {0.7: 6.3, 1.0: 11, 2.0: 30}[lams[0]]
    x = np.random.default_rng(seed).uniform(-0.39 * reach, 0.39 * reach, 200)
    capture = uno.encode(x, sampler="multi-modulo", lams=list(lams), bits=8, oversample=1)
    assert capture.lam == pytest.approx(reach)
    assert np.abs(uno.decode(capture).samples - x).max() < max(lams) / 128


def flags_of(x):
    counts = np.round((x - folded(x)) / 2)
    return np.diff(counts, axis=0, prepend=counts[:1]) != 0


@pytest.mark.parametrize("seed", range(3))
def test_flags_unfold_a_noisy_record(seed):
    x = band_noise(seed, 8, 5, 0.3)
    result = uno.unfold(folded(x), lam=1.0, flags=flags_of(x))
    assert result.reliable and np.ptp(result.samples - x) < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_flags_cost_a_steep_record_nothing(seed):
    x = band_noise(seed, 8, 256, 0.001, 512)
    result = uno.unfold(folded(x), lam=1.0, flags=flags_of(x), bandwidth=1 / 16, noise=0.001)
    assert are_right(result.samples, x).all()


def test_flags_still_count_around_a_gap():
    y = folded(x := band_noise(2, 8, 5, 0.3))
    y[900] = np.nan
    samples = uno.unfold(y, lam=1.0, flags=flags_of(x), bandwidth=1 / 16).samples
    assert np.ptp((samples - x)[:900]) < 1e-9 and np.ptp((samples - x)[901:]) < 1e-9


def test_one_flag_may_stand_for_both_parts():
    x = band_noise(0, 8, 5, 0.1, 600) + 1j * band_noise(1, 8, 5, 0.1, 600)
    assert are_right(uno.unfold(folded(x), lam=1.0, flags=flags_of(x)).samples, x).all()


def test_a_lost_flag_is_doubted():
    flags = flags_of(x := band_noise(0, 8, 5, 0.1))
    flags[np.flatnonzero(flags)[40]] = False
    result = uno.unfold(folded(x), lam=1.0, flags=flags, bandwidth=1 / 16)
    assert not result.reliable or are_right(result.samples, x).all()


def test_the_samplers_flags_are_those_of_its_counter():
    x = band_noise(0, 8, 5, 0.3, 70_000)
    capture = uno.encode(x, sampler="modulo-adc", lam=1.0, flag=True, bandwidth=1 / 16)
    assert np.array_equal(capture.block(0, 0, len(x)).arrays["flags"], flags_of(x))


def test_a_comparison_counts_side_bits():
    samplers = {
        "flagged": {"name": "modulo-adc", "flag": True, "lambda": 1.0},
        "moduli": {"name": "multi-modulo", "lams": [0.7, 0.9]},
    }
    study = {"trials": 1, "bits_per_nyquist": 105, "signal": {"kind": "band-noise", "samples": 256}}
    rows = uno.compare(
        study | {"systems": {k: {"sampler": v} for k, v in samplers.items()}}, jobs=1
    ).results
    assert [row["bits_per_nyquist"] for row in rows] == [8 * 13, 8 * 12]
    assert all(row["nmse_db"] < -50 for row in rows)


@pytest.mark.parametrize("gap", [[0], [1999], [900], range(900, 906), range(7, 2000, 53)])
@pytest.mark.parametrize("is_masked", [False, True])
def test_a_short_gap_is_bridged_and_stays_a_gap(gap, is_masked):
    missing = np.isin(N, gap)
    y = folded(x := band_noise(0, 8, 10, 0.02, 2000))
    y = np.ma.masked_array(y + 99 * missing, missing) if is_masked else np.where(missing, np.nan, y)
    result = uno.unfold(y, lam=1.0)
    assert result.reliable and np.array_equal(result.samples.mask, missing)
    assert np.ptp((result.samples - x).compressed()) < 1e-9


@pytest.mark.parametrize("unfolder", ["beam", "unwrap"])
@pytest.mark.parametrize("gap", [slice(900, 1100), slice(32_000, 33_500)])
def test_what_follows_a_long_gap_is_doubtful(unfolder, gap):
    y = folded(x := band_noise(0, 40, 10, 0.01, 70_000))
    y[gap] = np.nan
    result = uno.unfold(y, lam=1.0, bandwidth=1 / 80, noise=0.01, unfolder=unfolder)
    assert not result.doubtful[: gap.start].any() and result.doubtful[gap.stop :].all()
    assert all(
        np.ptp((result.samples - x)[own]) < 1e-9
        for own in (slice(gap.start), slice(gap.stop, None))
    )


def test_antennas_with_gaps_lose_no_other_sample():
    x, _ = cases.antennas(0, 8, (5, 0.1), 0.02)
    missing = np.random.default_rng(0).random(x.shape) < 0.01
    missing[500:520] = True
    result = uno.unfold(np.where(missing, np.nan, folded(x)), lam=1.0)
    errors = result.samples - x
    assert result.reliable and np.array_equal(errors.mask, missing)
    assert np.abs(errors - errors.mean(axis=0)).max() < 1e-9


def test_a_dead_channel_is_all_gap_and_a_dead_record_is_refused():
    x = np.column_stack([band_noise(0, 8, 10, 0.02), np.full(2048, np.nan)])
    result = uno.unfold(folded(x), lam=1.0)
    assert result.samples.mask[:, 1].all() and are_right(result.samples[:, 0], x[:, 0]).all()
    with pytest.raises(uno.UnoError, match="every sample"):
        uno.unfold(x[:, 1], lam=1.0)


@pytest.mark.parametrize("has_rows", [True, False])
def test_a_loggers_gaps_come_back_as_gaps(cli, tmp_path, has_rows):
    lines = (FILES / "gaps.csv").read_text().splitlines()
    kept = [line for line in lines if has_rows or not line.endswith((",", "NaN"))]
    (tmp_path / "in.csv").write_text("\n".join(kept))
    ran = cli("unfold in.csv --lambda 0.5 -o out.csv --plot out.png --json")
    assert ran.status == 0 and ran.json["rate"] == 10_000
    found, x = (
        np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 1],
        np.load(FILES / "truth_signal.npy"),
    )
    assert np.flatnonzero(np.isnan(found)).tolist() == [120, 121, 300]
    assert np.nanmax(np.abs(found - x)) < 1e-5


def test_the_command_takes_lists_copies_and_flags(cli):
    np.save("two.npy", remainders(x := WITHIN["uniform"]))
    assert cli("unfold two.npy --lambda 0.7,0.9 --copies -o x.npy").status == 0
    assert np.abs(np.load("x.npy") - x).max() < 0.04
    np.save("two.npy", remainders(x := band_noise(0, 8, 10, 0)))
    assert cli("unfold two.npy --lambda 0.7,0.9 -o x.npy --json").json["lambda"] == [0.7, 0.9]
    x = band_noise(0, 8, 5, 0.3)
    np.savetxt("y.csv", np.c_[folded(x), flags_of(x)], delimiter=",", header="v,flag", comments="")
    assert (
        cli("unfold y.csv --column v --flags flag --lambda 1 --bandwidth 0.0625 -o x.npy").status
        == 0
    )
    assert np.ptp(np.load("x.npy") - x) < 1e-9
