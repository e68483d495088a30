"""How far a recovered signal is from the true one. No decoder uses these."""

from dataclasses import dataclass

import numpy as np

from uno_framework.core.types import Floats

FAILED_SHARE = 0.005
FAILED_NMSE = 0.1


@dataclass(frozen=True)
class Score:
    nmse: float
    rms: float
    failed: bool


def residual(recovered: Floats, true: Floats, lam: float | None) -> Floats:
    """The error, less the one best multiple of 2λ in each channel."""
    error = recovered - true
    if lam is None:
        return error
    return np.asarray(error - 2 * lam * np.round(error.mean(axis=0) / (2 * lam)))


def score(recovered: Floats, true: Floats, lam: float | None) -> Score:
    """A trial fails with over 0.5% of its samples off by λ; without folding, above −10 dB."""
    error = residual(recovered, true, lam)
    power = float(np.mean(error**2))
    ratio = nmse(error, true)
    failed = ratio > FAILED_NMSE if lam is None else np.mean(np.abs(error) > lam) > FAILED_SHARE
    return Score(nmse=ratio, rms=power**0.5, failed=bool(failed))


def nmse(error: Floats, true: Floats) -> float:
    error_power, power = float(np.mean(error**2)), float(np.mean(true**2))
    return error_power / power if power else np.inf if error_power else 0.0


def decibels(ratio: float) -> float:
    return float(10 * np.log10(ratio)) if ratio != 0 else -np.inf
