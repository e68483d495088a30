"""The Python calls behind the commands."""

import os
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from uno_framework.core import checks
from uno_framework.core.capture import Capture
from uno_framework.core.errors import UnoError
from uno_framework.core.parallel import Crew, job_count
from uno_framework.core.sampling import Store
from uno_framework.core.types import Result
from uno_framework.stages import defaults
from uno_framework.stages.jobs import decoding, encoding, unfolding
from uno_framework.stages.resolve import Choice


def encode(
    x: ArrayLike,
    *,
    sampler: Choice = defaults.DEFAULT_SAMPLER,
    rate: float = 1.0,
    lam: float | None = None,
    bits: int | None = None,
    oversample: int | None = None,
    bandwidth: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    **options: Any,
) -> Capture:
    """Pass a signal through a simulated converter.

    Args:
        x: The signal, of shape (samples,) or (samples, channels).
        sampler: The converter.
        rate: The samples per second of `x`.
        lam: The fold threshold λ; by default a twentieth of the peak, or 1 for silence.
        bits: Bits spent per sample; by default the sampler's own.
        oversample: Treat `x` as an ordinary recording and interpolate it by this factor
            (default 8). `decode` returns to the rate and length of `x`.
        bandwidth: Treat `x` as already oversampled, with this highest frequency in Hz.
        seed: Seeds the thresholds.
        jobs: How many cores to use; by default all. The result does not depend on it.
        **options: The sampler's other options, such as ``thresholds="gaussian"``.

    Raises:
        UnoError: For bad input.
    """
    sampling = encoding(
        checks.channels("the signal", x),
        sampler,
        {"lam": lam, "bits": bits, **options},
        rate=rate,
        oversample=oversample,
        bandwidth=bandwidth,
        seed=seed,
    )
    return sampling.run(Store(), Crew(job_count(jobs)))


def decode(
    capture: Capture,
    *,
    solver: Choice | None = None,
    unfolder: Choice | None = None,
    refiner: Choice | None = None,
    first: float | None = None,
    jobs: int | None = None,
) -> Result:
    """Recover the signal from a capture. Check the result's `reliable`.

    Each stage is a name, an object, or a mapping such as
    ``{"name": "differences", "order": 2}``; by default it is the sampler's own choice.

    Args:
        capture: From `encode`, `load` or `Capture.from_bits`.
        solver: Turns bits into values.
        unfolder: Finds the folds.
        refiner: Applies the bandwidth.
        first: Folding loses one multiple of 2λ. It is chosen to bring the first sample
            nearest this value; by default, to bring the mean nearest zero.
        jobs: As for `encode`.

    Raises:
        UnoError: For bad input, or stages that cannot work together.
    """
    _check_capture(capture)
    job = decoding(capture, solver=solver, unfolder=unfolder, refiner=refiner, first=first)
    return job.in_memory(Crew(job_count(jobs)))


def unfold(
    y: ArrayLike,
    *,
    lam: float | None = None,
    centre: float | None = None,
    rate: float = 1.0,
    bandwidth: float | None = None,
    noise: float | None = None,
    unfolder: Choice | None = None,
    refiner: Choice | None = None,
    first: float | None = None,
    jobs: int | None = None,
) -> Result:
    """Add the folds back to multi-bit modulo samples. Check the result's `reliable`.

    Whichever of `lam`, `centre`, `bandwidth` and `noise` is left out is estimated, and the
    result holds the values that were used.

    Args:
        y: Folded samples, of shape (samples,) or (samples, channels).
        lam: The fold threshold λ.
        centre: The middle of the folded range. It is not subtracted.
        rate: Samples per second.
        bandwidth: The signal's highest frequency, in Hz.
        noise: The standard deviation of the noise on `y`.
        unfolder: By default ``"beam"``.
        refiner: By default ``"none"``, so nothing is smoothed.
        first: As for `decode`.
        jobs: As for `encode`.

    Raises:
        UnoError: For bad input.
    """
    job = unfolding(
        checks.channels("the signal", y),
        lam=lam,
        centre=centre,
        rate=rate,
        bandwidth=bandwidth,
        noise=noise,
        unfolder=unfolder,
        refiner=refiner,
        first=first,
    )
    return job.in_memory(Crew(job_count(jobs)))


def save(capture: Capture, path: str | os.PathLike[str]) -> None:
    """Write a capture as HDF5, whole or not at all."""
    from uno_framework.io.capture_file import write_capture

    _check_capture(capture)
    write_capture(capture, Path(path))


def load(path: str | os.PathLike[str]) -> Capture:
    """Read a capture and verify its checksums."""
    from uno_framework.io.capture_file import read_capture

    return read_capture(Path(path))


def _check_capture(capture: object) -> None:
    if not isinstance(capture, Capture):
        raise UnoError(
            f"expected a Capture, not {type(capture).__name__}; "
            "make one with encode, load or Capture.from_bits"
        )
