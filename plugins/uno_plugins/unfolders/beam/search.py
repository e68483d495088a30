"""The beam search itself. All values are in periods of 2λ."""

from dataclasses import dataclass

import numpy as np

from uno_framework.kit import compiled
from uno_plugins.common import Floats, Integers, runs, widened
from uno_plugins.unfolders.beam.aliases import without_tones
from uno_plugins.unfolders.beam.model import Model

MARGIN_IN_VARIANCES = 40.0
STRAYS = 2  # so few wrong samples in a row are noise, not a slip
HASH_MEMORY = 64  # a path's hash forgets what lies this far back


@dataclass(frozen=True, eq=False)
class Path:
    """The best path that a search found, with an entry per second difference.

    Attributes:
        count_curvature: The second differences of the fold counts.
        misses: The prediction errors; backward ones at the start.
        rival_gaps: How much more a rival that slipped before here cost; infinite where none did.
        rms: The prediction error, with the start's wider spread counted in. This is the
            likelihood on a scale that compares any two models.
        is_exact: Whether the exact likelihood of the whole block chose it.
    """

    model: Model
    count_curvature: Floats
    misses: Floats
    rival_gaps: Floats
    rms: float
    is_exact: bool = False


def search(z: Floats, model: Model, width: int, margin: float) -> Path:
    """Unfold the second differences `z`, keeping paths within at least `margin` of the best."""
    order = len(model.taps)
    starts, costs = model.lattice.nearest(z[:order], 4 * width, max(margin, 0.5))
    count_curvature, rival_gaps, cost = _extend(
        np.ascontiguousarray(z),
        model.taps,
        starts[:width].copy(),
        costs[:width].copy(),
        width,
        margin,
    )
    count_curvature = without_tones(z, count_curvature, model.oversampling, summed=False)
    spread = np.log(model.lattice.variances).sum() / len(z)
    rms = float(np.sqrt(cost / len(z) * np.exp(spread)))
    return Path(model, count_curvature, _misses(z + count_curvature, model), rival_gaps, rms)


def search_both_ways(z: Floats, forward: Path, width: int, margin: float) -> Path:
    """Search from the other end too, and wherever the two paths part, take the cheaper."""
    model = forward.model
    backward = search(z[::-1], model, width, margin)
    apart = backward.count_curvature[::-1] - forward.count_curvature
    apart -= np.round(np.median(apart))  # a parabola of folds makes no difference here
    rival_gaps = np.minimum(forward.rival_gaps, backward.rival_gaps[::-1])
    dearer = _misses(z + forward.count_curvature + apart, model) ** 2 - forward.misses**2
    count_curvature, saved = forward.count_curvature.copy(), 0.0
    for start, stop in runs(widened(apart != 0, len(model.taps))):
        part = slice(start, stop)
        extra = float(dearer[part].sum())
        if extra < 0:
            count_curvature[part] += apart[part]
            rival_gaps[part], saved = backward.rival_gaps[::-1][part], saved - extra
        else:
            rival_gaps[part] = forward.rival_gaps[part]
        parted = start + np.flatnonzero(apart[part])
        if np.count_nonzero(np.cumsum(np.cumsum(apart[part]))) > STRAYS:
            rival_gaps[parted] = np.minimum(rival_gaps[parted], abs(extra))
    rms = float(np.sqrt(max(forward.rms**2 - saved / len(z), 0)))
    return Path(model, count_curvature, _misses(z + count_curvature, model), rival_gaps, rms)


def _misses(unfolded: Floats, model: Model) -> Floats:
    order, taps = len(model.taps), np.r_[-model.taps, 1]
    if len(unfolded) == order:
        return np.zeros(order)
    forward = np.correlate(unfolded, taps)
    backward = np.convolve(unfolded[: 2 * order], taps, mode="valid")
    return np.concatenate((backward, np.zeros(order - len(backward)), forward))


