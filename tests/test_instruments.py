"""The loop on the operators of real instruments, and a researcher's habits."""

from pathlib import Path

import numpy as np
import pytest
from imagecodecs import imwrite
from scipy import ndimage

import uno_framework as uno
from instrument_cases import noisy, picture, psnr, sparse_problem
from support import FILES
from uno_framework.experiments import operators

SIDE = 32


def test_the_operators_are_what_they_say():
    x, random = picture("camera", 16), np.random.default_rng(0)
    everything = operators.fourier_rows(x.shape, random, reach=1e9)
    assert np.allclose(everything @ x.ravel(), np.fft.fft2(x).ravel() / 16)
    sinogram = (operators.projections(x.shape, 4) @ x.ravel()).reshape(4, -1)
    assert np.allclose(sinogram.sum(axis=1), x.sum())
    assert np.allclose(sinogram[0, 4:-4], x.sum(axis=0))
    assert np.allclose(sinogram[2, 4:-4], x.sum(axis=1))
    kept = operators.mask(x.shape, random, 0.25) @ np.arange(256)
    assert len(set(kept)) == 64


def folded_mri(name, lam):
    theta = picture(name, 64) - picture(name, 64).mean()
    A = operators.fourier_rows(theta.shape, np.random.default_rng(3), 0.33)
    y = noisy(A @ theta.ravel(), 0.002)
    capture = uno.encode(y, sampler="modulo-adc", lam=lam, bits=6, oversample=1)
    return uno.recover(capture, A, noise=0.002, shape=theta.shape), theta


@pytest.mark.parametrize(("lam", "least"), [(1.0, 37), (0.5, 41), (0.25, 45)])
def test_folded_fourier_rows_need_no_oversampling(lam, least):
    fit, theta = folded_mri("phantom", lam)
    assert fit.reliable
    assert psnr(fit.theta, theta) > least


def test_fourier_rows_whose_folds_stay_open_are_doubted():
    fit, theta = folded_mri("camera", 0.25)
    assert not fit.reliable or psnr(fit.theta, theta) > 40


@pytest.mark.parametrize("kind", ["blur", "projections"])
def test_a_folded_picture_is_as_good_as_one_with_its_folds(kind):
    theta = picture("camera", 64)
    A = getattr(operators, kind)(theta.shape, 1.5 if kind == "blur" else 60)
    peak = (A @ theta.ravel()).max()
    y = noisy(A @ theta.ravel(), peak / 1000).reshape(64 if kind == "blur" else 60, -1)
    capture = uno.encode(y, sampler="modulo-adc", lam=peak / 8, bits=6, picture=True)
    fit = uno.recover(capture, A, noise=peak / 1000, shape=theta.shape)
    step = peak / 256
    known = uno.recover(
        (np.floor(y / step) + 0.5) * step,
        A,
        noise=np.hypot(peak / 1000, step / 12**0.5),
        shape=theta.shape,
    )
    assert fit.reliable
    assert psnr(fit.theta, theta) > psnr(known.theta, theta) - 1


@pytest.mark.parametrize("kind", ["blur", "mask", "fourier_rows", "projections"])
def test_the_error_is_known_behind_an_instrument(kind):
    theta, random = picture("camera", 48), np.random.default_rng(5)
    own = {"blur": (1.5,), "mask": (random, 0.5), "fourier_rows": (random, 0.33)}.get(kind, (30,))
    A = getattr(operators, kind)(theta.shape, *own)
    fit = uno.recover(noisy(A @ theta.ravel(), 0.002), A, noise=0.002, shape=theta.shape)
    assert psnr(fit.theta, theta) > 28
    assert -20 * np.log10(fit.rms_error) == pytest.approx(psnr(fit.theta, theta), abs=3)


@pytest.mark.parametrize("folded", [False, True])
def test_a_colour_picture_is_deblurred_by_the_operator_of_one_colour(folded):
    theta = picture("astronaut")
    y = noisy(ndimage.gaussian_filter(theta, (1.2, 1.2, 0), mode="wrap"), 0.002)
    given = uno.encode(y, sampler="modulo-adc", lam=0.25, bits=7, picture=True) if folded else y
    fit = uno.recover(given, operators.blur((SIDE, SIDE), 1.2), noise=0.002, shape=theta.shape)
    assert fit.theta.shape == theta.shape
    assert psnr(fit.theta, theta) > psnr(y, theta) + 4


