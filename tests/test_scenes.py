"""Sharp photographs, volumes, circular axes and islands."""

import itertools
import subprocess
import sys

import h5py
import nibabel
import numpy as np
import OpenEXR
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import correlate
from skimage import data, restoration, transform

import uno_framework as uno
from picture_cases import hdr, smooth_field, wrong_by_colour, wrong_folds
from uno_plugins.unfolders import photograph
from uno_plugins.unfolders.photograph import labels, network

LIGHT = transform.resize((data.chelsea() / 255) ** 2.2, (120, 180))
COUNTS = np.round((LIGHT / np.quantile(LIGHT, 0.995)).clip(0, 1) * 1023)
FIELD = smooth_field(0, (96, 96), 0.3, 12)


def unfolded(x, mask=False, **options):
    y = np.ma.masked_array(uno.fold(x, 1), mask)
    return uno.unfold(y, lam=1, **{"volume" if x.ndim > 2 else "picture": True}, **options)


@pytest.mark.parametrize(("name", "width", "side"), [("down0", 24, 3), ("head", 32, 1)])
def test_a_layer_is_a_convolution(name, width, side):
    x = np.random.default_rng(0).standard_normal((24, 70, 61), np.float32)
    kernels = network._weights(3)[name].reshape(width, side, side, 24).transpose(0, 3, 1, 2)
    padded = np.pad(x, [(0, 0), *[(side // 2,) * 2] * 2])
    expected = np.array([correlate(padded, kernel, "valid")[0] for kernel in kernels])
    expected += network._weights(3)[name + "_bias"][:, None, None]
    found = network.Layers().convolved(name, x, width, side)
    np.testing.assert_allclose(found, expected.clip(0), atol=1e-4)


def test_a_grey_picture_reads_as_three_like_colours():
    y = np.random.default_rng(0).random((1, 20, 30), np.float32)
    one, three = (network.costs(y.repeat(k, 0), lambda *own: [*map(*own)]) for k in (1, 3))
    np.testing.assert_allclose(one[0] * 1.0, three[0], atol=1)


@given(st.integers(0, 999))
def test_on_a_chain_the_messages_find_the_least_cost_and_groups_keep_it(seed):
    rng = np.random.default_rng(seed)
    own, shared = rng.random((4, 8), np.float32), rng.random((3, 7), np.float32)
    shared[:, [0, -1]] = 1
    graph = labels.Graph(own, np.int32([[0, 1], [1, 2], [2, 3]]), shared, np.zeros(4))
    own = graph.weighed
    every = np.array(list(itertools.product(range(8), repeat=4)))
    costs = own[range(4), every].sum(1) + shared[range(3), np.diff(every).clip(-3, 3) + 3].sum(1)
    chosen = labels.minimised(own, graph.ends, shared, 3)
    assert graph.cost(chosen) == pytest.approx(costs.min(), abs=1e-5)
    group, coarse = graph.around(chosen := rng.integers(3, 5, 4, np.int32)).joined(0.1)
    moves = rng.integers(2, 5, len(coarse.own), np.int32)
    gain = graph.cost(chosen + moves[group] - labels.STAY) - graph.cost(chosen)
    assert gain == pytest.approx(
        coarse.cost(moves) - coarse.cost(0 * moves + labels.STAY), abs=1e-5
    )


def test_a_group_is_loose_if_its_border_is_weak_however_firm_it_is_inside():
    shared = np.outer([50, 50, 2, 50], abs(np.arange(-3, 4))).astype(np.float32)
    ends = np.int32([range(4), range(1, 5)]).T
    graph = labels.Graph(np.zeros((5, 8), np.float32), ends, shared, np.ones(5))
    assert graph.loose(2).tolist() == [False, False, False, True, True]
    assert not graph.loose(1).any()


@pytest.mark.parametrize("side", [100, 1000, 10_000])
def test_at_any_size_a_firm_border_outweighs_what_the_pixels_say_of_themselves(side):
    own = side**2 * np.float32([[9, 0, 9, 9, 9, 9, 9, 9], [9, 1, 0, 9, 9, 9, 9, 9]])
    shared = 10 * side * np.float32([abs(np.arange(-3, 4))])
    graph = labels.Graph(own, np.int32([[0, 1]]), shared, np.full(2, side**2))
    assert graph.improved(np.int32([1, 2]), 0, 3).tolist() == [1, 1]


def test_a_sharp_photograph_comes_back_as_light_and_its_doubts_are_few():
    result = uno.unfold(COUNTS % 256, lam=128, picture=True)
    wrong = result.samples != COUNTS
    rival = uno.unfold(COUNTS % 256, lam=128, picture=True, unfolder="unwrap-phase")
    assert wrong.mean() < wrong_by_colour(rival.samples, COUNTS, 128).mean() / 2
    assert result.doubtful[wrong].mean() > 0.85 and result.doubtful[~wrong].mean() < 0.3
    assert "tone-mapped" in result.plot().axes[1].get_title()


def test_patches_tell_a_large_photograph_from_a_noisy_phase(monkeypatch):
    monkeypatch.setattr(photograph, "PATCH", 64)
    noisy = smooth_field(0, (256, 256), 0.3, 12) + np.random.default_rng(0).normal(
        0, 0.25, (256, 256)
    )
    for x, is_light in (data.camera()[::2, ::2] / 64, True), (noisy, False):
        colour = uno.Estimate(context=uno.Context(lam=1), values=uno.fold(x, 1), folded=True)
        assert photograph._patches_are_light([colour], photograph._in_turn) == is_light


def test_tiles_of_a_large_picture_read_as_the_whole_does(monkeypatch):
    whole = uno.unfold(COUNTS % 256, lam=128, picture=True).samples
    monkeypatch.setattr(network, "TILE", 64)
    assert np.mean(uno.unfold(COUNTS % 256, lam=128, picture=True).samples == whole) > 0.95


def test_sharp_frames_are_photographs_and_a_noisy_phase_is_none():
    frames = np.array([COUNTS[k : k + 100, 3 * k : 3 * k + 160] for k in range(0, 8, 2)])
    result = uno.unfold(frames % 256, lam=128, volume=True, offset="darkest")
    assert np.mean(result.samples == frames) > 0.85
    phase = FIELD + 0.2 * np.random.default_rng(0).standard_normal(FIELD.shape)
    result = unfolded(phase)
    assert all(f.kind != "sharp" for f in result.findings)
    assert wrong_folds(result.samples, phase, 1).mean() < 0.002


def test_the_hdr_case(real_data):
    right, covered = [], []
    for x in hdr().values():
        result = uno.unfold(x % 256, lam=128, picture=True)
        wrong = wrong_by_colour(result.samples, x, 128)
        assert wrong.mean() < wrong_by_colour(x % 256, x, 128).mean() + 0.01
        right.append(1 - wrong.mean())
        covered.append(result.doubtful[wrong].mean())
    assert np.mean(right) >= 0.92 and np.mean(covered) >= 0.9


@pytest.mark.parametrize("blur", [3, (1, 3, 3), (3, 3, 1)], ids=str)
def test_a_steep_volume_comes_back_whatever_its_spacing(blur):
    x = smooth_field(1, (24, 30, 28), 1.0, blur)
    x *= 0.9 / np.max([np.diff(x, axis=axis).std() for axis in range(3)])
    result = unfolded(x)
    assert wrong_folds(result.samples, x, 1).mean() < 0.01
    assert len(result.plot().subfigs) == 3


def test_a_start_on_a_slope_of_a_whole_fold_leaves_no_tilt():
    rows = np.arange(96)[:, None]
    x = FIELD + 16 * np.logaddexp(0, (rows - 70) / 8)
    x = np.where(rows > 84, x[84] + 2.0 * (rows - 84), x)  # the smoothest part, once it is folded
    assert not wrong_folds(unfolded(x).samples, x, 1)[:70].any()


def test_columns_that_only_one_slice_joins_are_carried_by_the_third_axis():
    x = smooth_field(2, (32, 9, 9), 0.4)
    walls = np.broadcast_to((np.indices((9, 9)) % 4 > 1).any(axis=0), x.shape).copy()
    walls[:3] = False
    assert not wrong_folds(unfolded(x, walls).samples, x, 1).any()


def test_frames_with_nothing_in_common_are_each_right_and_doubted():
    x = smooth_field(0, (8, 40, 40), 0.5, (0, 3, 3))
    result = unfolded(x)
    assert not result.reliable and np.ptp(result.samples - x, axis=(1, 2)).max() < 1e-9


@pytest.mark.parametrize("unfolder", ["auto", "unwrap-phase"])
def test_a_circular_axis_joins_what_a_blocked_sector_parts(unfolder):
    x, blocked = smooth_field(3, (180, 40), 0.15, 8, mode="wrap"), np.zeros((180, 40), bool)
    blocked[60:110] = True
    for axes, y, mask in ([0], x, blocked), (-1, x.T, blocked.T):
        result = unfolded(y, mask, circular=axes, unfolder=unfolder)
        assert result.reliable and not wrong_folds(result.samples, y, 1).any()
    assert unfolded(x, blocked, unfolder=unfolder).doubtful[:60].all()


def test_a_phase_that_does_not_close_is_doubted_and_a_bad_axis_refused():
    ramp = np.add.outer(np.arange(60) / 30, np.zeros(40))
    assert unfolded(ramp).reliable and not unfolded(ramp, circular=0).reliable
    for options in {"picture": True, "circular": [2]}, {"circular": [0]}:
        with pytest.raises(uno.UnoError, match="circular"):
            uno.unfold(ramp, lam=1, **options)


@pytest.mark.parametrize("gap", [1, 2, 5])
@pytest.mark.parametrize("ramp", [0, 0.2])
def test_islands_are_placed_across_a_narrow_gap(gap, ramp):
    x, (rows, columns) = FIELD + ramp * np.arange(96), np.indices(FIELD.shape)
    result = unfolded(x, (rows % 40 >= 40 - gap) | (columns % 35 >= 35 - gap))
    assert not wrong_folds(result.samples, x, 1).any() and (result.reliable or gap > 2)


def test_an_island_with_no_gentle_spot_to_start_from_is_doubted():
    x, (rows, columns) = FIELD + 0.5 * np.arange(96), np.indices(FIELD.shape)
    result = unfolded(x, (rows % 40 == 39) | (columns % 35 == 34))
    assert result.doubtful[wrong_folds(result.samples, x, 1)].all()


@pytest.mark.parametrize("seed", range(6))
def test_an_island_beyond_a_wide_gap_is_doubted(seed):
    x = smooth_field(seed, (64, 96), 0.4, 5)
    result = unfolded(x, np.broadcast_to(np.abs(np.arange(96) - 64) < 14, x.shape))
    assert result.doubtful[:, 78:].all() and not result.doubtful[:, :45].any()


def test_an_exr_goes_in_and_comes_out(cli):
    folded = (COUNTS % 256).astype(np.float16)
    OpenEXR.File({}, {"RGB": folded, "Z": folded[..., 0].copy()}).write("in.exr")
    ran = cli("unfold in.exr --lambda 128 -o out.exr --plot p.png")
    found = OpenEXR.File("out.exr").channels()["RGB"].pixels
    assert "'Z'" in ran.err and np.mean(found == COUNTS) > 0.85 and (found % 256 == folded).all()


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_a_nifti_keeps_its_scaling_and_geometry_and_takes_a_mask(cli, kind):
    x = np.pi * smooth_field(0, (14, 12, 10), 0.3)[..., None] * [1, 2]
    affine = np.array([[0, -2, 0, 9], [1.5, 0, 0, -7], [0, 0, 3, 4], [0, 0, 0, 1]])
    image = kind(np.int16(uno.fold(x, np.pi) * 4096 / np.pi), affine)
    image.header.set_slope_inter(np.pi / 4096, 0)
    image.set_qform(affine, 1)
    image.to_filename("in.nii.gz")
    kind(mask := np.uint8(np.indices(x.shape[:3])[0] > 1), affine).to_filename("mask.nii")
    ran = cli("unfold in.nii.gz --lambda 3.14159265 --mask mask.nii -o out.nii.gz --json")
    out = nibabel.load("out.nii.gz")
    assert ran.json["shape"] == [*x.shape] and type(out) is kind
    assert np.allclose(out.affine, affine) and out.header["qform_code"] == 1
    error = out.get_fdata() - x
    assert (np.isnan(error[..., 0]) == (mask == 0)).all() and np.nanstd(
        error, (0, 1, 2)
    ).max() < 1e-3
    assert cli("inspect in.nii.gz --json").json["kind"] == "volume"
    assert cli("unfold in.nii.gz -o out.png").refused("out.png", ".nii")
    assert cli("encode in.nii.gz -o c.h5").refused("in.nii.gz", "volume")


@pytest.mark.parametrize("name", ["x.nii", "x.exr"])
def test_a_file_that_is_cut_short_gets_one_line(tmp_path, name):
    nibabel.Nifti1Image(FIELD[..., None], np.eye(4)).to_filename(tmp_path / "x.nii")
    OpenEXR.File({}, {"Y": FIELD.astype(np.float32)}).write(str(tmp_path / "x.exr"))
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:3000])
    command = [sys.executable, "-m", "uno_framework", "unfold", name, "-o", "y.npy"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert not ran.stdout and ran.stderr.count("\n") == 1 and f"{name}: it is damaged" in ran.stderr


def test_the_real_phase_has_no_more_jumps_than_unwrap_phase_leaves(real_data):
    phase, size = (
        uno.read(real_data / f"pictures/mri/{name}.nii", purpose="volume").samples
        for name in ("phase", "magnitude")
    )
    y = np.ma.masked_array(phase, size <= size.max() / 5)
    ours, theirs = (
        sum((np.abs(np.diff(x, axis=axis)) > np.pi).sum() for axis in range(3))
        for x in (uno.unfold(y, lam=np.pi, volume=True).samples, restoration.unwrap_phase(y))
    )
    assert ours <= theirs


@pytest.mark.parametrize("form", ["array", "pages", "imagej", "channels", "three slices"])
def test_a_tiff_stack_is_a_volume(cli, form):
    x = smooth_field(0, (3 if form == "three slices" else 6, 12, 10), 0.3).astype(np.float32)
    x = np.stack([x, -x], axis=3) if form == "channels" else x
    y = uno.fold(x, 1).astype(np.float32)
    if form == "pages":
        for page in y:
            tifffile.imwrite("in.tif", page, append=True)
    elif form == "channels":
        tifffile.imwrite("in.tif", np.moveaxis(y, 3, 1), imagej=True, metadata={"axes": "ZCYX"})
    else:
        tifffile.imwrite("in.tif", y, imagej=form == "imagej", photometric="minisblack")
    assert cli("unfold in.tif --volume --lambda 1 -o out.tif").status == 0
    for found in tifffile.imread("out.tif"), uno.read("out.tif", purpose="volume").samples:
        assert np.ptp(found - x, axis=(0, 1, 2)).max() < 1e-5


@pytest.mark.parametrize("name", ["x.h5:run/phase", "x.mat:phase", "x.mat --column phase"])
def test_a_named_array_is_a_picture(cli, name):
    import h5py
    from scipy.io import savemat

    x = FIELD[:, :40]
    savemat("x.mat", arrays := {"phase": uno.fold(x, 1), "other": x})
    with h5py.File("x.h5", "w") as file:
        file.create_group("run").update(arrays)
    assert cli(f"unfold {name} --picture --lambda 1 -o out.npy").status == 0
    assert np.ptp(np.load("out.npy") - x) < 1e-9


def test_a_dark_photograph_shows_that_it_folded_and_one_that_did_not_is_left(real_data):
    counts = hdr()["Desk"]
    assert uno.unfold(counts % 256, picture=True, unfolder="none").lam == 128
    assert uno.unfold(counts // 4, picture=True, unfolder="none").lam > 255


def test_a_lambda_in_counts_for_a_scaled_file_is_not_reliable(cli):
    tifffile.imwrite("y.tif", (COUNTS % 256).astype("u1"))
    ran = cli("unfold y.tif --lambda 128 -o x.tif")
    assert ran.status == 3 and "give 0.5019608" in ran.out + ran.err


def test_a_mask_follows_its_geometry(cli):
    affine, kept = np.diag([2.0, 1, 3, 1]), np.indices((8, 9, 10))[0] > 2
    nibabel.save(nibabel.Nifti1Image(np.zeros(kept.shape), affine), "y.nii")
    mask = nibabel.Nifti1Image(kept.astype("u1"), affine)
    nibabel.save(mask.as_reoriented([[1, -1], [2, 1], [0, 1]]), "turned.nii")
    cli("unfold y.nii --lambda 1 --mask turned.nii -o x.nii")
    assert (np.isfinite(nibabel.load("x.nii").get_fdata()) == kept).all()
    nibabel.save(nibabel.Nifti1Image(kept.astype("u1"), np.eye(4)), "elsewhere.nii")
    assert cli("unfold y.nii --lambda 1 --mask elsewhere.nii -o z.nii").refused("resample")


def test_a_fill_value_is_missing(tmp_path):
    with h5py.File(tmp_path / "v.h5", "w") as file:
        file["v"] = np.int16([[1, -9], [3, 4]])
        file["v"].attrs.update({"_FillValue": np.int16(-9), "scale_factor": 0.5})
    found = uno.read(tmp_path / "v.h5", purpose="picture")
    assert found.samples.tolist() == [[1, None], [3, 4]] and "scale_factor" in found.notices[0]


def test_a_volume_is_drawn_by_the_channel_most_in_doubt():
    x = np.zeros((12, 12, 12, 2))
    x[..., 1] = np.random.default_rng(0).uniform(-1, 1, x.shape[:3])
    assert "channel 1" in unfolded(x).plot().subfigs[0].get_suptitle()
