"""Clean training examples, in [0, 1] or so. `camera` is kept out: it is the test picture."""

import numpy as np
from matplotlib import cbook
from PIL import Image
from skimage import color, data, transform, util
from sklearn.datasets import load_sample_images

PICTURES = (
    *("astronaut", "astronaut", "coffee", "chelsea", "rocket", "coins", "brick", "grass"),
    *("gravel", "text", "clock", "immunohistochemistry"),
)


def pictures(rng, count, size):
    """Patches of free pictures at several scales, and of overlapping shapes."""
    with cbook.get_sample_data("grace_hopper.jpg") as file:
        portrait = np.asarray(Image.open(file))
    china, flower = load_sample_images().images
    originals = [china, china, flower, portrait, *(getattr(data, name)() for name in PICTURES)]
    greys = [color.rgb2gray(p) if p.ndim == 3 else util.img_as_float(p) for p in originals]
    greys += [_shapes(rng, greys) for _ in range(4)]
    scaled = [transform.rescale(p, 1 / k) for p in greys for k in (1, 1.4, 2, 3, 4, 6, 8)]
    scaled = [p.astype(np.float32) for p in scaled if min(p.shape) >= size]
    # By side and not by area, so that small versions, which are the sharpest, are seen often.
    odds = np.sqrt([p.size for p in scaled])
    patches = np.empty((count, 1, size, size), np.float32)
    for patch, pick in zip(
        patches, rng.choice(len(scaled), count, p=odds / odds.sum()), strict=True
    ):
        top, side = (rng.integers(n - size + 1) for n in scaled[pick].shape)
        cut = np.rot90(scaled[pick][top : top + size, side : side + size], rng.integers(4))
        patch[0] = cut[:: rng.choice((-1, 1))] * rng.choice((-1, 1)) * rng.uniform(0.8, 1.4)
    return patches


def _shapes(rng, textures, size=512):
    """Ellipses and bars laid over each other, each filled with faint texture."""
    rows, columns = np.indices((size, size), dtype=np.float32)
    picture = np.full((size, size), 0.5)
    fills = [transform.resize(t, (size, size), anti_aliasing=False) - t.mean() for t in textures]
    for _ in range(70):
        down, across = rows - rng.uniform(0, size), columns - rng.uniform(0, size)
        angle = float(rng.uniform(0, np.pi) * (rng.random() < 0.7))
        length, breadth = 250 * 0.15 ** rng.random(), 150 * 0.01 ** rng.random()
        u = np.abs(down * np.cos(angle) + across * np.sin(angle)) / length
        v = np.abs(across * np.cos(angle) - down * np.sin(angle)) / breadth
        radius = np.hypot(u, v) if rng.random() < 0.5 else np.maximum(u, v)
        cover = np.clip((1 - radius) * breadth / 1.5, 0, 1)
        fill = rng.random() + fills[rng.integers(len(fills))] * 0.5 * rng.random() ** 3
        picture += cover * (fill - picture)
    return picture


def signals(rng, count, size):
    """Sums of steps, piecewise polynomials, tones, bumps and spikes, each of range 1."""
    t = np.linspace(0, 1, size)
    batch = np.zeros((count, 1, 1, size), np.float32)
    for row in batch:
        x = np.zeros(size)
        if rng.random() < 0.8:
            piece = np.cumsum(rng.random(size) < 0.06 * 0.05 ** rng.random())
            since = t - t[np.searchsorted(piece, piece)]
            for power in range(rng.choice((1, 2, 3, 3))):
                x += rng.normal(size=size + 1)[piece] * (3 * since) ** power
        if rng.random() < 0.55 or not np.ptp(x):
            for _ in range(rng.integers(1, 5)):
                cycles = size / 6 * 0.01 ** np.sqrt(rng.random())
                phase = cycles * t * (1 + 0.3 * rng.normal() * t) + rng.random()
                x += 0.7 * rng.normal() * np.sin(2 * np.pi * phase)
        if rng.random() < 0.25:
            for _ in range(rng.integers(1, 6)):
                distance = np.abs(t - rng.random()) * size / (0.4 * 40 ** rng.random())
                x += 2 * rng.normal() * np.exp(-(distance ** rng.uniform(1, 2)))
        row[0, 0] = (x - x.mean()) / np.ptp(x)
    return batch
