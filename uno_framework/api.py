"""The Python calls behind the commands."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uno_framework.core import blind, checks
from uno_framework.core.capture import Capture
from uno_framework.core.errors import UnoError
from uno_framework.core.interpolation import ROLL_OFF
from uno_framework.core.pipeline import Recovery, decode_capture, unfold_samples
from uno_framework.core.sampling import Analogue, sample_record
from uno_framework.core.types import Finding, Result
from uno_framework.stages import defaults
from uno_framework.stages.resolve import Choice, resolve

DEFAULT_OVERSAMPLE = 8
MOST_OVERSAMPLE = 2**14
PEAK_OVER_LAMBDA = 20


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
        **options: The sampler's other options, such as ``thresholds="gaussian"``.

    Raises:
        UnoError: For bad input.
    """
    if oversample is not None and bandwidth is not None:
        raise UnoError(
            "give oversample for an ordinary recording, or bandwidth for one that is "
            "already oversampled, but not both"
        )
    converter, lam = defaults.choose_sampler(sampler, {"lam": lam, "bits": bits, **options})
    source = checks.channels("the signal", x)
    if lam is None and "folded" in converter.gives:
        lam = float(np.abs(source).max()) / PEAK_OVER_LAMBDA or 1.0
    context = checks.checked_context(rate=rate, bandwidth=bandwidth, lam=lam, seed=seed)
    factor = 1
    if bandwidth is None:
        asked = DEFAULT_OVERSAMPLE if oversample is None else oversample
        factor = checks.whole("oversample", asked, 1, MOST_OVERSAMPLE)
        band = min(ROLL_OFF, factor) * context.rate / 2
        context = replace(context, rate=context.rate * factor, bandwidth=band)
    return sample_record(Analogue(source, factor), converter, context)


def decode(
    capture: Capture,
    *,
    solver: Choice | None = None,
    unfolder: Choice | None = None,
    refiner: Choice | None = None,
    first: float | None = None,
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

    Raises:
        UnoError: For bad input, or stages that cannot work together.
    """
    _check_capture(capture)
    first = checks.first_sample(first, capture.lam)
    stages = defaults.choose_decoder(capture._origin, solver, unfolder, refiner)
    return decode_capture(capture, *stages, first)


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

    Raises:
        UnoError: For bad input.
    """
    given = checks.checked_context(rate=rate, bandwidth=bandwidth, lam=lam, noise=noise)
    recovery = Recovery(
        resolve("unfolder", unfolder, defaults.DEFAULT_UNFOLDER),
        resolve("refiner", refiner, defaults.NOTHING),
    )
    samples = checks.channels("the signal", y)
    excerpt = blind.busiest_stretch(samples)
    context = blind.surveyed(excerpt, given, defaults.surveyor(recovery.unfolder))
    centre = blind.centre_of(excerpt) if centre is None else checks.finite("centre", centre)
    known = blind.range_findings(excerpt, len(samples), centre, context)
    if lam is None and not blind.has_folds(excerpt):
        known.append(
            Finding(reason=blind.NEVER_FOLDS, start=0, stop=len(samples), unreliable=False)
        )
    result = unfold_samples(
        samples, context, recovery, checks.first_sample(first, context.lam), known
    )
    return replace(result, centre=centre, noise=context.noise)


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
