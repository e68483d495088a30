"""The default fidelity."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from uno_framework import Fit, Problem
from uno_plugins.fidelities.cross_validation import NEGLIGIBLE
from uno_plugins.fidelities.instruments import is_local, is_structured
from uno_plugins.fidelities.least_squares import LeastSquares
from uno_plugins.fidelities.likelihood import ByLikelihood, NoiseShaping, is_oversampled
from uno_plugins.fidelities.row_folds import settled

# VAMP is made for an A that mixes. Behind a mask or a blur it wins only while the converter's
# error is above this share of y.
FINE_IF_LOCAL = 0.15


@dataclass(frozen=True, kw_only=True)
class Auto:
    """`likelihood` or `noise-shaping` where the converter's error matters; else `least-squares`.

    Parameters
    ----------
    likelihood : str, mapping or object, optional
        By default the sampler's own.

    Notes
    -----
    The default, `auto`, takes `noise-shaping` for `sigma-delta`, and `likelihood` for any other
    converter that has one. If that fit is not reliable, or A is structured, it also tries
    `least-squares` and keeps the fit with the smaller expected error. It goes straight to
    `least-squares` in these cases:

    - y itself is given, or there is no matrix, or neither of those two suits the converter;
    - `admm.eta`, `admm.beta`, `solver`, `unfolder` or `refiner` is given;
    - the converter's error is negligible beside the noise;
    - A only masks or blurs θ, and either the converter's error is under 15% of y, or y is folded
      and not oversampled.

    **Structured operators.** A blur, a mask, Fourier rows and projections see some directions of θ
    far better than others. The loop finds that out by passing a few spikes and waves through A.
    VAMP's estimate of θ's error then does not hold, so three things are done in another way.

    **The denoiser's strength** follows from the noise and from the roughness of a quick first fit
    with `tv`. With few bits, the likelihood and the fit exchange estimates of y alone. The fit is
    doubted if θ at half its contrast would give about the same bits.

    `rms_error` is the error on a stand-in for θ that is measured and fitted in the same way. The
    fit itself lacks the detail that A does not see, so the stand-in is the fit at half its size,
    beside its mirror images. It can be 4 to 6 dB off on pictures that are unlike themselves at half
    the size, such as a few flat pieces.

    **Folds**, where y is not oversampled, are settled from the quietest row to the loudest. Each
    row's size is measured by passing random pictures through A. θ is fitted to the rows that cannot
    have folded, and the next rows are moved to the folds nearest Aθ. The last 320 are decided
    surest first, under a Gaussian prior on θ's gradient that is tight where the fit is flat. The
    fit is doubted unless every row's fold leads the next best clearly. If y is a picture, the loop
    starts from that picture's own unfolding, and moves the pixels that no θ explains.

    Examples
    --------
    >>> import numpy as np
    >>> import uno_framework as uno
    >>> A = np.random.default_rng(0).standard_normal((400, 50))
    >>> capture = uno.encode(A[:, 3] - A[:, 7], sampler="one-bit", bits=4, oversample=1)
    >>> fit = uno.recover(capture, A, noise=0.01, fidelity="auto")
    >>> np.flatnonzero(np.abs(fit.theta) > 0.2)
    array([3, 7])
    """

    likelihood: Any = None

    _by_likelihood: ClassVar[ByLikelihood]

    def __post_init__(self) -> None:
        own = ByLikelihood(likelihood=self.likelihood or "intervals")
        object.__setattr__(self, "_by_likelihood", own)

    def fit(self, problem: Problem) -> Fit:
        is_stated = (problem.settings.eta, problem.settings.beta) != (None, None)
        own = self._by_likelihood, NoiseShaping()
        rivals = [each for each in own if each.needs <= {*problem.gives, "tuning"}]
        if not problem.names_decoder and _needs_folds(problem):
            y = settled(problem)
            return LeastSquares().fit(replace(problem, decoded=lambda: y, knows_offset=True))
        if (
            not rivals
            or is_stated
            or problem.names_decoder
            or not problem.has_matrix
            or _is_fine(problem)
        ):
            return LeastSquares().fit(problem)
        fit = rivals[0].fit(problem)
        # On an instrument's rows both errors are measured alike, so they can choose.
        if fit.reliable and not is_structured(problem):
            return fit
        plain = LeastSquares().fit(problem)
        return min(fit, plain, key=lambda each: (not each.reliable, _error(each)))


def _needs_folds(problem: Problem) -> bool:
    """Whether A can settle folds that y's own neighbours cannot."""
    if not {"folded", "intervals"} <= problem.gives or "absolute" in problem.gives:
        return False
    if not is_structured(problem):
        return False
    if problem.is_picture:
        return not problem.decoded().reliable or problem.A.shape[0] > problem.A.shape[1]
    return not (is_local(problem) or (is_oversampled(problem) and problem.decoded().reliable))


def _is_fine(problem: Problem) -> bool:
    """Whether a decoder gives y so well that the bits can add next to nothing."""
    is_folded = "folded" in problem.gives
    is_blur = is_local(problem) and (is_folded or not is_structured(problem))
    if is_oversampled(problem):
        decoded = problem.decoded()
        error, size, is_sound = decoded.rms_error or 0.0, decoded.samples.std(), decoded.reliable
    elif is_folded or "intervals" not in problem.gives:
        return is_folded and is_blur  # then only y's own smoothness can find the folds
    else:
        solved, is_sound = problem.solved(), not problem.findings
        error = math.sqrt(
            np.mean([0 if each.variance is None else each.variance.mean() for each in solved])
        )
        size = solved[0].values.std()
    return is_sound and error <= max(NEGLIGIBLE * problem.noise, is_blur * FINE_IF_LOCAL * size)


def _error(fit: Fit) -> float:
    return math.inf if fit.rms_error is None else fit.rms_error
