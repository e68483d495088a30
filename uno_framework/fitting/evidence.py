"""A data term from any account of what the bits say about y."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from uno_framework.core.admm.loop import DataTerm
from uno_framework.fitting.problem import Problem
from uno_framework.numerics.arrays import Floats
from uno_framework.numerics.damping import Stride
from uno_framework.numerics.matrices import gram_spectrum

STRIDE = 0.8
LEAST_GAIN = 1e-4  # of a variance; bits that seem to say less are taken to say this much
MOST_SEARCH = 40  # factors of e


class Evidence(ABC):
    """What the bits say about y. `size` is a first guess at y's RMS."""

    size: float

    @abstractmethod
    def posterior(self, guess: Floats, variance: float) -> tuple[Floats, float]:
        """y's mean and mean variance, from the bits and a `guess` with an error of `variance`."""

    def learn(self, guess: Floats, variance: float) -> None:  # noqa: B027
        """Called once a pass, to refit whatever the account is unsure of."""

    def distance(self, guess: Floats, expected: float, noise: float, doubt: float = 1.0) -> float:
        """The likeliest variance of y − `guess` beyond the `noise`'s own.

        `expected` is trusted to within a factor of exp(`doubt`), where the bits say little.
        """
        from scipy.optimize import brentq

        def slope(log_ratio: float) -> float:
            own = expected * math.exp(log_ratio)
            total = own + noise**2
            mean, variance = self.posterior(guess, total)
            excess = (float(np.mean((mean - guess) ** 2)) + variance) / total - 1
            return len(guess) / 2 * own / total * excess - log_ratio / doubt**2

        way = 1 if slope(0) > 0 else -1
        for near in range(0, way * MOST_SEARCH, way):
            if way * slope(near + way) <= 0:
                return expected * math.exp(brentq(slope, *sorted((near, near + way)), xtol=0.02))
        return expected * math.exp(way * MOST_SEARCH)


class EvidenceTerm:
    """Turns the evidence into one noisy reading of each row of Aθ, and fits those by the step."""

    def __init__(self, problem: Problem, evidence: Evidence) -> None:
        self.problem, self.evidence, (rows, columns) = problem, evidence, problem.A.shape
        self.row_power = problem.norm**2 / rows
        self.gain = self.variance = math.nan
        self.power = 1 / columns
        if problem.has_scale:
            found = evidence.distance(np.zeros(rows), evidence.size**2, problem.noise, doubt=10)
            self.power = found / self.row_power
        self._stride = Stride(STRIDE)
        self._readings: tuple[Floats, float] | None = None

    def error_of(self, v: Floats, expected: float) -> float:
        guess, spread = self.problem.A @ v, expected * self.row_power
        found = self.evidence.distance(guess, spread, self.problem.noise)
        return max(found / self.row_power, expected)

    def step(self, v: Floats, rho: float) -> Floats:
        A, (rows, columns) = self.problem.A, self.problem.A.shape
        image = A @ v
        guess, spread = image, self.row_power / rho
        if self._readings is not None:  # each row as v and all the other rows tell it
            readings, variance = self._readings
            change, freedom = self._fitted(readings - image, variance * rho)
            own = freedom / rows
            guess = (image + A @ change - own * readings) / (1 - own)
            spread = variance * own / (1 - own)
        readings, variance = self._readings = self._read(guess, spread)
        change, freedom = self._fitted(readings - image, variance * rho)
        self.gain = columns / freedom
        self.variance = (self.gain - 1) / rho
        return v + change

    def _read(self, guess: Floats, spread: float) -> tuple[Floats, float]:
        """The posterior with the guess divided out."""
        noise = self.problem.noise
        total = spread + noise**2
        self.evidence.learn(guess, total)
        mean, left = self.evidence.posterior(guess, total)
        share = min(max(1 - left / total, LEAST_GAIN), 1 - 1e-9)
        readings, variance = guess + (mean - guess) / share, total / share - spread
        if not self.problem.has_scale:
            readings /= math.sqrt(
                (np.mean(mean**2) + left) / (self.row_power * self.power + noise**2)
            )
        if self._readings is None:
            return readings, variance
        earlier, earlier_variance = self._readings
        return self._stride.towards(earlier, readings), self._stride.of_variance(
            earlier_variance, variance
        )

    def _fitted(self, misses: Floats, ridge: float) -> tuple[Floats, float]:
        """The ridge regression of `misses` on A, and its degrees of freedom."""
        values, counts = self._spectrum
        # A step is prepared for one y. With y = 0, moving v stands for any other.
        change = self._squares.step(self.problem.A.T @ misses / ridge, ridge)
        freedom = float(counts @ (values / (values + ridge)))
        return change, min(freedom, (1 - 1e-9) * min(self.problem.A.shape))

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        return gram_spectrum(self.problem.A)

    @cached_property
    def _squares(self) -> DataTerm:
        return self.problem.least_squares(np.zeros(self.problem.A.shape[0]))
