"""The paper's guarantees for one design."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from uno_framework import guarantees
from uno_framework.planning.model import SAMPLES, Design

MEAN_DISTANCE = 4 / 9  # E(x − τ)² over λ², for a uniform x and the paper's τ
CHERNOFF_DISTANCE = 1.1 * MEAN_DISTANCE


def paper_figures(design: Design, lam: float) -> dict[str, float | None]:
    """For the paper's own converter, with Gaussian thresholds and Kaczmarz, at these bits."""
    solver = _Kaczmarz.on(replace(design, thresholds="gaussian"))
    with_noise = solver.largest + design.noise * float(ndtri(1 - 0.5 / SAMPLES))
    figures: dict[str, float | None] = {
        "theorem_1_oversampling": guarantees.least_oversampling(),
        "order": guarantees.difference_order(
            amplitude=design.amplitude, lam=1.0, oversampling=design.oversampling
        ),
        "iterations": guarantees.kaczmarz_iterations(
            samples=SAMPLES, initial_error=solver.initial, final_error=solver.final
        ),
        "chernoff_distance": CHERNOFF_DISTANCE * lam**2,
        "chernoff_probability": guarantees.chernoff_bound(
            CHERNOFF_DISTANCE, lam=1.0, bits=design.bits, samples=SAMPLES
        ),
    }
    for theorem, error in (("theorem_2", solver.largest), ("theorem_5", with_noise)):
        h = guarantees.rate_exponent(amplitude=design.amplitude, lam=1.0, error=error)
        rate = math.inf if h is None else guarantees.least_oversampling(h)
        figures[f"{theorem}_h"] = h
        figures[f"{theorem}_oversampling"] = rate if math.isfinite(rate) else None
        figures[f"{theorem}_lambda"] = guarantees.least_lambda(error) * lam
    return figures


@dataclass(frozen=True)
class _Kaczmarz:
    """Mean squared errors before and after Kaczmarz from zero, and a record's largest error."""

    initial: float
    final: float
    largest: float

    @classmethod
    def on(cls, design: Design) -> "_Kaczmarz":
        x, lower, upper = design.gaps
        error = np.abs(np.clip(0, lower, upper) - x)
        initial, final = (max(float(np.mean(each**2)), 1e-100) for each in (x, error))
        return cls(initial, final, float(np.quantile(error, 1 - 0.5 / SAMPLES)))
