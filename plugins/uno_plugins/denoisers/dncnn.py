"""DnCNN, with weights trained by training/train.py or a user's own."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from uno_plugins.common import Floats, check_range
from uno_plugins.denoisers.checkpoints import Layer, read_dncnn
from uno_plugins.denoisers.networks import checked, shipped, without_noise

if TYPE_CHECKING:
    from torch import Tensor

MOST_OVERSHOOT = 1.8  # white, plus four deviations of the usual noise


@dataclass(frozen=True, kw_only=True)
class DnCnn:
    """A convolutional network that finds the noise and subtracts it (Zhang et al., 2017).

    `weights` is a safetensors file of a published grey-scale DnCNN, to use in place of the shipped
    networks. `trained_sigma` is the noise that it was trained on, out of 255; it defaults to 25.
    """

    weights: str | Path | None = None
    trained_sigma: float | None = None

    dimensions: ClassVar[tuple[int, ...]] = (1, 2)
    _layers: ClassVar[tuple[Layer, ...]] = ()

    def __post_init__(self) -> None:
        check_range("trained_sigma", self.trained_sigma, 1, 255)
        if self.weights is not None:
            # Kept in the object, so that workers on other machines do not need the file.
            object.__setattr__(self, "_layers", read_dncnn(Path(self.weights)))
            object.__setattr__(self, "dimensions", (2,))
        elif self.trained_sigma is not None:
            raise ValueError("trained_sigma describes a weights file; give weights or leave it out")

    def denoise(self, x: Floats, sigma: float) -> Floats:
        from uno_plugins.denoisers import layers

        x = checked(x, sigma, self.dimensions)
        if self._layers:
            return self._within_training(x, sigma)
        network = partial(layers.dncnn, shipped(f"dncnn-{x.ndim}d"))
        return without_noise(network, x, sigma, reach=60 if x.ndim == 1 else 20)

    def _within_training(self, x: Floats, sigma: float) -> Floats:
        """At low noise, scaling the noise up would take the picture far outside [0, 1]."""
        from scipy.ndimage import gaussian_filter

        reach = sum(kernel.shape[-1] // 2 for kernel, _ in self._layers)
        white = 0.5 * sigma * 255 / (self.trained_sigma or 25)  # its distance from mid-grey
        if not sigma or np.mean(np.abs(x - x.mean()) > MOST_OVERSHOOT * white) < 1e-3:
            return without_noise(self._published, x, sigma, reach)
        # So it sees only the detail, and is trusted less where even that had to be clipped.
        detail = x - gaussian_filter(x, 2.0)
        shown, clipped = (
            detail.clip(-white, white),
            gaussian_filter(1.0 * (np.abs(detail) > white), 1.5),
        )
        noise = shown - without_noise(self._published, shown, sigma, reach)
        return np.asarray(x - noise.clip(-3 * sigma, 3 * sigma) / (1 + 10 * clipped))

    def _published(self, x: "Tensor") -> "Tensor":
        """Shows the network a picture around mid-grey, with the noise that it was trained on."""
        import torch

        level = (self.trained_sigma or 25) / 255
        x = 0.5 + level * x
        for index, (kernel, bias) in enumerate(self._layers):
            x = x.relu_() if index else x
            x = torch.conv2d(x, torch.tensor(kernel), torch.tensor(bias), padding="same")
        return x / level
