"""Trainable nonlinear reaction diffusion, with weights trained by training/train.py."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from uno_plugins.common import Floats
from uno_plugins.denoisers.networks import checked, shipped, without_noise


@dataclass(frozen=True, kw_only=True)
class Tnrd:
    """Five learned stages of reaction and diffusion, for pictures (Chen and Pock, 2017)."""

    dimensions: ClassVar[tuple[int, ...]] = (2,)

    def denoise(self, x: Floats, sigma: float) -> Floats:
        from uno_plugins.denoisers import layers

        x = checked(x, sigma, self.dimensions)
        return without_noise(partial(layers.tnrd, shipped("tnrd")), x, sigma, reach=20)
