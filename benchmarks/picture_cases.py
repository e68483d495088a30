"""Standard pictures, blurred as by a lens. They are read from the folder UNO_TEST_DATA."""

import os
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter


def set12(numbers: range) -> list[np.ndarray]:
    folder = Path(os.environ["UNO_TEST_DATA"], "pictures", "set12")
    return [np.asarray(Image.open(folder / f"{n:02}.png").convert("L")) / 255 for n in numbers]


def through_a_lens(picture: np.ndarray, blur: float) -> np.ndarray:
    """From 0 to 1."""
    x = gaussian_filter(picture, blur, axes=(0, 1))
    return (x - x.min()) / np.ptp(x)


def wrong_folds(estimate: np.ndarray, truth: np.ndarray, lam: float) -> np.ndarray:
    """Against the commonest multiple of 2λ."""
    folds = np.round(np.ma.filled(estimate - truth, np.nan) / (2 * lam))
    values, counts = np.unique(folds[np.isfinite(folds)], return_counts=True)
    return np.isfinite(folds) & (folds != values[counts.argmax()])
