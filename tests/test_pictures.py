from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from skimage import data, transform

import uno_framework as uno
from picture_cases import set12, through_a_lens, wrong_folds
from uno_plugins.unfolders.kriging.growth import LENSES, WINDOW, _solve

SHARP = transform.resize(data.camera() / 255, (128, 128))
GREY = through_a_lens(SHARP, 1.5)
COLOUR = through_a_lens(transform.resize(data.astronaut(), (96, 80)), 1.5)
UNFOLDERS = ["auto", "unwrap-phase", "dct"]
STORED = Path(__file__).parent / "formats/capture-3-picture.h5"


def psnr(estimate, truth):
    return -10 * np.log10(np.mean((estimate - truth) ** 2))


def unfolded(x, lam, **options):
    y = np.ma.masked_array(uno.fold(np.ma.getdata(x), lam), np.ma.getmask(x))
    return uno.unfold(y, picture=True, lam=lam, **options)


@given(
    st.integers(1, 2**WINDOW - 1).filter(lambda p: p & ~(1 << 12)),
    st.sampled_from(LENSES),
    st.sampled_from([(1, 1), (1, 1, 1), (3, 1, 1)]),
)
def test_the_weights_solve_the_kriging_equations(pattern, lens, spacing):
    covariance = lens.covariance(spacing)
    pattern, weights = pattern & ~(1 << 12), np.zeros(32, np.float32)
    _solve(np.uint32(pattern), covariance, np.empty((WINDOW + 2, WINDOW)), weights)
    known = [k for k in range(WINDOW) if pattern >> k & 1]
    expected = np.linalg.solve(covariance[np.ix_(known, known)], np.ones(len(known)))
    np.testing.assert_allclose(weights[known], expected / expected.sum(), atol=1e-4)


@pytest.mark.parametrize("x", [GREY, COLOUR], ids=["grey", "colour"])
def test_a_picture_comes_back_through_a_file_and_a_denoiser_helps(x, tmp_path):
    x = x - x.min(axis=(0, 1))
    uno.save(uno.encode(x, picture=True, lam=0.125, bits=8), tmp_path / "c.h5")
    plain, denoised = (
        uno.decode(uno.load(tmp_path / "c.h5"), denoiser=d) for d in (None, "wavelet")
    )
    assert plain.reliable and plain.samples.shape == plain.doubtful.shape == x.shape
    assert np.abs(plain.samples - x).max() <= 0.125 / 8 + 1e-9
    assert psnr(denoised.samples, x) > psnr(plain.samples, x) + 3
    for result in plain, denoised:
        assert result.rms_error == pytest.approx(np.std(result.samples - x), rel=0.4)


def test_a_converter_that_does_not_fold_spends_its_range_on_the_picture():
    result = uno.decode(uno.encode(GREY + 5, picture=True, sampler="adc", bits=6))
    assert np.abs(result.samples - GREY - 5).max() <= 2**-7 + 1e-9


@pytest.mark.parametrize("unfolder", UNFOLDERS)
def test_gentle_slopes_unfold_exactly_round_a_hole(unfolder):
    hole = np.zeros(GREY.shape, bool)
    hole[30:60, 20:90] = True
    x = np.ma.masked_array(np.where(hole, 1e6 * SHARP, GREY), hole)
    result = unfolded(x, 0.22, unfolder=unfolder)
    assert result.reliable and (result.samples.mask == hole).all()
    assert np.abs(result.samples - GREY).max() < 1e-9


def test_steep_slopes_need_kriging_and_the_rivals_are_doubted():
    for unfolder in UNFOLDERS:
        result = unfolded(GREY, 1 / 16, unfolder=unfolder)
        wrong = wrong_folds(result.samples, GREY, 1 / 16)
        assert result.reliable == (not wrong.any()) == (unfolder == "auto")
        assert result.doubtful[wrong].sum() >= 0.9 * wrong.sum()


def test_a_step_of_exactly_one_fold_and_a_wrong_lambda_are_not_called_reliable():
    step = 0.05 * GREY + 0.25 * (np.arange(128) > 60)
    assert not uno.decode(uno.encode(step, picture=True, lam=0.125)).reliable
    y = uno.fold(GREY, 0.125)
    for lam in 0.06, 0.15, 0.25, 2:
        assert not uno.unfold(y, picture=True, lam=lam).reliable
    blind = uno.unfold(y, picture=True)
    assert blind.reliable and blind.lam == pytest.approx(0.125, rel=0.002)


def test_the_standard_pictures(real_data):
    for blur, periods, least in (1.5, 8, 0.995), (0, 2, 0.93):
        truths, lam = [through_a_lens(each, blur) for each in set12(range(1, 8))], 0.5 / periods
        wrong = [wrong_folds(unfolded(x, lam).samples, x, lam) for x in truths]
        assert 1 - np.mean(wrong) >= least
    for path in (real_data / "pictures/insar").glob("*.tif"):
        x = np.ma.masked_equal(tifffile.imread(path).astype(float), 0)
        assert not wrong_folds(unfolded(x, np.pi).samples, x, np.pi).any()


ODD = {
    "NaN": np.where(np.eye(128) * (np.arange(128) < 9), np.nan, GREY),
    "row": GREY[:1],
    "column": GREY[:, :1],
    "pixel": GREY[:1, :1],
    "constant": np.full((9, 9), 0.1),
    "black": np.zeros((9, 9)),
    "alpha": np.dstack([COLOUR, np.ones(COLOUR.shape[:2])]),
    "16 bits": np.round(GREY * 65535).astype(np.uint16),
}


