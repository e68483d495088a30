"""What the default path really does with a design."""

import math
from dataclasses import dataclass

import numpy as np

from uno_framework.api.decode import decode
from uno_framework.api.encode import encode
from uno_framework.experiments.scoring import Score, score
from uno_framework.experiments.signals import band_noise
from uno_framework.planning.model import SAMPLES, Design


@dataclass(frozen=True)
class Measured:
    """Of so many trials, how many unfolded, and the RMS error of those (in λ)."""

    trials: int
    successes: int
    rms_error: float | None


def simulate(design: Design, trials: int, seed: int = 0) -> Measured:
    scores = [_trial(design, seed + index) for index in range(trials)]
    powers = [each.rms**2 for each in scores if not each.failed]
    return Measured(trials, len(powers), math.sqrt(np.mean(powers)) if powers else None)


def _trial(design: Design, seed: int) -> Score:
    random = np.random.default_rng(seed)
    x = band_noise(random, design.amplitude, SAMPLES, design.oversampling)
    capture = encode(
        x + design.noise * random.standard_normal(SAMPLES),
        rate=design.oversampling,
        bandwidth=0.5,
        lam=1.0,
        bits=design.bits,
        thresholds=design.thresholds,
        seed=seed,
        jobs=1,
    )
    return score(decode(capture, jobs=1).samples, x, 1.0)
