"""Measure docs/recover-accuracy.md: `python benchmarks/recovery.py [SECTION...]`."""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import uno_framework as uno
from sizes import trials
from uno_framework.experiments.config.linear import Linear, ModelTable
from uno_framework.experiments.scoring import decibels, score


def vectors() -> None:
    for columns, nonzeros in (100, 100), (1000, 50):
        for variance in 0.1, 0.05, 0.01:
            table = ModelTable(rows=728, columns=columns, nonzeros=nonzeros, noise=variance**0.5)
            errors = defaultdict(list)
            for seed in range(trials(10)):
                draw = Linear(table, Path()).draw(np.random.default_rng(seed))
                known, support = np.zeros(columns), draw.theta != 0
                known[support] = np.linalg.lstsq(draw.A[:, support], draw.y)[0]
                capture = uno.encode(draw.y, lam=1, bits=400, seed=seed)
                rival = uno.encode(draw.y, lam=1, bits=400, sampler="modulo-sigma-delta")
                errors["least squares"].append(score(known, draw.theta, None).nmse)
                for name, given, denoiser in (
                    ("mcp on y", draw.y, "mcp"),
                    ("mcp", capture, "mcp"),
                    ("mcp, sigma-delta", rival, "mcp"),
                    ("soft-threshold", capture, "soft-threshold"),
                ):
                    fit = uno.recover(given, draw.A, noise=draw.noise, denoiser=denoiser)
                    errors[name].append(score(fit.theta, draw.theta, None).nmse)
                    if not fit.reliable:
                        print(name, seed, fit.findings)
            cells = [f"{name}: {decibels(np.mean(each)):.1f}" for name, each in errors.items()]
            print(columns, variance, *cells, sep=" | ", flush=True)


def pictures() -> None:
    for image, draws in ("camera", trials(5)), ("astronaut", 1), ("coins", 1):
        config = {
            "trials": draws,
            "model": {"image": image, "rows": 2048, "snr_db": 30},
            "systems": {
                "uno": {
                    "sampler": {"lambda": 1.0, "bits": 400},
                    "denoiser": ["bm3d", "dncnn", "tv", "wavelet", "nl-means"],
                }
            },
        }
        cells = [
            f"{row['denoiser']}: {row['psnr_db']:.1f} ({row['unreliable_rate']:.0%} unreliable)"
            for row in uno.compare(config).summary
        ]
        print(image, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (vectors, pictures)}
    for name in sys.argv[1:] or sections:
        sections[name]()
