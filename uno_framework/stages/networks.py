"""A torch module as a denoiser."""

import copy
import sys
from typing import Any

import numpy as np

from uno_framework.numerics.arrays import Floats


def is_network(subject: object) -> bool:
    torch = sys.modules.get("torch")  # whoever has a module has imported it
    return torch is not None and isinstance(subject, torch.nn.Module)


class Network:
    """Calls ``model(x, sigma)`` on a batch of one. The model's own attributes are its traits."""

    def __init__(self, model: Any) -> None:
        self.model = copy.deepcopy(model).eval()  # the user's own may still be training

    def __getattr__(self, name: str) -> Any:
        if name == "model" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def denoise(self, x: Floats, sigma: float) -> Floats:
        import torch

        like = next(self.model.parameters(), torch.zeros(()))
        takes_signals = any(isinstance(each, torch.nn.Conv1d) for each in self.model.modules())
        shape = (1, 1, *x.shape) if takes_signals else (1, 1, *np.atleast_2d(x).shape)
        with torch.no_grad():
            batch = torch.tensor(x, dtype=like.dtype, device=like.device).reshape(shape)
            clean = self.model(batch, float(sigma)).double().cpu().numpy()
        return np.asarray(clean.reshape(x.shape) if clean.size == x.size else clean)