@pytest.mark.parametrize("unfolder", [*UNFOLDERS, "photograph"])
@pytest.mark.parametrize("name", ODD)
def test_odd_pictures_come_back(name, unfolder):
    x = ODD[name][..., :3] if name == "alpha" else ODD[name]
    lam = 0.3 * max(np.nanmax(x), 1)
    capture = uno.encode(ODD[name], picture=True, lam=lam, bits=64)
    result = uno.decode(capture, unfolder=unfolder, denoiser="tv")
    assert np.ma.masked_invalid(result.samples - x).std(axis=(0, 1)).max() < lam / 64


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (np.broadcast_to(np.float32(0), (9000, 9000)), {}, "over the limit"),
        (GREY[0], {}, "rows, columns"),
        (GREY * np.nan, {}, "every pixel"),
        (GREY + np.inf, {}, "infinity"),
        (GREY + 1j, {}, "complex"),
        (GREY, {"bandwidth": 0.1}, "leave out bandwidth"),
        (GREY, {"unfolder": "beam"}, "takes no pictures"),
        (GREY[0], {"unfolder": "kriging", "picture": False}, "only pictures"),
    ],
)
def test_what_is_no_picture_gets_one_line(x, options, words):
    with pytest.raises(uno.UnoError, match=words):
        uno.unfold(x, lam=1, **{"picture": True} | options)


def test_a_picture_taken_for_channels_gets_a_notice():
    for findings in uno.unfold(GREY[:, :32], lam=1).findings, uno.encode(GREY).findings:
        assert any("picture=True" in each.reason and not each.unreliable for each in findings)


def test_a_stored_capture_opens():
    x = np.add.outer(np.arange(12), np.arange(10)) / 20
    result = uno.decode(uno.load(STORED))
    assert result.samples.mask.sum() == 1 and np.abs(result.samples - x).max() <= 0.2 / 16


def test_from_file_to_file(cli):
    Image.fromarray(np.uint8(np.round(COLOUR * 255))).save("in.png")
    assert cli("encode in.png -o c.h5 --lambda 0.125 --bits 16").status == 0
    assert cli("inspect c.h5 --json").json["shape"] == [96, 80]
    assert cli("decode c.h5 -o out.tif --denoiser tv --plot p.png --json").json["reliable"]
    assert psnr(tifffile.imread("out.tif"), COLOUR) > 45 and Path("p.png").exists()
    assert cli("decode c.h5 -o out.wav").refused("out.wav", ".tif")
    Image.fromarray(np.uint16(np.round(GREY * 4 * 65536) % 65536)).save("folded.png")
    assert cli("unfold folded.png -o hdr.tiff").status == 0
    assert np.abs(tifffile.imread("hdr.tiff") - 4 * GREY).max() < 1e-3
    ours, rival, plain = cli("demo in.png --json").json["runs"]
    assert ours["reliable"] and ours["psnr_db"] > max(rival["psnr_db"], plain["psnr_db"]) + 5


@pytest.mark.parametrize("form", ["planes", "lzw", "palette", "no data"])
def test_each_form_of_tiff_is_read(cli, form):
    pixels = np.uint8(np.round(COLOUR * 200) + 1)
    if form == "planes":
        tifffile.imwrite("x.tif", np.moveaxis(pixels, 2, 0), photometric="rgb", planarconfig=2)
    elif form == "no data":
        pixels[0, 0] = 0
        tifffile.imwrite("x.tif", pixels, extratags=[(42113, "s", 0, "0")])
    else:
        picture = Image.fromarray(pixels).convert("P" if form == "palette" else "RGB")
        picture.save("x.tif", compression="tiff_lzw")
        pixels = np.asarray(picture.convert("RGB"))
    cli("unfold x.tif -o x.npy --lambda 9 --unfolder none")
    expected = np.where((pixels == 0) & (form == "no data"), np.nan, pixels / 255)
    np.testing.assert_allclose(np.load("x.npy"), expected)
    Path("x.tif").write_bytes(Path("x.tif").read_bytes()[:300])
    assert cli("unfold x.tif -o y.npy").refused("x.tif")


def test_pictures_are_compared_by_psnr_and_ssim(tmp_path):
    Image.fromarray(np.uint8(np.round(COLOUR * 255))).save(tmp_path / "x.png")
    systems = {
        "uno": {"sampler": {"lambda": 0.125, "bits": 8}, "denoiser": "tv"},
        "plain": {"sampler": {"name": "one-bit", "bits": 8}},
    }
    config = {"trials": 1, "metrics": ["ssim"], "signal": {"file": tmp_path / "x.png"}}
    found = uno.compare(config | {"systems": systems}, tmp_path / "out", jobs=1)
    (ours, plain), (truth, estimate) = found.summary, found.estimate(0)
    assert ours["psnr_db"] == pytest.approx(psnr(estimate, truth), abs=1e-3)
    assert plain["psnr_db"] == pytest.approx(10 * np.log10(12 * 8**2), abs=0.5)
    assert ours["ssim"] > plain["ssim"] and (tmp_path / "out/figures/pictures.pdf").exists()
