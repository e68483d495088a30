"""The networks' forward passes, shared with the training script. Importing this imports torch.

Each maps a batch shaped (count, 1, height, width), in units of the noise's standard deviation, to
the noise in it. A 1-D signal is a picture of height 1. Filters that meet the data sum to zero, so
an offset changes nothing.
"""

from collections.abc import Mapping

import torch
from torch import Tensor
from torch.nn import functional

Weights = Mapping[str, Tensor]


def dncnn(weights: Weights, x: Tensor) -> Tensor:
    """DnCNN on 2×2 cells of pixels (4 samples in 1-D), with FFDNet's saving of work."""
    count, _, height, width = x.shape
    first = _zero_sum(weights["0"])
    down, across = (1, 4) if first.shape[2] == 1 else (2, 2)
    rows, columns = height // down, width // across
    x = x.reshape(count, rows, down, columns, across).permute(0, 2, 4, 1, 3).flatten(1, 2)
    # Always in single precision: the signal may be hundreds of times the noise.
    with torch.autocast("cpu", enabled=False):
        x = functional.conv2d(_extended(x, first), first, weights["bias"])
    for layer in range(1, len(weights) - 1):
        x = functional.conv2d(x.relu_(), weights[str(layer)], padding="same")
    x = x.reshape(count, down, across, rows, columns).permute(0, 3, 1, 4, 2)
    return x.reshape(count, 1, height, width).float()


def tnrd(weights: Weights, x: Tensor) -> Tensor:
    """Stages of u ← u − Σ kᵀφ(k∗u) − λ(u − x), each with its own filters k, φ and λ."""
    u = x
    for filters, gains, reaction in zip(
        weights["filters"], weights["gains"], weights["reactions"], strict=True
    ):
        filters = _zero_sum(filters)
        margin = filters.shape[-1] - 1
        z = functional.conv2d(functional.pad(u, (margin,) * 4, mode="replicate"), filters)
        # φ(z) = z·(a·r + b·r²) with r = 1/(1 + z²); a filter's norm sets the width of its φ.
        r = (1 + z * z).reciprocal()
        flux = z * r
        adjoint = filters.flip(2, 3).transpose(0, 1)
        flux = flux * torch.addcmul(gains[0], gains[1], r)
        u = u - functional.conv2d(flux, adjoint) - reaction * (u - x)
    return x - u


def _zero_sum(filters: Tensor) -> Tensor:
    return filters - filters.mean((1, 2, 3), keepdim=True)


def _extended(x: Tensor, filters: Tensor) -> Tensor:
    down, across = filters.shape[2] // 2, filters.shape[3] // 2
    x = functional.pad(x, (across, across, down, down), mode="replicate")
    return x.contiguous(memory_format=torch.channels_last)
