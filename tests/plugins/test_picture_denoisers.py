import pickle
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data, restoration

import uno_framework as uno

needs_bm3d = pytest.mark.skipif(find_spec("bm3d") is None, reason="bm3d is not installed")
CAMERA = data.camera() / 255


@pytest.fixture(params=["tv", "wavelet", "nl-means", pytest.param("bm3d", marks=needs_bm3d)])
def denoiser(request):
    return uno.create("denoiser", request.param)


def noisy(clean, sigma):
    return clean + sigma * np.random.default_rng(0).standard_normal(clean.shape)


def psnr(estimate, clean):
    return -10 * np.log10(np.mean((estimate - clean) ** 2))


@pytest.mark.parametrize("shape", [(1,), (2,), (65,), (1, 1), (1, 9), (9, 1), (2, 3), (9, 21)])
def test_any_size_scale_and_offset(denoiser, shape):
    x = noisy(np.zeros(shape), 1)
    x.flags.writeable = False
    clean = denoiser.denoise(x, 0.5)
    assert (clean.shape, clean.dtype) == (shape, np.float64)
    moved = pickle.loads(pickle.dumps(denoiser)).denoise(255e-30 * (x + 40), 255e-30 * 0.5)
    np.testing.assert_allclose(moved / 255e-30 - 40, clean, atol=1e-9)


def test_nothing_to_remove_gives_a_copy(denoiser):
    for x, sigma in ((CAMERA[:8, :8], 0), (np.full((8, 8), 3.0), 1), (np.zeros(5), 1)):
        clean = denoiser.denoise(x, sigma)
        np.testing.assert_array_equal(clean, x)
        assert not np.shares_memory(clean, x)


def test_extreme_noise_levels(denoiser):
    x = noisy(np.zeros((12, 12)), 1)
    for sigma in (1e-300, 1e-12, 1e-5):
        np.testing.assert_allclose(denoiser.denoise(x, sigma), x, atol=1e-4)
    flattened = denoiser.denoise(x, 1e300)
    assert flattened.std() < 0.3
    assert flattened.mean() == pytest.approx(x.mean(), abs=0.1)


@pytest.mark.parametrize(
    ("x", "sigma"), [(np.ones((2, 2, 2)), 1), ([], 1), ([1, np.nan], 1), ([1, 2], -1)]
)
def test_unusable_input_is_refused(denoiser, x, sigma):
    with pytest.raises(ValueError, match=r"^(x|sigma) "):
        denoiser.denoise(x, sigma)


@pytest.mark.parametrize(
    "clean", [CAMERA[100:164, 200:264], pywt.data.demo_signal("Piece-Regular", 1024) / 60]
)
def test_noise_is_removed(denoiser, clean):
    x = noisy(clean, 0.1)
    assert psnr(denoiser.denoise(x, 0.1), clean) > psnr(x, clean) + 5


def test_tv_on_camera():
    x = noisy(CAMERA, 25 / 255)
    assert psnr(uno.create("denoiser", "tv").denoise(x, 25 / 255), CAMERA) > 28.5


@settings(deadline=None, derandomize=True)
@given(st.lists(st.integers(-5, 5), min_size=2, max_size=40), st.floats(0.01, 100))
def test_tv_meets_the_conditions_for_a_minimum(values, weight):
    tv, x = uno.create("denoiser", "tv"), np.array(values, dtype=float)
    z = tv.denoise(x, tv.sigma_for(weight))
    dual, steps = np.cumsum(z - x), np.diff(z)
    jumps = np.abs(steps) > 1e-9
    assert abs(dual[-1]) < 1e-9
    assert np.abs(dual).max() <= weight + 1e-9
    np.testing.assert_allclose(dual[:-1][jumps], weight * np.sign(steps[jumps]), atol=1e-9)


def test_tv_matches_scikit_image_run_to_the_end():
    tv, x = uno.create("denoiser", "tv", strength=2.0), noisy(CAMERA[100:112, 200:217], 0.1)
    expected = restoration.denoise_tv_chambolle(x, 0.08, eps=0, max_num_iter=10_000)
    np.testing.assert_allclose(tv.denoise(x, tv.sigma_for(0.08)), expected, atol=1e-3)


def test_wavelet_is_the_mean_over_shifts():
    x, shifted = noisy(np.zeros(128), 1), []
    for shift in range(4):
        coarse, *details = pywt.wavedec(np.roll(x, shift), "db2", "periodization", level=2)
        bands = [coarse, *(pywt.threshold(band, 1.0, "garrote") for band in details)]
        shifted.append(np.roll(pywt.waverec(bands, "db2", "periodization"), -shift))
    clean = uno.create("denoiser", "wavelet", levels=2).denoise(x, 0.5)
    np.testing.assert_allclose(clean[12:-12], np.mean(shifted, axis=0)[12:-12], atol=1e-12)


def test_nl_means_keeps_up_with_scikit_image():
    clean = CAMERA[100:228, 200:328]
    x = noisy(clean, 0.1)
    theirs = restoration.denoise_nl_means(x, 5, 6, h=0.08, sigma=0.1)
    ours = uno.create("denoiser", "nl-means").denoise(x, 0.1)
    assert psnr(ours, clean) > psnr(theirs, clean) - 0.2


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("tv", "strength", 0.0),
        ("tv", "tolerance", 0.0),
        ("wavelet", "wavelet", "bior2.2"),
        ("wavelet", "levels", 0),
        ("nl-means", "patch", 4),
        pytest.param("bm3d", "strength", -1.0, marks=needs_bm3d),
    ],
)
def test_bad_options_are_named(name, option, value):
    with pytest.raises(uno.UnoError, match=f"{option} (must|cannot)"):
        uno.create("denoiser", name, **{option: value})


@needs_bm3d
def test_bm3d_survives_single_blocks_and_threads():
    # In a process of its own, so that a crash fails this test alone.
    script = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import uno_framework as uno

denoise = uno.create("denoiser", "bm3d").denoise
shapes = [(8, 8), (64,), (8, 70), (70, 2), (16, 16)]
inputs = [np.random.default_rng(0).random(shape) for shape in shapes]
with ThreadPoolExecutor(3) as pool:
    results = list(pool.map(lambda x: denoise(x, 0.2), inputs))
assert all(np.array_equal(denoise(x, 0.2), z) for x, z in zip(inputs, results))
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
