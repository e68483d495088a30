"""What real hardware adds: glitches, folds that are not quite 2λ, and dropped samples.

Each leaves its own pattern in the prediction errors. The patterns are fitted where the errors
are largest, and the best is taken out, until nothing stands above the noise. Values are in periods.
"""

from dataclasses import dataclass, field

import numpy as np

from uno_plugins.common import Floats, typical_of
from uno_plugins.unfolders.beam.model import flat_band
from uno_plugins.unfolders.beam.search import Path

ORDER = 24
SHORTEST = 32
LEAST_SIZE = 0.03
EVIDENCE = 40.0  # twice the log of the odds that a fault needs
COST_OF_A_TERM = 14.0
MOST_UNEVEN = 0.17
AT_A_FOLD = 0.4
TILT_STRIDE = 32

# Each term is the error filter summed so many times, and delayed by so many samples.
SPIKE, NEXT_SPIKE, STEP, KINK, CURVE = (0, 0), (0, 1), (1, 0), (2, 0), (3, 0)
PATTERNS = (
    (SPIKE,),
    (STEP,),
    (SPIKE, STEP),
    (SPIKE, NEXT_SPIKE),
    (STEP, KINK),
    (STEP, KINK, CURVE),
    (SPIKE, STEP, KINK, CURVE),
)


@dataclass
class Faults:
    """`glitches` maps a sample to its error; the others are the first sample after the fault."""

    glitches: dict[int, float] = field(default_factory=dict)
    uneven: set[int] = field(default_factory=set)
    dropouts: set[int] = field(default_factory=set)


