"""Measure the figures in docs/limits.md: `python benchmarks/limits.py [SECTION...]`."""

import sys

import numpy as np

import uno_framework as uno
from uno_framework.experiments.scoring import score
from uno_framework.experiments.signals import band_noise

POINTS = ((2, 0.005), (3, 0.07), (4, 0.12), (8, 0.20), (18, 0.31), (50, 0.35))
FIRST_SEED = 1000


def noise(trials: int = 40) -> None:
    for oversampling, sigma in POINTS:
        verdicts = []
        for seed in range(FIRST_SEED, FIRST_SEED + trials):
            random = np.random.default_rng(seed)
            x = band_noise(random, 20, 1024, oversampling)
            y = uno.fold(x + sigma * random.standard_normal(len(x)), 1)
            result = uno.unfold(y, lam=1, rate=oversampling, bandwidth=0.5)
            verdicts.append((score(result.samples, x, 1).failed, result.reliable))
        succeeded, unnoticed = (
            sum(not failed for failed, _ in verdicts),
            verdicts.count((True, True)),
        )
        print(oversampling, sigma, f"{succeeded} of {trials}", f"{unnoticed} unnoticed", sep=" | ")


def one_bit(trials: int = 20) -> None:
    for law, ratios in (("stratified", (1024, 128, 96, 64)), ("gaussian", (32, 24, 16))):
        for oversampling in ratios:
            scores = []
            for seed in range(FIRST_SEED, FIRST_SEED + trials):
                x = band_noise(np.random.default_rng(seed), 20, 64 * oversampling, oversampling)
                settings = {"rate": oversampling, "bandwidth": 0.5, "seed": seed}
                capture = uno.encode(x, lam=1, bits=1, thresholds=law, **settings)
                scores.append(score(uno.decode(capture).samples, x, 1))
            succeeded = sum(not each.failed for each in scores)
            error = np.median([each.rms for each in scores])
            print(law, oversampling, f"{succeeded} of {trials}", f"{error:.3f}λ", sep=" | ")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (noise, one_bit)}
    for name in sys.argv[1:] or sections:
        sections[name]()
