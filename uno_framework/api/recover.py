"""`uno.recover`: the paper's noisy UNO."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.api.decode import decode
from uno_framework.converters.capture import Capture, source_of
from uno_framework.core.admm.loop import Callback
from uno_framework.core.admm.prior import Prior
from uno_framework.errors import UnoError
from uno_framework.fitting.least_squares import Fit, Measurements, denoise_only, solve
from uno_framework.numerics import checks
from uno_framework.numerics.matrices import checked_matrix
from uno_framework.stages.recovery import choose_denoiser, choose_settings, choose_step
from uno_framework.stages.resolve import Choice


def recover(
    measurements: Capture | ArrayLike,
    A: Any = None,
    *,
    noise: float,
    denoiser: Choice | None = None,
    step: Choice | None = None,
    shape: Sequence[int] | None = None,
    admm: Mapping[str, Any] | None = None,
    callback: Callback | None = None,
    seed: int = 0,
    solver: Choice | None = None,
    unfolder: Choice | None = None,
    refiner: Choice | None = None,
    first: float | None = None,
) -> Fit:
    """Recover θ from y = Aθ + noise by plug-and-play ADMM. Check the fit's `reliable`.

    Args:
        measurements: A capture of y from any sampler, or y itself.
        A: A dense array, a SciPy sparse matrix or a linear operator. Without it, y is denoised.
        noise: The standard deviation of the noise on y. The converter's error is added to it.
        denoiser: A name, an object or a function ``f(x, sigma)``. By default ``"mcp"`` for a
            vector behind a matrix, ``"wavelet"`` for one without, and ``"tv"`` for an image.
        step: By default ``"direct"``, or ``"cg"`` for a large A.
        shape: Makes θ an image, in C order.
        admm: Any of ``eta``, ``beta``, ``iterations`` and ``tolerance``.
        callback: Called after each iteration with its record and the current estimate.
        seed: For a step that draws random numbers.
        solver: As for `decode`.
        unfolder: As for `decode`.
        refiner: As for `decode`.
        first: The first sample of y to within λ, where A cannot tell the lost multiple of 2λ.

    Raises:
        UnoError: For bad input, or a denoiser or step that breaks its contract.
    """
    noise, settings = checks.non_negative("noise", noise), choose_settings(admm)
    stages: dict[str, Any] = {"solver": solver, "unfolder": unfolder, "refiner": refiner}
    if isinstance(measurements, Capture):
        y_shape = (source_of(measurements)[0], measurements.channels)[
            : 1 + (measurements.channels > 1)
        ]
    elif first is not None or any(stages.values()):
        raise UnoError(
            "solver, unfolder, refiner and first are for a capture, and this is y itself"
        )
    else:
        measurements = checks.real_array("y", measurements)
        y_shape = measurements.shape
    matrix = None if A is None else checked_matrix(A)
    theta_shape = _theta_shape(y_shape, matrix, shape)
    prior = Prior(choose_denoiser(denoiser, theta_shape, matrix is not None), theta_shape)
    data_step = choose_step(
        step, (1, 1) if matrix is None else matrix.shape, isinstance(matrix, np.ndarray)
    )

    if isinstance(measurements, Capture):
        result = decode(measurements, first=first, **stages)
        given = Measurements(
            result.samples.ravel(),
            math.hypot(noise, result.rms_error or 0.0),
            2 * result.lam if result.lam and first is None else None,
            result.findings,
        )
    else:
        given = Measurements(measurements.ravel(), noise)
    if matrix is None:
        return denoise_only(given, prior, settings)
    seed = checks.whole("seed", seed, 0, checks.MAX_SEED)
    return solve(given, matrix, prior, data_step, settings, callback, seed)


def _theta_shape(y_shape: tuple[int, ...], A: Any, asked: Sequence[int] | None) -> tuple[int, ...]:
    if len(y_shape) not in (1, 2):
        raise UnoError(f"y has shape {y_shape}; give a vector or an image")
    if A is not None and A.shape[0] != math.prod(y_shape):
        raise UnoError(
            f"A has shape {A.shape} and y has shape {y_shape}; A needs a row for each value of y"
        )
    own = (tuple(n for n in y_shape if n > 1) or (1,)) if A is None else (int(A.shape[1]),)
    if asked is None:
        return own
    shape = tuple(checks.whole("a side of shape", side, 1, 2**40) for side in np.atleast_1d(asked))
    if math.prod(shape) != math.prod(own) or (len(own) == 2 and shape != own):
        source = f"y has shape {y_shape}" if A is None else f"A has shape {A.shape}"
        raise UnoError(f"θ cannot have the shape {shape}, since {source}; match them")
    return shape