def find_faults(y: Floats, path: Path, variance: Floats | None) -> Faults:
    faults, sizes = Faults(), np.abs(path.misses)
    if len(y) < SHORTEST or (
        sizes.max() <= _least_miss(sizes) and len(y) > 4 * len(path.model.taps)
    ):
        return faults
    order = min(ORDER, len(y) // 4)
    taps = np.r_[1, -flat_band(path.model.oversampling, path.model.decades, order).taps[::-1]]
    count_curvature = np.diff(y, 2) + path.count_curvature
    # What all samples share is already in the size of the errors.
    variance = np.zeros(len(y)) if variance is None else variance - variance.min()

    head, length = 3 * order + 12, len(y)
    # The first samples have no past, so they are examined backwards.
    for place, terms in _pursue(count_curvature[: head - 2][::-1], taps, variance[:head][::-1]):
        spikes = {min(head, length) - 1 - place - delay: size for delay, size in _spikes(terms)}
        if min(head, length) - 1 - place < order + 6:
            _file(faults, y, min(head, length) - place, terms, spikes)
    for place, terms in _pursue(count_curvature, taps, variance):
        if place >= order + 6:
            _file(faults, y, place, terms, {place + delay: size for delay, size in _spikes(terms)})
    return faults


def hidden_dropouts(x: Floats, misses: Floats) -> set[int]:
    """Where the trend of `x` changes by whole folds a sample.

    A search can bridge a gap smoothly by taking a wrong slope, which it then keeps.
    """
    coarse = x[::TILT_STRIDE]
    trend = (coarse[3:] - coarse[:-3]) / (3 * TILT_STRIDE)
    steady = np.flatnonzero(np.abs(trend - np.round(trend)) < 0.12)
    if len(steady) < max(0.6 * len(trend), 2):
        return set()
    changes = np.flatnonzero((np.diff(np.round(trend[steady])) != 0) & (np.diff(steady) <= 4))
    places = set()
    for change in changes:
        middle = round((steady[change] + steady[change + 1] + 3) * TILT_STRIDE / 2)
        near = np.abs(misses[middle - TILT_STRIDE : middle + TILT_STRIDE])
        places.add(int(middle - TILT_STRIDE + np.argmax(near > 0.7 * near.max())) + 2)
    return places


def _least_miss(sizes: Floats) -> float:
    return max(LEAST_SIZE, 5 * 1.48 * typical_of(sizes))


def _spikes(terms: dict[tuple[int, int], float]) -> list[tuple[int, float]]:
    return [(delay, size) for (sums, delay), size in terms.items() if sums == 0]


def _file(
    faults: Faults,
    y: Floats,
    place: int,
    terms: dict[tuple[int, int], float],
    spikes: dict[int, float],
) -> None:
    kink = terms.get(KINK, 0.0)
    if spikes and abs(kink) > 0.5 and abs(kink - round(kink)) < LEAST_SIZE:
        # The glitch only threw the search off by whole folds.
        terms = {term: size for term, size in terms.items() if term != KINK}
    step = abs(terms.get(STEP, 0.0) - round(terms.get(STEP, 0.0)))
    is_at_fold = np.abs(np.diff(y[max(place - 3, 0) : place + 4])).max() > AT_A_FOLD
    # Near a fold a real circuit also bends its slope a little.
    is_bent = (
        abs(terms.get(KINK, 0.0)) > 1.5 * LEAST_SIZE or abs(terms.get(CURVE, 0.0)) > LEAST_SIZE
    )
    is_bare_step = step > LEAST_SIZE and not spikes
    if step > MOST_UNEVEN or is_bent or (not is_at_fold and (KINK in terms or is_bare_step)):
        faults.dropouts.add(place)
    elif step > LEAST_SIZE or KINK in terms:
        faults.uneven.add(place)
    if KINK not in terms:
        inside = {k: size - round(size) for k, size in spikes.items() if 0 <= k < len(y)}
        faults.glitches |= {k: size for k, size in inside.items() if abs(size) > LEAST_SIZE}


def _pursue(
    count_curvature: Floats, taps: Floats, variance: Floats
) -> list[tuple[int, dict[tuple[int, int], float]]]:
    """Each fault's first sample, with the size of each of its terms."""
    order = len(taps) - 1
    # Indexed by sample, so that a fault at sample k first shows in misses[k].
    misses = np.r_[np.zeros(order + 2), np.convolve(count_curvature, taps, mode="valid")]
    threshold = _least_miss(np.abs(misses[order + 2 :]))
    shapes = [np.pad(np.convolve(taps, [1, -2, 1]), (0, 9))]
    for _ in range(3):
        shapes.append(np.cumsum(shapes[-1]))
    found, searched_to = [], 0
    for onset in map(int, np.flatnonzero(np.abs(misses) > threshold)):
        if onset < searched_to or abs(misses[onset]) <= threshold:
            continue
        start = max(onset - 2, order + 2)
        window = misses[start : start + order + 10]
        before = misses[max(start - 12, order + 2) : start]
        floor = max((threshold / 5) ** 2, float(np.mean(before**2)) if len(before) else 0.0)
        delay, terms, left = _best_pattern(window, shapes, floor)
        place, searched_to = start + delay, onset + 2
        noise = max(floor, float(np.median(left**2)) / 0.455)
        # A few wide intervals in a row can pass for any fault.
        nearby = variance[max(start - order - 2, 0) : start + len(window)]
        noise = max(noise, np.convolve(nearby, shapes[0] ** 2)[: len(nearby)][-len(window) :].max())
        is_large = max(map(abs, terms.values())) > LEAST_SIZE
        if is_large and window @ window - left @ left > EVIDENCE * noise:
            found.append((place, terms))
            window[:] = left
            if KINK in terms:  # what follows a dropout is judged with the next piece
                searched_to = start + order + 4
    return found


def _best_pattern(
    window: Floats, shapes: list[Floats], floor: float
) -> tuple[int, dict[tuple[int, int], float], Floats]:
    fits = []
    for delay in range(min(4, len(window))):
        for pattern in PATTERNS:
            design = np.zeros((len(window), len(pattern)))
            for column, (sums, extra) in enumerate(pattern):
                design[delay + extra :, column] = shapes[sums][
                    : max(len(window) - delay - extra, 0)
                ]
            sizes = np.linalg.lstsq(design, window)[0]
            left = window - design @ sizes
            fits.append((delay, dict(zip(pattern, sizes.tolist(), strict=True)), left))
    noise = max(floor, min(float(np.mean(left**2)) for _, _, left in fits))
    return min(fits, key=lambda fit: fit[2] @ fit[2] / noise + COST_OF_A_TERM * len(fit[1]))
