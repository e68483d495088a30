"""The one table of kinds."""

from typing import NamedTuple


class Kind(NamedTuple):
    """A kind's one method, and how many arguments the framework gives it."""

    method: str
    arguments: int


KINDS = {
    "sampler": Kind("sample", 3),
    "solver": Kind("solve", 1),
    "unfolder": Kind("unfold", 1),
    "refiner": Kind("refine", 1),
    "fidelity": Kind("fit", 1),
    "step": Kind("prepare", 3),
    "denoiser": Kind("denoise", 2),
    "reader": Kind("read", 1),
    "signal": Kind("draw", 3),
    "metric": Kind("score", 2),
}
