"""The loop with a fidelity that reads the bits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, sparse, stats
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import uno_framework as uno
from one_bit_cases import SPARSE, nmse_db, picture_case, sparse_case
from uno_framework.converters.interpolation import interpolate, interpolation_matrix
from uno_framework.inference.operators import gram_spectrum
from uno_plugins.likelihoods.intervals import Bounds, Intervals

ASKED = dict(zip(SPARSE, (-24, -30, -26, -42, -34, -22, -35), strict=True))
FOUR = {"sampler": "one-bit", "bits": 4, "full_scale": 4.0}
PULSES = {"sampler": "sigma-delta", "order": 1, "bits": 2}


def small(converter=FOUR, seed=0, rows=400, **options):
    return sparse_case(seed, rows, converter, **{"columns": 100, "nonzeros": 5, **options})


@pytest.mark.parametrize("name", SPARSE)
def test_the_standard_cases(name):
    errors = []
    for seed in range(5):
        capture, A, theta = sparse_case(seed, *SPARSE[name])
        fit = uno.recover(capture, A, noise=0.02)
        assert fit.reliable, fit.findings
        errors.append(nmse_db(fit.theta, theta))
    assert np.median(errors) < ASKED[name]


def test_a_one_bit_picture_needs_only_products_with_a():
    capture, A, theta = picture_case(1)
    fit = uno.recover(capture, A, noise=0.01, shape=theta.shape)
    error = np.sqrt(np.mean((fit.theta - theta) ** 2))
    assert fit.reliable and -20 * np.log10(error) > 23.3 and 0.5 < fit.rms_error / error < 2


@given(st.floats(-3, 3), st.floats(0.01, 2), st.floats(0.05, 3), st.sampled_from([0.0, 2.5]))
def test_an_intervals_moments_match_quadrature(guess, width, deviation, period):
    posterior = Intervals(Bounds(np.array([-0.3]), np.array([width - 0.3]), period, 2, 1.0))
    posterior.outliers = 0.01
    density = stats.norm(guess, deviation).pdf
    starts = -0.3 + period * np.arange(-9, 10) if period else [-0.3]
    inside = [
        sum(
            integrate.fixed_quad(lambda y, k=k: y**k * density(y), a, a + width, n=80)[0]
            for a in starts
        )
        for k in range(3)
    ]
    total, first, second = 0.98 * np.array(inside) + 0.01 * np.array(
        [1, guess, guess**2 + deviation**2]
    )
    mean, variance = posterior(np.array([guess]), deviation**2)
    expected = first / total, second / total - (first / total) ** 2
    assert (mean[0], variance) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("step", ["rka", "cg"])
def test_a_projection_minimises_its_objective(step):
    random = np.random.default_rng(0)
    A, v, lower = random.normal(size=(60, 12)), random.normal(size=12), random.normal(size=60)
    upper = lower + np.where(random.random(60) < 0.5, 1, 1e120)

    def cost(theta):
        return np.sum(((A @ theta).clip(lower, upper) - A @ theta) ** 2) + 3 * np.sum(
            (theta - v) ** 2
        )

    found = uno.create("step", step).project(A, 0)(v, lower, upper, 3.0)
    assert np.linalg.norm(found - minimize(cost, v).x) < 0.03 * np.linalg.norm(found - v)


@pytest.mark.parametrize("shape", [(30, 20), (400, 900), (900, 400)])
def test_the_spectrum_gives_traces(shape):
    A = np.random.default_rng(0).normal(size=shape) + 0.3
    (values, counts), exact = (
        gram_spectrum(aslinearoperator(A)),
        np.linalg.svd(A, compute_uv=False) ** 2,
    )
    for ridge in (1, 300, 1e4):
        assert counts @ (values / (values + ridge)) == pytest.approx(
            np.sum(exact / (exact + ridge)), rel=0.03
        )


@pytest.mark.parametrize("length", [1, 5, 130])
def test_the_interpolation_matrix_interpolates(length):
    x = np.random.default_rng(0).normal(size=length)
    np.testing.assert_allclose(
        interpolation_matrix(length, 3, 400) @ x, interpolate(x, 3, 0, 400), atol=1e-12
    )


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    ("fidelity", "step", "converter"),
    [
        ("likelihood", "direct", FOUR),
        ("likelihood", "cg", {"bits": 8, "lam": 2.0}),
        ("likelihood", "rka", {"sampler": "adc", "bits": 3}),
        ("likelihood", None, {"bits": 8, "lam": 0.3, "oversample": 8}),
        ("polyhedron", None, FOUR),
        ("polyhedron", "cg", {"bits": 8, "lam": 2.0}),
        ("polyhedron", "block-skm", FOUR),
        ("polyhedron", "skm", FOUR | {"oversample": 2}),
        ("noise-shaping", None, PULSES),
        ("noise-shaping", "cg", PULSES | {"order": 2, "oversample": 3}),
    ],
)
def test_every_fidelity_takes_every_form_of_a(fidelity, step, converter, form):
    capture, A, theta = small(converter)
    fit = uno.recover(capture, form(A), noise=0.02, fidelity=fidelity, step=step)
    assert fit.reliable and nmse_db(fit.theta, theta) < -24


@pytest.mark.parametrize(
    "converter", [FOUR, PULSES, FOUR | {"oversample": 4}, {"bits": 4, "lam": 2.0}]
)
def test_auto_beats_decoding_first(converter):
    capture, A, theta = small(converter)
    auto, plain = (uno.recover(capture, A, noise=0.02, fidelity=f) for f in (None, "least-squares"))
    assert nmse_db(auto.theta, theta) < nmse_db(plain.theta, theta) - 5


@pytest.mark.parametrize(
    "asked", [{"admm": {"eta": 3}}, {"solver": "interval"}, {"refiner": "none"}]
)
def test_auto_decodes_first_when_that_is_asked_for(asked):
    capture, A, _ = small()
    auto, plain = (
        uno.recover(capture, A, noise=0.02, fidelity=f, **asked) for f in (None, "least-squares")
    )
    assert (auto.theta == plain.theta).all()


def test_the_polyhedron_is_no_worse_than_hard_thresholding_that_knows_the_sparsity():
    rival = {"fidelity": "biht", "denoiser": {"name": "hard-threshold", "keep": 15}}
    cases = [sparse_case(seed, *SPARSE["one-bit, 4 comparators"], noise=0) for seed in range(20)]
    ours, theirs = (
        np.median([nmse_db(uno.recover(c, A, noise=0, **options).theta, t) for c, A, t in cases])
        for options in ({"fidelity": "polyhedron"}, rival)
    )
    assert ours < theirs < -27


@pytest.mark.parametrize(
    ("converter", "options", "words"),
    [
        (PULSES, {"fidelity": "likelihood"}, "'likelihood' needs bits that put each sample"),
        (FOUR, {"fidelity": "noise-shaping"}, "needs the bits of a sigma-delta"),
        (FOUR, {"fidelity": "polyhedron", "step": "direct"}, "'direct' cannot.*'rka'"),
        (FOUR, {"fidelity": "likelihood", "admm": {"beta": 1}}, "leave out eta and beta"),
    ],
)
def test_a_pair_that_cannot_work_is_refused_before_the_loop(converter, options, words):
    capture, A, _ = small(converter)
    with pytest.raises(uno.UnoError, match=words):
        uno.recover(capture, A, noise=0.02, callback=lambda *_: pytest.fail("it ran"), **options)
    model = {"rows": 9, "columns": 9, "noise": 0.1}
    system = {"sampler": converter["sampler"], **options}
    with pytest.raises(uno.UnoError, match=words):
        uno.compare({"model": model, "systems": {"a": system}})


@pytest.mark.parametrize("fidelity", ["auto", "least-squares", "polyhedron"])
@pytest.mark.parametrize(
    "case",
    [{"rows": 12}, {"rows": 100, "nonzeros": 100}, {"converter": {"bits": 16, "lam": 0.4}}],
    ids=["few rows", "dense", "folds hide it"],
)
def test_a_hopeless_fit_says_so(case, fidelity):
    capture, A, theta = small(**case)
    fit = uno.recover(capture, A, noise=0.02, fidelity=fidelity)
    assert nmse_db(fit.theta, theta) > -7 and not fit.reliable


def test_bits_of_another_matrix_are_not_believed():
    assert not uno.recover(small()[0], small(seed=1)[1], noise=0.02).reliable


def test_folds_behind_a_mask_are_not_vouched_for():
    capture = uno.encode(np.repeat([0.0, 3, 1, 4], 100), lam=0.4, bits=8, oversample=1)
    options = {"noise": 0.01, "denoiser": "tv", "fidelity": "likelihood"}
    assert not uno.recover(capture, sparse.eye_array(400), **options).reliable


def test_flipped_bits_and_overload_are_only_notices():
    _, A, theta = small(rows=1500)
    random = np.random.default_rng(0)
    thresholds = random.uniform(-1.5, 1.5, 1500)
    bits = (A @ theta >= thresholds) ^ (random.random(1500) < 0.05)
    fit = uno.recover(uno.Capture.from_bits(bits, thresholds), A, noise=0)
    assert fit.reliable and nmse_db(fit.theta, theta) < -22
    assert 3 < float(fit.findings[0].reason.partition("%")[0]) < 7

    fit = uno.recover(small(FOUR | {"full_scale": 1.0})[0], A[:400], noise=0.02)
    assert fit.reliable and {finding.kind for finding in fit.findings} == {"overload"}


def test_signs_alone_give_a_unit_vector_and_say_so(cli):
    _, A, theta = small(rows=600)
    np.savez("in.npz", A=A)
    np.savetxt("signs.csv", np.sign(A @ theta), fmt="%d")
    line = (
        "recover signs.csv --thresholds 0 --matrix in.npz --noise 0 -o theta.npy --first 1 --json"
    )
    ran = cli(line)
    assert ran.status == 0 and {f["kind"] for f in ran.json["findings"]} == {"scale", "offset"}
    found = np.load("theta.npy")
    assert np.linalg.norm(found) == pytest.approx(1) and nmse_db(found, theta) < -25
    assert cli("decode signs.csv --thresholds 0 -o y.npy").status == 3


def test_bits_that_were_never_folded_decode_from_files(cli):
    x, thresholds = np.sin(np.arange(400) / 9) / 2, np.linspace(-1, 1, 64)[None]
    np.save("b.npy", x[:, None] >= thresholds)
    np.save("t.npy", thresholds)
    assert cli("decode b.npy --thresholds t.npy -o x.npy").status == 0
    assert np.abs(np.load("x.npy") - x).max() <= 1 / 63


def test_complex_problems_equal_their_real_forms(cli):
    random = np.random.default_rng(0)
    A, theta = random.normal(size=(300, 160)).view(complex), np.zeros(80, complex)
    theta[::16] = random.normal(size=10).view(complex)
    capture = uno.encode(A @ theta, sampler="one-bit", bits=4, oversample=1)
    fit = uno.recover(capture, A, noise=0)
    stacked = np.stack([np.c_[A.real, -A.imag], np.c_[A.imag, A.real]], axis=1).reshape(600, 160)
    pairs = uno.encode((A @ theta)[:, None].view(float), sampler="one-bit", bits=4, oversample=1)
    # A denoiser that is linear cannot tell the parts from the whole.
    joint, by_hand = (
        uno.recover(*given, noise=0, denoiser=lambda x, sigma: x / (1 + sigma**2)).theta
        for given in ((capture, A), (pairs, stacked))
    )
    np.testing.assert_allclose(joint, by_hand[:80] + 1j * by_hand[80:], atol=1e-9)
    assert fit.reliable and nmse_db(fit.theta, theta) < -25
    for form in (sparse.csr_array, aslinearoperator):
        assert nmse_db(uno.recover(pairs, form(A), noise=0).theta, fit.theta) < -28

    uno.save(capture, "c.h5")
    np.save("A.npy", A)
    assert cli("recover c.h5 --matrix A.npy --noise 0 -o theta.npy").status == 0
    np.testing.assert_allclose(np.load("theta.npy"), fit.theta)
    assert nmse_db(uno.recover(A @ theta, A, noise=1e-4).theta, theta) < -80


def test_a_picture_behind_a_masked_fourier_operator_is_real():
    theta = np.pad(np.ones((12, 9)), ((9, 11), (13, 10)))
    kept = np.random.default_rng(0).random(theta.size) < 0.3
    kept[0] = True

    def backward(y):
        full = np.zeros(theta.size, complex)
        full[kept] = y.ravel()
        return np.fft.ifft2(full.reshape(theta.shape), norm="ortho").ravel()

    def forward(x):
        return np.fft.fft2(x.reshape(theta.shape), norm="ortho").ravel()[kept]

    A = LinearOperator((kept.sum(), theta.size), forward, backward, dtype=complex)
    fit = uno.recover(A @ theta.ravel(), A, noise=1e-3, shape=theta.shape)
    assert fit.theta.dtype == float and nmse_db(fit.theta, theta) < -35


def test_a_torch_module_is_a_denoiser():
    torch = pytest.importorskip("torch")

    class Garrote(torch.nn.Module):
        def forward(self, x, sigma):
            assert x.ndim == 4 and not self.training
            return x * torch.relu(1 - (2.5 * sigma / x) ** 2)

    (capture, A, theta), model = small(), Garrote()
    assert nmse_db(uno.recover(capture, A, noise=0.02, denoiser=model).theta, theta) < -24
    assert model.training


@pytest.mark.parametrize("oversample", [1, 8])
def test_a_denoiser_helps_decode_and_an_unsuited_one_does_no_harm(cli, oversample):
    steps = np.repeat(np.random.default_rng(0).uniform(-1, 1, 12), 100)
    for x, least_gain in ((steps, 5), (np.random.default_rng(1).normal(size=1200), -0.2)):
        capture = uno.encode(x, sampler="one-bit", bits=4, oversample=oversample)
        uno.save(capture, "c.h5")
        cli("decode c.h5 -o x.npy --denoiser tv --set denoiser.strength=1.5")
        assert nmse_db(np.load("x.npy"), x) < nmse_db(uno.decode(capture).samples, x) - least_gain
    assert cli("decode c.h5 -o x.npy --denoiser tv --refiner lowpass").refused("takes no denoiser")


def test_a_loop_that_is_lost_does_no_worse_than_answering_zero():
    capture, A, theta = sparse_case(3, 1000, {"bits": 1, "lam": 1.2})
    fit = uno.recover(capture, A, noise=0.02, fidelity="likelihood", denoiser="soft-threshold")
    assert not fit.reliable
    assert nmse_db(fit.theta, theta) < 3


@pytest.mark.parametrize("step", [0.7, 2.0])
def test_a_denoiser_that_does_not_suit_the_signal_costs_nothing(step):
    x = np.sin(step * np.arange(300))
    capture = uno.encode(x, sampler="one-bit", oversample=1)
    plain, denoised = (uno.decode(capture, denoiser=each).samples - x for each in (None, "wavelet"))
    assert denoised.std() < 1.03 * plain.std()
