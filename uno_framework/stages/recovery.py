"""Choose the denoiser, the data step and the loop's settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uno_framework.core.admm.schedule import Settings
from uno_framework.core.contracts import Named
from uno_framework.core.interfaces import Denoiser, Step
from uno_framework.errors import UnoError
from uno_framework.stages.resolve import Choice, build, resolve

FOR_VECTORS, FOR_SIGNALS, FOR_PICTURES = "mcp", "wavelet", "tv"
FACTORING, ITERATING = "direct", "cg"
LARGEST_TO_FACTOR = 4096


def choose_denoiser(
    choice: Choice | None, shape: tuple[int, ...], has_matrix: bool
) -> Named[Denoiser]:
    default = FOR_PICTURES if len(shape) > 1 else FOR_VECTORS if has_matrix else FOR_SIGNALS
    return resolve("denoiser", choice, default)


def choose_step(choice: Choice | None, shape: tuple[int, int], is_dense: bool) -> Named[Step]:
    is_small = min(shape) <= LARGEST_TO_FACTOR and (is_dense or np.prod(shape) <= 10**6)
    return resolve("step", choice, FACTORING if is_small else ITERATING)


def choose_settings(options: Mapping[str, Any] | None) -> Settings:
    if not isinstance(options, Mapping | None):
        raise UnoError(f"admm must be a mapping such as {{'iterations': 50}}, not {options!r}")
    settings: Settings = build("admm", Settings, options or {})
    return settings
