"""Reads DnCNN weights in the layouts of KAIR and DnCNN-PyTorch."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from uno_framework import UnoError

Array = NDArray[np.float32]
Layer = tuple[Array, Array]

_KEY = re.compile(
    r"(?:module\.)?(model|dncnn)\.(\d+)\.(weight|bias|running_mean|running_var|num_batches_tracked)"
)
# A checkpoint does not store its batch norms' epsilon.
_EPSILON = {"model": 1e-4, "dncnn": 1e-5}
_CURE = "give a grey-scale DnCNN converted as in docs/networks.md"


def read_dncnn(path: Path) -> tuple[Layer, ...]:
    """Each convolution's kernel and bias, with any batch norm after it folded in."""
    layers: list[Layer] = []
    channels = 1
    for (family, index), parts in sorted(_modules(path).items()):
        place = f"{path}: {family}.{index}"
        weight = parts.pop("weight", np.empty(0, np.float32))
        if weight.ndim == 4 and weight.size and parts.keys() <= {"bias"}:
            made, taken, height, width = weight.shape
            bias = parts.get("bias", np.zeros(made, np.float32))
            if taken != channels or height != width or width % 2 == 0 or bias.shape != (made,):
                raise UnoError(
                    f"{place} has the shape {weight.shape} and a bias of {bias.shape}, where an odd"
                    f" square kernel on {channels} channel(s) belongs; {_CURE}"
                )
            layers.append((weight, bias))
            channels = made
        elif (
            layers
            and parts.keys() == {"bias", "running_mean", "running_var"}
            and all(part.shape == (channels,) for part in (weight, *parts.values()))
            and parts["running_var"].min() >= 0
        ):
            gain = weight / np.sqrt(parts["running_var"] + np.float32(_EPSILON[family]))
            kernel, bias = layers[-1]
            bias = (bias - parts["running_mean"]) * gain + parts["bias"]
            layers[-1] = (kernel * gain[:, None, None, None], bias)
        else:
            raise UnoError(f"{place} is neither a convolution nor a whole batch norm; {_CURE}")
    if len(layers) < 2 or channels != 1:
        raise UnoError(f"{path}: the layers do not lead back to one channel of noise; {_CURE}")
    return tuple(layers)


def _modules(path: Path) -> dict[tuple[str, int], dict[str, Array]]:
    from safetensors import SafetensorError
    from safetensors.numpy import load

    try:
        tensors = load(path.read_bytes())
    except OSError as error:
        raise UnoError(f"{path}: {error.strerror}; check the path of the weights") from None
    except (SafetensorError, KeyError, TypeError):
        raise UnoError(f"{path}: not a safetensors file of float32 weights; {_CURE}") from None
    modules: dict[tuple[str, int], dict[str, Array]] = {}
    for key, tensor in sorted(tensors.items()):
        if not (match := _KEY.fullmatch(key)):
            raise UnoError(f"{path}: {key!r} is not named like model.0.weight; {_CURE}")
        if not np.isfinite(tensor).all():
            raise UnoError(f"{path}: {key} holds NaN or infinity; convert a sound checkpoint")
        if match[3] != "num_batches_tracked":
            modules.setdefault((match[1], int(match[2])), {})[match[3]] = tensor.astype(np.float32)
    return modules