def test_the_missing_pixels_of_a_capture_are_filled():
    theta = ndimage.gaussian_filter(picture("camera"), 1.5)
    hole = np.zeros(theta.shape, bool)
    hole[10:13, 10:13] = True
    y = np.ma.masked_array(noisy(theta, 0.002), hole)
    capture = uno.encode(y, sampler="modulo-adc", lam=0.2, bits=8, picture=True)
    assert np.abs(uno.recover(capture, noise=0.002).theta - theta).max() < 0.1


def test_rows_are_weighted_as_least_squares_weights_them():
    random = np.random.default_rng(0)
    A, theta = random.standard_normal((80, 10)), random.standard_normal(10)
    sigmas = np.where(np.arange(80) % 2, 1.0, 0.01)
    y = A @ theta + sigmas * random.standard_normal(80)
    fit = uno.recover(y, A, noise=sigmas, denoiser="none")
    assert fit.theta == pytest.approx(np.linalg.lstsq(A / sigmas[:, None], y / sigmas)[0], abs=2e-4)
    assert fit.reliable


def test_noisy_rows_of_a_capture_do_not_spoil_the_quiet_ones():
    A, theta, _ = sparse_problem(1, rows=120)
    sigmas = np.where(np.arange(120) % 2, 1.0, 0.01)
    capture = uno.encode(noisy(A @ theta, sigmas), sampler="adc", bits=10, oversample=1)
    each, one = (uno.recover(capture, A, noise=s).theta for s in (sigmas, 0.7))
    assert psnr(each, theta) > psnr(one, theta) + 20


@pytest.mark.parametrize("noise", [np.ones(7), -np.ones(60), np.full(60, np.nan)])
def test_bad_noises_are_refused(noise):
    A, _, y = sparse_problem(0)
    with pytest.raises(uno.UnoError, match="noise"):
        uno.recover(y, A, noise=noise)


@pytest.mark.parametrize("rows", [150, 400])
def test_a_dense_theta_is_as_good_as_the_posterior_mean(rows):
    random = np.random.default_rng(rows)
    A, theta = random.standard_normal((rows, 200)), random.standard_normal(200)
    y = noisy(A @ theta, 1.0)
    ridge = np.linalg.solve(A.T @ A + np.eye(200), A.T @ y)
    assert psnr(uno.recover(y, A, noise=1.0).theta, theta) > psnr(ridge, theta) - 0.5


def test_bernoulli_gaussian_learns_the_posterior_mean():
    random = np.random.default_rng(0)
    x = noisy(2 * random.standard_normal(20_000) * (random.random(20_000) < 0.1), 0.5, seed=1)
    on, off = (
        share * np.exp(-(x**2) / (2 * v)) / v**0.5 for share, v in [(0.1, 4.25), (0.9, 0.25)]
    )
    found = uno.create("denoiser", "bernoulli-gaussian").denoise(x, 0.5)
    assert found == pytest.approx(x * on / (on + off) * 4 / 4.25, abs=0.05)


def test_a_complex_theta_needs_fewer_rows_than_its_parts_would():
    random = np.random.default_rng(2)
    A, theta = noisy(np.zeros((50, 300), complex), 0.5**0.5, 7), np.zeros(300, complex)
    theta[random.choice(300, 15, replace=False)] = noisy(np.zeros(15, complex), 0.5**0.5, 8)
    y = noisy(A @ theta, 0.02)
    joint = uno.recover(y, A, noise=0.02, denoiser="mcp").theta
    wide = np.block([[A.real, -A.imag], [A.imag, A.real]])
    parts = uno.recover(np.r_[y.real, y.imag], wide, noise=0.02, denoiser="mcp").theta
    assert psnr(joint, theta) > psnr(parts[:300] + 1j * parts[300:], theta) + 10


@pytest.mark.parametrize("form", ["columns", "channels", "captures"])
def test_a_batch_gives_what_single_calls_give(form):
    A, _, Y = sparse_problem(0, problems=3)
    how = {"sampler": "adc", "bits": 5, "oversample": 1, "full_scale": 12.0}
    singles = list(Y.T) if form == "columns" else [uno.encode(y, **how) for y in Y.T]
    batch = {"columns": Y, "channels": uno.encode(Y, **how), "captures": singles}[form]
    fits = uno.recover(batch, A, noise=0.02, batch=True)
    for fit, single in zip(fits, singles, strict=True):
        assert fit.theta == pytest.approx(uno.recover(single, A, noise=0.02).theta, abs=1e-9)


