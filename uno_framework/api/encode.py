"""`uno.encode`"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from uno_framework.api.pictures import picture_capture, refuse_for_pictures
from uno_framework.api.survey import picture_findings
from uno_framework.converters.capture import Capture, with_findings
from uno_framework.converters.context import Band, as_channels, checked_context
from uno_framework.converters.pictures import Picture, as_picture
from uno_framework.converters.sampling import Analogue, Sampling, Store
from uno_framework.core.models.layout import Layout
from uno_framework.errors import UnoError
from uno_framework.numerics import checks
from uno_framework.numerics.interpolation import band_after
from uno_framework.numerics.rows import Rows, peak_of
from uno_framework.numerics.threads import Threads, job_count
from uno_framework.stages import defaults
from uno_framework.stages.resolve import Choice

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
    band: Band | None = None,
    picture: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    **options: Any,
) -> Capture:
    """Pass a signal through a simulated converter.

    Args:
        x: The signal, of shape (samples,) or (samples, channels). A complex channel is two
            real ones to the converter.
        sampler: The converter.
        rate: The samples per second of `x`.
        lam: The fold threshold λ; by default a twentieth of the peak, or 1 for silence.
        bits: Bits spent per sample; by default the sampler's own.
        oversample: Treat `x` as an ordinary recording and interpolate it by this factor
            (default 8). `decode` returns to the rate and length of `x`.
        bandwidth: Treat `x` as already oversampled, with this highest frequency in Hz.
        band: In place of `bandwidth`, the lowest and highest frequency of a band-pass signal.
        picture: Take `x` as a picture, of shape (rows, columns) or (rows, columns, 3), and
            sample it as it stands. Masked and NaN pixels are left out.
        seed: Seeds the thresholds.
        jobs: How many cores to use; by default all. The result does not depend on it.
        **options: The sampler's other options, such as ``thresholds="gaussian"``.

    Raises:
        UnoError: For bad input.
    """
    if picture:
        refuse_for_pictures(
            oversample=None if oversample == 1 else oversample, bandwidth=bandwidth, band=band
        )
        own = {"lam": lam, "bits": bits, **options}
        return encode_picture(as_picture(x), sampler, own, seed, Threads(job_count(jobs)))
    sampling = encoding(
        *as_channels("the signal", x),
        sampler,
        {"lam": lam, "bits": bits, **options},
        rate=rate,
        oversample=oversample,
        bandwidth=bandwidth,
        band=band,
        seed=seed,
    )
    capture = sampling.run(Store(), Threads(job_count(jobs)))
    return with_findings(capture, picture_findings(sampling.signal.source))


def encode_picture(
    picture: Picture, sampler: Choice, options: Mapping[str, Any], seed: int, threads: Threads
) -> Capture:
    pixels = picture.values.reshape(-1, picture.values.shape[2])
    sampling = encoding(
        pixels, Layout(), sampler, options, rate=1.0, oversample=1, bandwidth=None, seed=seed
    )
    return picture_capture(picture, sampling, threads)


def encoding(
    source: Rows,
    layout: Layout,
    sampler: Choice,
    options: Mapping[str, Any],
    *,
    rate: float,
    oversample: int | None,
    bandwidth: float | None,
    seed: int,
    band: Band | None = None,
) -> Sampling:
    if oversample is not None and (bandwidth is not None or band is not None):
        raise UnoError(
            "give oversample for an ordinary recording, or bandwidth or band for one that is "
            "already oversampled, but not both"
        )
    converter, lam = defaults.choose_sampler(sampler, options)
    if lam is None and "folded" in converter.traits.gives:
        lam = peak_of(source) / PEAK_OVER_LAMBDA or 1.0
    context = checked_context(rate=rate, bandwidth=bandwidth, band=band, lam=lam, seed=seed)
    factor = 1
    if context.bandwidth is None:
        asked = DEFAULT_OVERSAMPLE if oversample is None else oversample
        factor = checks.whole("oversample", asked, 1, MOST_OVERSAMPLE)
        highest = band_after(factor, context.rate)
        context = replace(context, rate=context.rate * factor, bandwidth=highest)
    return Sampling(Analogue(source, factor), converter, context, layout)
