"""Linear prediction: the autoregressive model that tells the search where a sample should be.

Every predictor starts as the best one for a flat band in white noise (Makhoul, 1975). An adaptive
one then predicts what that leaves, by recursive least squares in lattice form (Haykin, "Adaptive
Filter Theory"). The lattice gives every order at once, for a cost that is linear in the order.
They are mixed by how well each has done lately, so a low order leads at an onset, and a high one
takes over where a voice's pitch repeats. The rates are those that coded speech and ECG shortest.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from uno_framework.kit import Spectrum, in_place, inlined
from uno_plugins.common import Floats
from uno_plugins.unfolders.beam.cost import FREEDOM
from uno_plugins.unfolders.beam.lattice import Lattice

LEAST_NOISE = 1e-9  # below it the models run out of digits
UNKNOWN = 1e12  # the variance of a sample that nothing predicts
# A signal with more decades of power over its noise can outgrow any filter's view of its slope.
MOST_DECADES_WITH_A_SLOPE = 9
LEAST_BAND = 1.5  # with less redundancy, a band predicts too little to be of use
SHORT_ORDER = 8  # a long filter's sharp edge would leave the learner more to undo
PITCH_STAGES, OVERSAMPLED_STAGES = 128, 32  # 128 samples hold a voice's period at 8 kHz

FORGETTING = 0.994
ORDERS = np.array([0, 1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 80, 96, 128])
ORDER_RATE, FAST_RATE, SLOW_RATE = 0.15, 0.25, 0.025
FIRST_POWER, LEAST_POWER = 1e-3, 1e-10  # a quiet signal's, and a floor against digital silence
# The rows of a learner's state. `SCALES` holds each order's recent error, then the last four.
FORWARD, BACKWARD, FORWARD_POWER, BACKWARD_POWER, PAST, CERTAINTY, GUESSES, NEXT, SCALES = range(9)
FAST, SLOW, GUESS, VARIANCE = range(len(ORDERS), len(ORDERS) + 4)


@dataclass(frozen=True, eq=False)
class Predictor:
    """A signal with 10^`decades` times the power of its noise.

    Attributes:
        taps: Row k predicts sample k from those before it, oldest first. The last row serves all
            later samples. Each sums to 1, since the offset is lost.
        spreads: The variance of each row's error, over that of the last.
        gain: The variance of the last row's error, over that of the noise.
        free: So many samples at the start are not predicted at all.
        stages: The longest order of the learner; 0 for none.
        variance: The variance of the last row's error, in squared periods.
    """

    spectrum: Spectrum
    decades: float
    taps: Floats
    spreads: Floats
    gain: float
    free: int
    stages: int = 0
    variance: float = 0.0
    _lattices: dict[int, Lattice] = field(default_factory=dict)

    @property
    def order(self) -> int:
        return int(self.taps.shape[1])

    @property
    def error_filter(self) -> Floats:
        """The filter that turns samples into prediction errors."""
        return np.append(1, -self.taps[-1, ::-1])

    def spread(self, length: int) -> Floats:
        return np.append(self.spreads, np.ones(max(length - len(self.spreads), 0)))[:length]

    def whitening(self, length: int) -> Floats:
        """The matrix that turns the first samples into prediction errors."""
        matrix = np.eye(length)
        for k in range(1, length):
            seen = min(k, self.order)
            matrix[k, k - seen : k] = -self.taps[min(k, len(self.taps) - 1), self.order - seen :]
        return matrix

    def starts(self, y: Floats, width: int = 1, margin: float | None = None) -> Floats:
        """The likeliest counts for these first samples, one a row, to within `margin`.

        With no margin there is no search, and just one row.
        """
        from scipy.linalg import solve_triangular

        free, counts = self.free, np.append(0, -np.cumsum(np.rint(y[1:] - y[:-1])))
        if len(y) <= free:
            return counts[None]
        if (lattice := self._lattices.get(len(y))) is None:
            whitening = self.whitening(len(y))[free:, free:]
            for _ in range(free):  # so that it takes differences, whose first are small
                whitening = np.cumsum(whitening[:, ::-1], axis=1)[:, ::-1]
            deviations = np.diag(np.sqrt(self.spread(len(y))[free:]))
            root = solve_triangular(whitening, deviations, lower=True, unit_diagonal=True)
            lattice = self._lattices[len(y)] = Lattice.of(root, is_rare=margin is None)
        z = np.diff(y + counts, free)
        added = lattice.rounded(z) if margin is None else lattice.nearest(z, width, margin)[0]
        for _ in range(free):
            added = np.hstack([0 * added[:, :1], added]).cumsum(axis=1)
        return np.asarray(counts + added)

    def learning(self) -> "Predictor":
        """A model that learns what a short filter of this band leaves."""
        stages = PITCH_STAGES if self.spectrum.redundancy < 3 else OVERSAMPLED_STAGES
        short = flat(self.spectrum, min(self.decades, MOST_DECADES_WITH_A_SLOPE), SHORT_ORDER)
        return replace(short, stages=stages, variance=self.variance)

    def weighing(self, variance: Floats) -> "Predictor":
        """The exact model for samples with these uneven variances, in units of its own noise.

        That noise is the least that any sample has.
        """
        from scipy.linalg import cholesky, solve_triangular

        size = len(variance)
        whitening = self.whitening(size)
        weighted = whitening * np.sqrt((variance - 1).clip(0) / self.gain)
        factor = cholesky(weighted @ weighted.T + np.diag(self.spread(size)), lower=True)
        scale = np.diag(factor)
        rows, taps = solve_triangular(factor / scale, whitening, lower=True), np.zeros((size, size))
        for k in range(1, size):
            taps[k, size - k :] = -rows[k, :k]
        usual = float(np.median(scale) ** 2)
        return Predictor(
            self.spectrum, self.decades, taps, scale**2 / usual, self.gain * usual, self.free
        )


def usual_order(spectrum: Spectrum) -> int:
    """About five Nyquist intervals, within limits; a longer filter gains only a few per cent."""
    return min(max(16 * round(spectrum.redundancy / 3), 48), 128)


def flat(spectrum: Spectrum, decades: float, order: int | None = None) -> Predictor:
    order = order or usual_order(spectrum)
    return (_kept if order <= PITCH_STAGES else _kept_briefly)(spectrum, decades, order)


def _flat(spectrum: Spectrum, decades: float, order: int) -> Predictor:
    """By Levinson's recursion on the spectrum's lines, which keeps twice the usual digits."""
    free = 1 + (decades > MOST_DECADES_WITH_A_SLOPE and not spectrum.lowest)
    omega, powers = spectrum.lines(8 * round(order / spectrum.redundancy / 8) + 32)
    white = np.pi * (np.arange(order + 4) + 0.5) / (order + 4)
    omega, powers = np.r_[omega, white], np.r_[10.0**decades * powers, 0 * white + 1 / len(white)]
    delay = np.exp(-1j * omega)
    forward = np.sqrt(powers) * np.abs(1 - delay) ** free + 0j
    errors, variances = np.zeros((order + free + 1,) * 2), np.empty(order + free + 1)
    _levinson(forward, forward.copy(), delay, errors[free:], variances[free:])
    for _ in range(free):  # the filters so far are of the signal's differences
        errors[:, 1:] -= errors[:, :-1].copy()
    errors[1, 1] = -1
    taps = np.ascontiguousarray(-errors[:, :0:-1])
    variances[:free] = UNKNOWN * variances[free]
    return Predictor(spectrum, decades, taps, variances / variances[-1], float(variances[-1]), free)


@in_place
def _levinson(forward: Any, backward: Any, delay: Any, filters: Floats, variances: Floats) -> None:
    """Each order's error filter and variance, from the errors of order 0 at each line."""
    filters[0, 0] = 1
    for row in range(len(variances)):
        power = overlap = 0.0
        for k in range(len(delay)):
            backward[k] *= delay[k]
            power += forward[k].real ** 2 + forward[k].imag ** 2
            overlap += (backward[k].conjugate() * forward[k]).real
        variances[row], reflection = power, -overlap / power
        for k in range(len(delay)):
            before = forward[k]
            forward[k] += reflection * backward[k]
            backward[k] += reflection * before
        for k in range(row + 2 if row + 1 < len(variances) else 0):
            filters[row + 1, k] = filters[row, k] + reflection * filters[row, row + 1 - k]


