"""Measure unfolding away from flat noise: `python benchmarks/real_signals.py [SECTION...]`.

The speech and the ECG are read from the folder named by UNO_TEST_DATA.
"""

import sys
from collections.abc import Iterable

import numpy as np
from scipy import signal

import uno_framework as uno
from corpus import real

SEEDS = range(1000, 1040)
N = np.arange(2048)
RISE = np.minimum(N / 300, 1)


def show(name: str, cases: Iterable[tuple], lam: float | None = None, **told: object) -> None:
    """Each case is a signal and its noise, and λ if that is not given here."""
    good = plain = exact = unnoticed = count = 0
    for x, noise, *own in cases:
        y = uno.fold(x + noise, size := lam or own[0])
        result = uno.unfold(y, lam=size, **told)
        errors = [each - x for each in (result.samples, np.unwrap(y, period=2 * size))]
        ours, theirs = (np.mean(np.abs(e - np.median(e)) > size) <= 0.005 for e in errors)
        good, plain, count = good + ours, plain + theirs, count + 1
        exact += np.ptp(errors[0] - noise) < 1e-6
        unnoticed += not ours and result.reliable
    print(
        f"| {name} | {plain} | {good} of {count} | {exact} exact | {unnoticed} unnoticed |",
        flush=True,
    )


def scaled(x: np.ndarray, peak: float) -> np.ndarray:
    return peak * (x - x.mean()) / np.abs(x - x.mean()).max()


def noise(seed: int, sigma: float, length: int = len(N)) -> np.ndarray:
    return np.random.default_rng([seed, 1]).normal(0, sigma, length)


def band_pass(seed: int, low: float, high: float) -> np.ndarray:
    white, f = np.random.default_rng(seed).standard_normal(8 * len(N)), np.fft.rfftfreq(8 * len(N))
    return scaled(np.fft.irfft(np.fft.rfft(white) * (f >= low) * (f <= high))[: len(N)], 20)


def tones(seed: int, peak: float) -> np.ndarray:
    random = np.random.default_rng(seed)
    cycles = np.outer(random.uniform(0, 0.45, 3), N) + random.random((3, 1))
    return scaled(np.cos(2 * np.pi * cycles).sum(axis=0), peak)


def recordings() -> None:
    for peak in 2, 4:
        show(f"speech, peak {peak}λ", ((scaled(x, peak), 0) for x in real("speech")), 1)
    twice = (scaled(signal.resample(x, 2 * len(x)), 20) for x in real("speech"))
    cases = ((x, noise(seed, 0.036, len(x))) for seed, x in zip(SEEDS, twice, strict=False))
    show("speech at twice its rate", cases, 1, bandwidth=0.25)
    stretches = real("ecg")[0][:100_000].reshape(20, -1)
    for lam in 128, 64:
        show(f"ECG, λ = {lam}", ((x - np.round(np.median(x)), 0) for x in stretches), lam)


def gentle() -> None:
    random, sources = np.random.default_rng(SEEDS[0]), [*real("speech"), *real("ecg") * 20]
    chosen = (sources[k % 40] for k in range(200))
    cuts = [x[random.integers(len(x) - 1000) :][: random.integers(500, 6000)] for x in chosen]
    margins = random.uniform(1.001, 1.3, len(cuts))
    show(
        "steps below λ",
        ((x, 0, m * np.abs(np.diff(x)).max()) for x, m in zip(cuts, margins, strict=True)),
    )


def bands() -> None:
    for band in (0.35, 0.4), (0.18, 0.24):
        cases = [(band_pass(seed, *band), noise(seed, 0.1)) for seed in SEEDS]
        show(f"{band}, told", cases, 1, band=band)
        show(f"{band}, not told", cases, 1)
    show(
        "(0.3, 0.35), rising", ((RISE * band_pass(s, 0.3, 0.35), noise(s, 0.03)) for s in SEEDS), 1
    )
    for peak, sigma in (20, 0.05), (10, 0.15):
        show(
            f"tones of {peak}λ, rising",
            ((RISE * tones(s, peak), noise(s, sigma)) for s in SEEDS),
            1,
        )
    show("tones of 20λ, cold", ((tones(s, 20), noise(s, 0.05)) for s in SEEDS[:20]), 1)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (recordings, gentle, bands)}
    for name in sys.argv[1:] or sections:
        sections[name]()
