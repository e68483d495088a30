import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

SQUARE = np.pad(np.full((8, 10), 0.6), 4) + 0.2


def test_a_picture_comes_back_through_a_capture(cli):
    A = np.random.default_rng(0).standard_normal((200, SQUARE.size))
    np.save("A.npy", A)
    np.save("y.npy", A @ SQUARE.ravel())
    cli("encode y.npy -o c.h5 --lambda 1")
    ran = cli("recover c.h5 --matrix A.npy --noise 0.01 --shape 16x18 -o back.png --json")
    assert ran.status == 0 and ran.json["converged"] and ran.json["shape"] == [16, 18]
    pixels = np.array(Image.open("back.png"))
    assert np.abs(pixels / np.iinfo(pixels.dtype).max - SQUARE).max() < 0.02

    line = "recover c.h5 --matrix A.npy --noise 0.01 -o back.npy"
    assert cli(line, "--shape", "4x4").refused("(4, 4)", "(200, 288)")
    assert cli(line, "--shape", "big").refused("HEIGHTxWIDTH")
    assert cli(line, "--set", "admm.iterations=2").status == 3


def test_a_png_is_denoised(cli):
    noisy = SQUARE + np.random.default_rng(0).normal(0, 0.05, SQUARE.shape)
    Image.fromarray(np.round(255 * noisy).astype(np.uint8)).save("in.png")
    assert cli("recover in.png --noise 0.05 --shape 18x16 -o out.npy").refused("(16, 18)")
    assert cli("recover in.png --noise 0.05 -o out.npy").status == 0
    assert np.std(np.load("out.npy") - SQUARE) < 0.025


@pytest.mark.usefixtures("blank_figures")
def test_converters_and_denoisers_cross_in_a_comparison(cli):
    np.save("square.npy", SQUARE)
    Path("c.toml").write_text(
        'trials = 1\n[model]\nimage = "square.npy"\nrows = 200\nnoise = 0.05\n'
        '[systems.a]\nsampler = ["uno", "adc"]\ndenoiser = ["tv", "wavelet"]\n'
        "admm = { iterations = 200 }"
    )
    assert cli("compare c.toml -o out --jobs 1").status == 0
    with Path("out/results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["sampler"], row["denoiser"]) for row in rows[:2]] == [
        ("uno", "tv"),
        ("uno", "wavelet"),
    ]
    power = 10 * np.log10(np.mean(SQUARE**2))
    assert all(abs(float(r["psnr_db"]) + float(r["nmse_db"]) + power) < 1e-3 for r in rows)
    assert float(rows[0]["psnr_db"]) > 40 and Path("out/figures/pictures.pdf").exists()
