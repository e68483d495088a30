"""Choose the fold counts that best suit the network's costs, over the whole picture.

Pixels between which there is surely no fold are joined into small regions. Their counts are the
labels of a Markov random field, which sequential tree-reweighted message passing minimises
(Kolmogorov, 2006).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uno_framework.kit import compiled
from uno_plugins.common import Flags, Singles
from uno_plugins.grids import groups
from uno_plugins.unfolders.photograph.network import FOLDS, SLIPS, UNIT, Costs

Indices = NDArray[np.int32]
COUNTS, SLIP = len(FOLDS), int(SLIPS.max())
REACH = SLIP + 1  # the counts of neighbours that differ by more cost the same
BLOCK = 16  # no region leaves its block, so that a leak does little harm
STAY = 3  # the label that leaves a group where it is
WAITING = 0.3  # of the groups sit a round out, so that a weak border is crossed late
# The network errs alike all over an area, so what its pixels say of their own count adds up only as
# the area's side, as a border's evidence does. Otherwise a large one would tear from its place.
OWN_WEIGHT, GROUP_WEIGHT, ALIKE = 0.02, 3.2, 1000  # of a pixel; of a group's side; pixels
u = np.uint64


class Graph(NamedTuple):
    """Each node's cost of each label; pairs of nodes; and their cost of each difference."""

    own: Singles
    ends: Indices
    shared: Singles
    areas: NDArray[Any]

    @property
    def weighed(self) -> Singles:
        """The own costs of nodes that are groups."""
        weights = GROUP_WEIGHT / np.sqrt(ALIKE + self.areas, dtype=np.float32)
        return np.asarray(self.own * weights[:, None])

    def chosen(self, sweeps: int) -> Indices:
        """The labels of nodes that are regions."""
        return minimised(self.own * np.float32(OWN_WEIGHT), self.ends, self.shared, sweeps)

    def around(self, chosen: Indices) -> "Graph":
        """With labels that move each node from where it is."""
        places = chosen[:, None] + np.arange(-STAY, COUNTS - STAY, dtype=np.int32)
        own = np.take_along_axis(self.own, places.clip(0, COUNTS - 1), 1)
        own *= np.maximum(1 - places, 1)  # light is never far below zero
        gaps = np.diff(chosen[self.ends], axis=1) + np.arange(2 * REACH + 1, dtype=np.int32)
        shared = np.take_along_axis(self.shared, gaps.clip(0, 2 * REACH), 1)
        return self._replace(own=own, shared=shared)

    def joined(self, lead: float) -> tuple[Indices, "Graph"]:
        """Groups of nodes whose present difference leads the next by so much, and their graph."""
        return self._contracted(self._leads() > lead)

    def loose(self, bar: float) -> Flags:
        """The nodes that lie in any group which is cheap to move by a fold.

        Groups grow as in Borůvka's algorithm, each along its firmest border. The network errs alike
        all along a border, so the `bar` is for each pixel of a group's side.
        """
        graph, group = self, np.indices(self.areas.shape, np.int32)[0]
        is_loose = np.zeros(len(group), bool)
        while True:
            areas, own = graph.areas, graph.weighed
            moves = own[:, [STAY - 1, STAY + 1]].T.copy()
            gains = graph.shared[:, [REACH - 1, REACH + 1]].T - graph.shared[:, REACH]
            for move, down, up in zip(moves, gains[::-1], gains, strict=True):
                move += np.bincount(graph.ends.T.ravel(), np.r_[down, up], len(areas))
            is_cheap = moves.min(axis=0) - own[:, STAY] < bar * np.sqrt(areas)
            is_cheap[areas.argmax()] = False
            is_loose |= is_cheap[group]
            if not len(graph.ends):
                return is_loose
            firmness = graph._leads() / np.sqrt(areas[graph.ends].min(axis=1))
            firmest = np.full(len(areas), -np.inf)
            np.maximum.at(firmest, graph.ends.ravel(), firmness.repeat(2))
            least = np.quantile(firmest[firmest > -np.inf], WAITING, method="lower")
            larger, graph = graph._contracted(firmness >= firmest[graph.ends].min(1).clip(least))
            group = larger[group]

    def _leads(self) -> Singles:
        before, now, after = self.shared[:, REACH - 1 : REACH + 2].T
        return np.asarray(np.minimum(before, after) - now)

    def _contracted(self, is_joined: Flags) -> tuple[Indices, "Graph"]:
        from scipy import sparse

        def summed(rows: Singles, into: NDArray[Any], count: int) -> Singles:
            links = np.ones(len(into), np.float32), into, np.arange(len(into) + 1)
            return np.asarray(sparse.csc_array(links, shape=(count, len(into))) @ rows)

        firm = self.ends[is_joined]
        group = groups(firm[:, 0], firm[:, 1], len(self.own))
        one, other = group[self.ends].T
        apart, count = one != other, int(group.max()) + 1
        one, other, shared = one[apart], other[apart], self.shared[apart]
        shared[one > other] = shared[one > other, ::-1]
        keys = np.minimum(one, other).astype(np.int64) * count + np.maximum(one, other)
        keys, pair = np.unique(keys, return_inverse=True)
        ends = np.c_[keys // count, keys % count].astype(np.int32)
        own, shared = summed(self.own, group, count), summed(shared, pair, len(keys))
        return group, Graph(own, ends, shared, np.bincount(group, self.areas))

    def cost(self, chosen: Indices) -> float:
        gaps = np.diff(chosen[self.ends], axis=1).clip(-REACH, REACH) + REACH
        own = np.take_along_axis(self.weighed, chosen[:, None], 1).sum(dtype=float)
        return float(own + np.take_along_axis(self.shared, gaps, 1).sum(dtype=float))

    def improved(self, chosen: Indices, lead: float, sweeps: int) -> Indices:
        """By moving whole groups, which messages between small regions are slow to do."""
        group, coarse = self.around(chosen).joined(lead)
        moves = minimised(coarse.weighed, coarse.ends, coarse.shared, sweeps)
        is_better = coarse.cost(moves) < coarse.cost(0 * moves + STAY)
        return chosen + moves[group] - STAY if is_better else chosen


@compiled
def regions(y: Singles, known: Flags, costs: Costs, sure: int) -> tuple[Indices, int]:
    """Each pixel's region, numbered in the order in which rows meet them; and their number."""
    rows, columns = y.shape
    parents = np.arange(y.size, dtype=np.int32)
    for row in range(rows):
        for column in range(columns):
            for way in range(2):
                down, across = row + 1 - way, column + way
                if down == rows or across == columns or (across if way else down) % BLOCK == 0:
                    continue
                first = COUNTS + way * len(SLIPS) + SLIP
                lead = min(costs[first - 1, row, column], costs[first + 1, row, column])
                is_joined = lead > sure and abs(y[down, across] - y[row, column]) < 0.5
                is_joined |= not known[row, column]
                if is_joined and known[row, column] == known[down, across]:
                    one, other = row * columns + column, down * columns + across
                    while parents[one] != one:
                        one = parents[one]
                    while parents[other] != other:
                        other = parents[other]
                    parents[max(one, other)] = parents[down * columns + across] = min(one, other)
    count = 0
    for pixel in range(y.size):  # a parent comes first, and so already holds its number
        is_first = parents[pixel] == pixel
        parents[pixel], count = count if is_first else parents[parents[pixel]], count + is_first
    return parents.reshape(y.shape), count


@compiled
def field(
    y: Singles, known: Flags, costs: Costs, labels: Indices, count: int
) -> tuple[Singles, Indices, Singles]:
    """Each region's cost of each count; the pairs that touch; and their cost of each difference."""
    rows, columns = y.shape
    own, pairs = np.zeros((count, COUNTS), np.float32), 0
    most = (labels[1:] != labels[:-1]).sum() + (labels[:, 1:] != labels[:, :-1]).sum()
    ends, shared = np.empty((most, 2), np.int32), np.empty((most, 2 * REACH + 1), np.float32)
    latest, earlier = np.full(count, -1, np.int32), np.empty(most, np.int32)
    for row in range(rows):
        for column in range(columns):
            for k in range(COUNTS if known[row, column] else 0):
                own[u(labels[row, column]), k] += costs[k, row, column]
            for way in range(2):
                down, across = min(row + 1 - way, rows - 1), min(column + way, columns - 1)
                one, other = labels[row, column], labels[down, across]
                if one == other or not (known[row, column] and known[down, across]):
                    continue
                pair = latest[max(one, other)]
                while pair >= 0 and ends[pair, 0] != min(one, other):
                    pair = earlier[pair]
                if pair < 0:
                    pair, pairs = pairs, pairs + 1
                    ends[pair, 0], ends[pair, 1] = min(one, other), max(one, other)
                    earlier[pair], latest[max(one, other)] = latest[max(one, other)], pair
                    for k in range(2 * REACH + 1):
                        shared[pair, k] = 0
                wrap = round(y[down, across] - y[row, column])
                first = COUNTS + way * len(SLIPS)
                for k in range(2 * REACH + 1):
                    slip = (k - REACH if one < other else REACH - k) + wrap
                    near = min(max(slip, -SLIP), SLIP)
                    cost = costs[first + SLIP + near, row, column]
                    shared[pair, k] += cost + UNIT * abs(slip - near)
    return own, ends[:pairs], shared[:pairs]


@compiled
def minimised(own: Singles, ends: Indices, shared: Singles, sweeps: int) -> Indices:
    """Each region's label."""
    count, size = len(own), COUNTS
    starts, sides = np.zeros(count + 1, np.int64), np.zeros((count, 2), np.int32)
    for pair in range(len(ends)):
        for end in range(2):
            sides[ends[pair, end], end] += 1
    for node in range(count):
        starts[node + 1] = starts[node] + sides[node, 0] + sides[node, 1]
    # A node's pairs with later nodes come first, then those with earlier ones.
    links, filled = np.empty(2 * len(ends), np.int32), np.zeros((count, 2), np.int32)
    for pair in range(len(ends)):
        for end in range(2):
            node = ends[pair, end]
            links[starts[node] + end * sides[node, 0] + filled[node, end]] = pair
            filled[node, end] += 1
    # One message to a pair is enough: each sweep needs only those that point at it.
    messages, belief = np.zeros((len(ends), size), np.float32), np.empty(size, np.float32)
    sent = np.full(size + 2 * REACH, np.float32(1e30))
    for sweep in range(2 * sweeps):
        end = sweep % 2
        for place in range(count):
            node = count - 1 - place if end else place
            for k in range(size):
                belief[u(k)] = own[node, u(k)]
            for link in range(starts[node], starts[node + 1]):
                for k in range(size):
                    belief[u(k)] += messages[u(links[link]), u(k)]
            share = np.float32(1 / max(sides[node, 0], sides[node, 1], 1))
            first = starts[node] + end * sides[node, 0]
            for link in range(first, first + sides[node, end]):
                pair, least = links[link], np.float32(1e30)
                for k in range(size):
                    sent[u(REACH + k)] = share * belief[u(k)] - messages[pair, u(k)]
                    least = min(least, sent[u(REACH + k)])
                far = max(shared[pair, 0], shared[pair, 2 * REACH])
                for k in range(size):
                    best = least + far
                    for gap in range(2 * REACH + 1):
                        cost = shared[pair, u(gap if end else 2 * REACH - gap)]
                        best = min(best, sent[u(k + gap)] + cost)
                    messages[pair, u(k)] = best - least
    chosen = np.zeros(count, np.int32)
    for node in range(count):
        least = np.float32(np.inf)
        for k in range(size):
            cost = own[node, k]
            for link in range(starts[node], starts[node + 1]):
                pair = links[link]
                gap = k - chosen[ends[pair, 0]]
                if ends[pair, 0] == node:
                    cost += messages[pair, k]
                elif abs(gap) > REACH:
                    cost += max(shared[pair, 0], shared[pair, 2 * REACH])
                else:
                    cost += shared[pair, REACH + gap]
            if cost < least:
                least, chosen[node] = cost, k
    return chosen