@pytest.mark.parametrize("fidelity", ["least-squares", "likelihood", "polyhedron"])
def test_a_good_start_is_near_at_once(fidelity):
    A, theta, y = sparse_problem(0)
    capture = uno.encode(y, sampler="adc", bits=6, oversample=1)

    def first_error(start):
        def stop(record, estimate):
            raise StopIteration

        fit = uno.recover(capture, A, noise=0.02, fidelity=fidelity, start=start, callback=stop)
        return np.linalg.norm(fit.theta - theta)

    assert first_error(theta) < first_error(None) / 2


def test_a_callback_stops_the_loop_with_the_estimate_that_it_saw():
    A, _, y = sparse_problem(0)
    seen = []

    def watch(record, estimate):
        seen.append(estimate)
        if record.number == 4:
            raise StopIteration

    fit = uno.recover(y, A, noise=0.02, callback=watch)
    assert (len(seen), len(fit.history), fit.converged) == (4, 4, False)
    assert np.array_equal(fit.theta, seen[-1])


def test_a_start_of_another_shape_is_refused():
    A, _, y = sparse_problem(0)
    with pytest.raises(uno.UnoError, match=r"start has shape \(3,\)"):
        uno.recover(y, A, noise=0.02, start=np.ones(3))


def test_a_configuration_of_version_3_runs():
    (row,) = uno.compare(FILES.parent / "formats/configuration-3.toml").results
    assert row["psnr_db"] > 45


@pytest.mark.parametrize("operator", ["blur", "mask"])
def test_a_comparison_takes_a_folder_of_pictures(tmp_path, operator):
    for name in ("camera", "coins"):
        imwrite(tmp_path / f"{name}.png", (255 * picture(name, 24)).astype(np.uint8))
    model = {"image": str(tmp_path), "operator": operator, "noise": 0.002}
    systems = {"a": {"sampler": {"name": "adc", "bits": 8}, "denoiser": ["tv", "none"]}}
    rows = uno.compare({"trials": 1, "model": model, "systems": systems}, jobs=1).results
    scores = {(Path(row["file"]).stem, row["denoiser"]): row["psnr_db"] for row in rows}
    assert all(scores[name, "tv"] > max(scores[name, "none"], 20) for name in ("camera", "coins"))


def test_the_command_takes_a_batch_a_start_and_a_noise_for_each_row(cli):
    A, thetas, Y = sparse_problem(0, problems=3)
    for name, array in {"A": A, "Y": Y, "start": thetas[:, 0], "noise": np.full(60, 0.02)}.items():
        np.save(name, array)
    line = "recover Y.npy --matrix A.npy --noise noise.npy --start start.npy --batch -o out.npy"
    assert len(cli(line, "--json").json["fits"]) == 3
    assert np.load("out.npy") == pytest.approx(thetas, abs=0.02)


def test_in_strong_noise_the_fit_keeps_the_detail_that_a_tuned_loop_does():
    theta, random = picture("phantom", SIDE), np.random.default_rng(3)
    y = noisy((A := operators.mask(theta.shape, random, 0.5)) @ theta.ravel(), 0.15)
    fit = uno.recover(y, A, noise=0.15, shape=theta.shape)
    tuned = (
        uno.recover(
            y, A, noise=0.15, shape=theta.shape, admm={"eta": eta, "tolerance": 0.003}
        ).theta
        for eta in (0.04, 0.08, 0.16, 0.32)
    )
    assert psnr(fit.theta, theta) > max(psnr(each, theta) for each in tuned) - 0.5


@pytest.mark.parametrize(("bits", "reliable"), [(3, False), (8, True)])
def test_signs_of_fourier_rows_do_not_settle_the_contrast(bits, reliable):
    theta = picture("camera", 48)
    A = operators.fourier_rows(theta.shape, np.random.default_rng(3), 0.33)
    capture = uno.encode(A @ theta.ravel(), sampler="adc", bits=bits, oversample=1)
    fit = uno.recover(capture, A, noise=0.002, shape=theta.shape)
    assert fit.reliable == reliable and psnr(fit.theta, theta) > psnr(theta.mean(), theta) + 3


def test_a_slow_wave_that_the_rows_miss_is_filled_in():
    theta, random = picture("camera", 48), np.random.default_rng(52003)
    A = operators.fourier_rows(theta.shape, random, 0.33)
    fit = uno.recover(noisy(A @ theta.ravel(), 0.002), A, noise=0.002, shape=theta.shape)
    assert psnr(fit.theta, theta) > 33  # a loop that is tuned with the truth has 33.9 dB