_kept, _kept_briefly = lru_cache(maxsize=512)(_flat), lru_cache(maxsize=6)(_flat)
WHOLE_RATE = Spectrum(1.0)
# For a signal at its own rate: one that swings about a level, as sound does, and one that wanders.
LEVEL = Predictor(WHOLE_RATE, 0, np.zeros((1, 0)), np.ones(1), 1.0, 0, PITCH_STAGES)
WANDERING = Predictor(
    WHOLE_RATE, 0, np.array([[0.0], [1.0]]), np.array([UNKNOWN, 1]), 2.0, 1, OVERSAMPLED_STAGES
)


def fresh(stages: int) -> Floats:
    state = np.zeros((SCALES + 1, stages + 1))
    if stages:
        state[[FORWARD_POWER, BACKWARD_POWER, SCALES]] = FIRST_POWER
        state[SCALES, GUESS] = 0
    return state


@inlined
def learn(state: Floats, value: float) -> None:
    """Take in one value, and leave the next one's `GUESS` and `VARIANCE` in `SCALES`."""
    stages, scales, guesses = state.shape[1] - 1, state[SCALES], state[GUESSES]
    square = (value - scales[GUESS]) ** 2
    tamed = square * (FREEDOM + 1) / (FREEDOM + square / scales[VARIANCE])
    scales[FAST] += FAST_RATE * (square * (FREEDOM - 2) / FREEDOM - scales[FAST])
    scales[SLOW] += SLOW_RATE * (tamed - scales[SLOW])
    orders, least = 0, np.inf
    while orders < len(ORDERS) and ORDERS[orders] <= stages:
        square = (value - guesses[ORDERS[orders]]) ** 2 + LEAST_POWER
        scales[orders] += ORDER_RATE * (square - scales[orders])
        least, orders = min(least, scales[orders]), orders + 1

    forward, backward, past, following = state[FORWARD], state[BACKWARD], state[PAST], state[NEXT]
    forward_power, backward_power = state[FORWARD_POWER], state[BACKWARD_POWER]
    certainty, later, later_guesses = state[CERTAINTY], following[1:], guesses[1:]
    for i in range(stages):
        error = value - guesses[i]
        later[i] = past[i] + backward[i] * error
        forward_power[i] = FORGETTING * forward_power[i] + certainty[i] * error**2 + LEAST_POWER
        forward[i] -= certainty[i] * past[i] * (value - later_guesses[i]) / backward_power[i]
        backward[i] -= certainty[i] * error * later[i] / forward_power[i]
    following[0], doubt, guess = value, 1.0, 0.0
    # Only the running sums must go in turn. In loops of their own, the divisions vectorise.
    for i in range(stages):
        past[i], backward_power[i] = following[i], FORGETTING * backward_power[i] + LEAST_POWER
    for i in range(stages):
        certainty[i] = past[i] ** 2 / backward_power[i]
    for i in range(stages):
        certainty[i], doubt = doubt, doubt + certainty[i]
        later_guesses[i] = guess = guess - forward[i] * past[i]
    for i in range(stages):
        certainty[i] = 1 / certainty[i]
        backward_power[i] += past[i] ** 2 * certainty[i]

    total = mean = square = 0.0
    for j in range(orders):
        weight, guess = (least / scales[j]) ** 4, guesses[ORDERS[j]]
        total, mean, square = total + weight, mean + weight * guess, square + weight * guess**2
    scales[GUESS] = mean / total
    dissent = max(square / total - scales[GUESS] ** 2, 0.0)
    scales[VARIANCE] = (scales[FAST] + scales[SLOW]) / 2 + dissent + LEAST_POWER


@inlined
def prediction(taps: Floats, pasts: Floats, row: int, stop: int) -> float:
    """From the samples of one row before `stop`, with `taps` oldest first."""
    total, oldest = 0.0, np.uint64(stop - len(taps))
    for lag in range(np.uint64(len(taps))):  # unsigned, so that it needs no check for wrapping
        total += taps[lag] * pasts[row, oldest + lag]
    return total
