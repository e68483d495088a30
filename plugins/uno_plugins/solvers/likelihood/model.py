"""The probit model with flipped bits, and its fit. All values are in units of the span."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from uno_plugins.common import Flags, Floats
from uno_plugins.solvers.likelihood import MOST_FLIPS, kernels

LEAST_NOISE, MOST_NOISE = 1e-9, 2.0
LEAST_FLIPS = 1e-8
LEAST_EVIDENCE = 2.0  # nats, for a fault to count as seen
SETTLED = 0.3  # nats per factor of e
MARGINS = np.linspace(-kernels.REACH, kernels.REACH, 4097)


class Posterior(NamedTuple):
    mean: Floats
    variance: Floats
    log_evidence: Floats
    flipped: Floats
    noise_slope: Floats


class Disorder(NamedTuple):
    wrong: Floats
    pairs: Floats
    crossed: Floats


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Samples × comparators, with each row sorted by threshold."""

    thresholds: Floats
    bits: Flags

    @classmethod
    def sorted(cls, thresholds: Floats, bits: Flags) -> "Comparisons":
        if (thresholds[:, 1:] < thresholds[:, :-1]).any():
            order = np.argsort(thresholds, axis=1)
            thresholds = np.take_along_axis(thresholds, order, axis=1)
            bits = np.take_along_axis(bits, order, axis=1)
        return cls(np.ascontiguousarray(thresholds), np.ascontiguousarray(bits))

    @cached_property
    def disorder(self) -> Disorder:
        return Disorder(*kernels.disorder(self.thresholds, self.bits))

    def posterior(self, noise: float, flips: float) -> Posterior:
        noise = 0.0 if noise < LEAST_NOISE else min(noise, MOST_NOISE)
        flips = max(flips, LEAST_FLIPS)
        chance = flips + (1 - 2 * flips) * ndtr(MARGINS)
        slope = -(1 - 2 * flips) * MARGINS * np.exp(-(MARGINS**2) / 2) / math.sqrt(2 * math.pi)
        table = np.column_stack((np.log(chance), flips * ndtr(-MARGINS) / chance, slope / chance))
        return Posterior(*kernels.integrate(self.thresholds, self.bits, noise, flips, table))

    @property
    def share_wrong(self) -> float:
        """The chance of a flip, if there is no noise."""
        return min(float(self.disorder.wrong.sum()) / self.bits.size, MOST_FLIPS)

    def fit(self, noise: float | None = None) -> tuple[float, float]:
        """The likeliest noise, unless it is given, and the likeliest chance of a flip.

        Either is 0 if the bits are explained about as well without it.
        """
        if not self.share_wrong:
            return noise or 0.0, 0.0
        best_noise, flips, evidence = self._likeliest(noise)
        rivals = [(best_noise, 0.0)] + ([(0.0, self.share_wrong)] if noise is None else [])
        score, rival = max((self.posterior(*pair).log_evidence.sum(), pair) for pair in rivals)
        return rival if score > evidence - LEAST_EVIDENCE else (best_noise, flips)

    def _likeliest(self, noise: float | None) -> tuple[float, float, float]:
        count, size = self.bits.shape[1], self.bits.size
        free = 2 if noise is None else 1

        def faults(logs: Floats) -> tuple[float, float]:
            return math.exp(logs[1]) if noise is None else noise, math.exp(logs[0])

        def cost(logs: Floats, unit: float) -> tuple[float, Floats]:
            found, flips = self.posterior(*faults(logs)), math.exp(logs[0])
            slopes = [(found.flipped.sum() - flips * size) / (1 - flips), found.noise_slope.sum()]
            return -found.log_evidence.sum() / unit, -np.array(slopes[:free]) / unit

        # The evidence is flat where either is far too small. So both start from above, and
        # the unit keeps the first step from leaping there.
        start = np.log([self.share_wrong, min(1 / count + 2 * self.share_wrong, 1)])[:free]
        unit = max(float(np.abs(cost(start, 1)[1]).max()), 1)
        best = minimize(
            cost,
            start,
            args=(unit,),
            jac=True,
            method="L-BFGS-B",
            bounds=np.log([(0.1 / size, MOST_FLIPS), (1e-3 / count, MOST_NOISE)])[:free],
            options={"gtol": SETTLED / unit, "ftol": 1e-7, "maxfun": 30, "maxls": 5},
        )
        return *faults(best.x), -float(best.fun) * unit
