"""Denoisers for sparse vectors: the proximal maps of the penalties that the paper names."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from uno_plugins.common import Floats, check_positive, check_range


@dataclass(frozen=True, kw_only=True)
class Shrinkage(ABC):
    """Acts on each entry alone, and zeroes those below `threshold` times sigma."""

    threshold: float

    def __post_init__(self) -> None:
        check_positive("threshold", self.threshold)

    def denoise(self, x: Floats, sigma: float) -> Floats:
        x = np.asarray(x, dtype=np.float64)
        return np.asarray(np.sign(x) * self._shrunk(np.abs(x), self.threshold * sigma))

    def sigma_for(self, weight: float) -> float:
        """The sigma at which this is the proximal map of a penalty with the slope `weight` at 0."""
        return weight / self.threshold

    @abstractmethod
    def _shrunk(self, size: Floats, level: float) -> Floats: ...


@dataclass(frozen=True, kw_only=True)
class SoftThreshold(Shrinkage):
    """The lasso's ℓ1 penalty: shrink every entry towards zero (Tibshirani, 1996)."""

    threshold: float = 2.0

    gives = frozenset({"lasso"})

    def _shrunk(self, size: Floats, level: float) -> Floats:
        return np.maximum(size - level, 0)


@dataclass(frozen=True, kw_only=True)
class Mcp(Shrinkage):
    """The minimax concave penalty: entries above `gamma` thresholds are not shrunk."""

    threshold: float = 3.75
    gamma: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("gamma", self.gamma, 1.01, 1e6)

    def _shrunk(self, size: Floats, level: float) -> Floats:
        return np.clip((size - level) * self.gamma / (self.gamma - 1), 0, size)


@dataclass(frozen=True, kw_only=True)
class Scad(Shrinkage):
    """The smoothly clipped absolute deviation of Fan and Li (2001)."""

    threshold: float = 3.5
    a: float = 3.7

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("a", self.a, 2.01, 1e6)

    def _shrunk(self, size: Floats, level: float) -> Floats:
        tapered = ((self.a - 1) * size - self.a * level) / (self.a - 2)
        return np.clip(np.maximum(size - level, tapered), 0, size)


@dataclass(frozen=True, kw_only=True)
class AdaptiveLasso(Shrinkage):
    """The lasso with each entry weighted by its own size to the power −`power` (Zou, 2006)."""

    threshold: float = 4.0
    power: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("power", self.power, 0, 10)

    def _shrunk(self, size: Floats, level: float) -> Floats:
        ratio = np.divide(level, size, out=np.ones_like(size), where=size > level)
        return np.asarray(size * (1 - ratio ** (1 + self.power)))
