"""Denoisers for sparse vectors: the proximal maps of the penalties that the paper names."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from uno_plugins.common import Floats, check_positive, check_range


@dataclass(frozen=True, kw_only=True)
class Shrinkage(ABC):
    """Acts on each entry alone, and zeroes those below `threshold` times sigma."""

    threshold: float

    # The thresholds suit a fixed penalty, whose sigma is less than the noise that it meets.
    sigma_scale = 0.75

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


@dataclass(frozen=True, kw_only=True)
class HardThreshold(Shrinkage):
    """Keep the large entries as they are; with `keep`, just that many, whatever the noise."""

    threshold: float = 4.0
    keep: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("keep", self.keep, 1, 2**40)

    def sigma_for(self, weight: float) -> float:
        """The sigma at which this is the proximal map of `weight` times the count of nonzeros."""
        return float(np.sqrt(2 * weight)) / self.threshold

    def _shrunk(self, size: Floats, level: float) -> Floats:
        if self.keep is None:
            return np.where(size > level, size, 0)
        return np.where(size >= np.sort(size, axis=None)[-min(self.keep, size.size)], size, 0)