@compiled
def _extend(
    z: Floats, taps: Floats, starts: Floats, start_costs: Floats, width: int, least_margin: float
) -> tuple[Floats, Floats, float]:
    order, alive = len(taps), len(start_costs)
    # Each path owns a row of `pasts`, written twice so that any window is contiguous.
    pasts = np.empty((2 * width, 2 * order))
    spare_rows, spares = np.arange(2 * width)[::-1].copy(), 2 * width - alive
    rows, new_rows = np.arange(width), np.arange(width)
    costs, marks = np.zeros(width), np.zeros((width, 3), np.int64)
    nodes, new_nodes, new_marks = np.arange(width), np.arange(width), marks.copy()
    # The tree of decisions; its first nodes stand for the starts.
    room = width * (len(z) - order + 1)
    parents, decisions = np.empty(room, np.int32), np.empty(room, np.int32)
    node_gaps, grown = np.empty(room), alive
    for path in range(alive):
        costs[path], node_gaps[path] = start_costs[path], np.inf
        for i in range(order):
            pasts[path, i] = pasts[path, order + i] = z[i] + starts[path, i]
            _mark(marks, path, starts[path, i], marks, path)

    child_costs, child_curvatures = np.empty(2 * width), np.empty(2 * width)
    best, head = start_costs[0], 0
    recent = best / order
    for k in range(order, len(z)):
        previous_best, best = best, np.inf
        for path in range(alive):
            miss, past = z[k], pasts[rows[path], head : head + order]
            for i in range(order):
                miss -= taps[i] * past[i]
            curvature = -np.rint(miss)
            miss += curvature
            child_curvatures[2 * path], child_costs[2 * path] = curvature, costs[path] + miss * miss
            child_curvatures[2 * path + 1] = curvature - 1 if miss > 0 else curvature + 1
            child_costs[2 * path + 1] = costs[path] + (1 - abs(miss)) ** 2
            best = min(best, child_costs[2 * path])
        recent += (best - previous_best - recent) / 32
        limit = best + max(least_margin, MARGIN_IN_VARIANCES * recent)
        if 2 * alive > width:
            limit = min(limit, np.partition(child_costs[: 2 * alive], width - 1)[width - 1])

        born = 0
        for path in range(alive):
            for child in range(2 * path, 2 * path + 2):
                if child_costs[child] > limit or born == width:
                    if child == 2 * path:
                        spare_rows[spares] = rows[path]
                        spares += 1
                    break
                row = rows[path]
                if child > 2 * path:
                    spares -= 1
                    row = spare_rows[spares]
                    for i in range(2 * order):
                        pasts[row, i] = pasts[rows[path], i]
                pasts[row, head] = pasts[row, head + order] = z[k] + child_curvatures[child]
                parents[grown], decisions[grown] = nodes[path], child_curvatures[child]
                node_gaps[grown] = np.inf
                new_rows[born], new_nodes[born] = row, grown
                _mark(marks, path, child_curvatures[child], new_marks, born)
                costs[born] = child_costs[child]
                born, grown = born + 1, grown + 1
        alive, head = born, head + 1 if head + 1 < order else 0
        for path in range(alive):
            rows[path], nodes[path] = new_rows[path], new_nodes[path]
            for i in range(3):
                marks[path, i] = new_marks[path, i]
        if alive > 1 and k % 16 == 0:
            _retire_twins(costs[:alive], marks, nodes, node_gaps)

    ranking = np.argsort(costs[:alive])
    count_curvature, rival_gaps, node = np.empty(len(z)), np.full(len(z), np.inf), nodes[ranking[0]]
    for k in range(len(z) - 1, order - 1, -1):
        count_curvature[k], rival_gaps[k], node = decisions[node], node_gaps[node], parents[node]
    count_curvature[:order] = starts[node]
    # At the start a stray sample looks like a slip; the search from the other end judges it.
    rival_gaps[: max(order, HASH_MEMORY) + 17] = np.inf
    for rival in ranking[1:]:
        window = slice(head, head + order)
        apart = np.rint(pasts[rows[rival], window] - pasts[rows[ranking[0]], window])
        slipped = np.count_nonzero(np.cumsum(np.cumsum(apart))) > STRAYS or not apart.any()
        if slipped and not apart[:6].any():  # one that never agreed is a parabola or a tone
            rival_gaps[-1] = min(rival_gaps[-1], costs[rival] - costs[ranking[0]])
    return count_curvature, rival_gaps, costs[ranking[0]]


@compiled
def _mark(marks: Integers, parent: int, curvature: float, new_marks: Integers, child: int) -> None:
    """A path's marks are a hash of its recent decisions, its slope, and its fold count."""
    word = np.int64(curvature) * 0x2545F4914F6CDD1D
    new_marks[child, 0] = (marks[parent, 0] << 1) + (word ^ (word >> 31))
    new_marks[child, 1] = marks[parent, 1] + np.int64(curvature)
    new_marks[child, 2] = marks[parent, 2] + new_marks[child, 1]


@compiled
def _retire_twins(costs: Floats, marks: Integers, nodes: Integers, rival_gaps: Floats) -> None:
    """Of two paths that have long agreed, only the cheaper can win."""
    for one in range(len(costs)):
        for other in range(one):
            if marks[one, 0] == marks[other, 0] and max(costs[one], costs[other]) < np.inf:
                winner, loser = (one, other) if costs[one] < costs[other] else (other, one)
                if marks[one, 2] != marks[other, 2]:  # a slip, not just a stray sample
                    lead = costs[loser] - costs[winner]
                    rival_gaps[nodes[winner]] = min(rival_gaps[nodes[winner]], lead)
                costs[loser] = np.inf
