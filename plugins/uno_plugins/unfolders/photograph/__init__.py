"""Unfold sharp photographs, across whose edges nothing can be predicted. Units are periods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from uno_framework import Estimate, Finding, Outcome, findings_where
from uno_plugins.common import Flags, Singles
from uno_plugins.diagnostics.pictures import doubtful_pixels
from uno_plugins.unfolders.kriging import Field, Folded
from uno_plugins.unfolders.photograph import labels, network
from uno_plugins.unfolders.photograph.network import FOLDS, SLIPS, UNIT, Costs

Each = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
# In nats, chosen on other photographs than those that are reported.
SURE_STEP = 7  # the lead of a step between two pixels of one region
LEADS = 40, 8  # of the borders within a group, at each round of moving groups
FIRM, SURE_MOVE = 60, 19  # of a border that is never doubted; and of a group, over its side
BELOW_BLACK = 0.15  # periods; noise takes light no further
SWEEPS = 4, 10  # over the regions, and over the groups
# Shares of the cost of kriging's answer. On a noisy phase the share is mostly 0.7 or more.
CLEARLY, VERY_CLEARLY = 0.6, 0.35
PATCH = 128  # pixels on a side

SHARP = "the picture is sharp, so it was unfolded as a photograph, whose values are light"
LOOSE = "{:.1%} of the pixels lie beyond edges whose height is unsure; less light helps"


@dataclass(frozen=True)
class Photograph:
    """Unfold a sharp photograph with a small network.

    A U-Net sees all three colours, and gives a cost U for each pixel's fold count, and a cost V for
    each step to a neighbour. Tree-reweighted message passing then finds the counts k that
    minimise::

        Σₚ 0.02·Uₚ(kₚ) + Σₚᵣ Vₚᵣ(kᵣ − kₚ)

    Whole groups of pixels are then moved where that costs less. There the U of a group of n pixels
    is weighed by 3.2/√(n + 1000), since the network errs alike all over it.

    Notes
    -----
    Zero must be black. The network runs on NumPy; :doc:`/networks` says how it was trained. Its
    likeliest count for each pixel alone does worse than `unwrap_phase`, and so do graph cuts on
    each colour's total variation. The gain comes from summing its evidence along whole borders.

    References
    ----------
    Ronneberger, Fischer and Brox [Ronneberger2015]_. Kolmogorov [Kolmogorov2006]_.

    Examples
    --------
    >>> import numpy as np
    >>> import uno_framework as uno
    >>> from skimage import data
    >>> x = np.round(1023 * (data.chelsea()[::2, ::2] / 255) ** 2.2)
    >>> result = uno.unfold(x % 256, lam=128, picture=True, unfolder="photograph")
    >>> print(np.mean(result.samples == x) > 0.95)
    True
    """

    needs = frozenset({"folded"})
    gives = frozenset({"verdict"})
    dimensions = (2,)

    def unfold(self, estimate: Estimate) -> Outcome:
        return self.unfold_all([estimate], _in_turn)[0]

    def unfold_all(self, colours: Sequence[Estimate], each: Each) -> list[Outcome]:
        folded = [Folded(one) for one in colours]
        return list(map(_outcome, folded, _Reading.of(folded, each, ...).solved(each)))


@dataclass(frozen=True)
class Auto:
    """For pictures and volumes: `kriging`, or `photograph` if that explains a sharp picture better.

    If the picture is sharp and :ref:`unfolder-kriging` leaves discontinuities,
    :ref:`unfolder-photograph` runs too. It wins if, by its network, its steps cost under 0.6 times
    as much. Where a part speaks for the whole, the bar is 0.35: one frame decides for a stack, and
    four patches can spare a large picture its `kriging`.

    Examples
    --------
    >>> import numpy as np
    >>> import uno_framework as uno
    >>> x = 30 * np.hypot(*np.indices((40, 40)) / 40) ** 2
    >>> result = uno.unfold(uno.fold(x, 1.0), lam=1.0, picture=True, unfolder="auto")
    >>> print(result.reliable, np.allclose(result.samples, x))
    True True
    """

    needs = frozenset({"folded"})
    dimensions = (2, "volume")

    def unfold(self, estimate: Estimate) -> Outcome:
        return self.unfold_all([estimate], _in_turn)[0]

    def unfold_all(self, colours: Sequence[Estimate], each: Each) -> list[Outcome]:
        fields: list[Field] = each(Field, colours)
        could_be = len(fields) in (1, 3) and not colours[0].context.circular
        if could_be and any(one.is_sharp for one in fields) and _patches_are_light(colours, each):
            return list(map(_outcome, fields, _Reading.of(fields, each, ...).solved(each)))
        grown: list[Singles] = each(Field.unfolded, fields)
        if could_be and any(map(_has_edges, fields, grown)):
            # One frame speaks for a stack.
            frames = range(len(grown[0]) * (grown[0].ndim == 3))
            frame = int(fields[0].known.sum(axis=(1, 2)).argmax()) if frames else ...
            found = (reading := _Reading.of(fields, each, frame)).solved(each)
            bar = VERY_CLEARLY if frames else CLEARLY
            theirs = reading.cost([x[frame] for x in grown])
            if reading.cost([x for x, _ in found]) < bar * theirs:
                every = zip(
                    *(_Reading.of(fields, each, k).solved(each) for k in frames), strict=True
                )
                stacks = [
                    (np.array([x for x, _ in own]), np.array([d for _, d in own])) for own in every
                ]
                return list(map(_outcome, fields, stacks or found))
        return [Outcome(values=one.counts_of(x)) for one, x in zip(fields, grown, strict=True)]


def _patches_are_light(colours: Sequence[Estimate], each: Each) -> bool:
    """Whether `photograph` clearly wins on the middle of each quarter of a large picture."""
    shape = colours[0].values.shape
    if len(shape) > 2 or min(shape) < 4 * PATCH:
        return False

    def costs(corner: tuple[int, int]) -> tuple[float, float]:
        window = tuple(slice(k - PATCH // 2, k + PATCH // 2) for k in corner)
        if any(one.missing is not None and one.missing[window].all() for one in colours):
            return 0, 0
        holes = [one.missing if one.missing is None else one.missing[window] for one in colours]
        fields = [
            Field(replace(one, values=one.values[window], missing=missing))
            for one, missing in zip(colours, holes, strict=True)
        ]
        reading = _Reading.of(fields, _in_turn, ...)
        ours = [x for x, _ in reading.solved(_in_turn)]
        return reading.cost(ours), reading.cost([one.unfolded() for one in fields])

    ours, theirs = np.sum(each(costs, list(product(*((n // 4, 3 * n // 4) for n in shape)))), 0)
    return bool(ours < VERY_CLEARLY * theirs)


def _in_turn(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [function(item) for item in items]


def _has_edges(field: Field, x: Singles) -> bool:
    if not field.is_sharp or field.has_many_cuts:
        return field.is_sharp  # the network would take a steep, smooth field for a gentler one
    return bool(doubtful_pixels(x, None if field.known.all() else ~field.known, ()).any())


def _outcome(folded: Folded, found: tuple[Singles, Flags]) -> Outcome:
    x, doubts = found
    notice = Finding(reason=SHARP, start=0, stop=len(x), unreliable=False, kind="sharp")
    findings = findings_where(doubts, LOOSE.format(max(doubts.mean(), 0.001)), kind="sharp")
    return Outcome(values=folded.counts_of(x), findings=findings or (notice,))


@dataclass(frozen=True, eq=False)
class _Reading:
    """What the network makes of one picture. Each array has a colour's along its first axis."""

    y: Singles
    known: Flags
    costs: Costs

    @classmethod
    def of(cls, colours: Sequence[Folded], each: Each, frame: Any) -> "_Reading":
        y = np.array([one.y[frame] for one in colours])
        parts = [y] if len(y) == 3 else y[:, None]
        costs = [network.costs(part, each) for part in parts]
        known = np.array([one.known[frame] for one in colours])
        return cls(y, known, np.concatenate(costs) if costs[1:] else costs[0])

    def solved(self, each: Each) -> list[tuple[Singles, Flags]]:
        """Each colour unfolded, and its doubtful pixels."""
        return each(lambda k: _solved(self.y[k], self.known[k], self.costs[k]), range(len(self.y)))

    def cost(self, colours: Sequence[Singles]) -> float:
        """Of their steps alone, so that a phase is not held to be light."""
        total = 0.0
        for x, known, costs in zip(colours, self.known, self.costs, strict=True):
            for axis, table in enumerate(np.split(costs[len(FOLDS) :], 2)):
                own, there = np.moveaxis(x, axis, 0), np.moveaxis(known, axis, 0)
                slips = np.rint(np.diff(own, axis=0)).clip(SLIPS[0], SLIPS[-1])
                for slip, plane in zip(SLIPS.tolist(), table, strict=True):
                    where = (slips == slip) & there[1:] & there[:-1]
                    total += float(np.moveaxis(plane, axis, 0)[:-1][where].sum())
        return total


def _solved(y: Singles, known: Flags, costs: Costs) -> tuple[Singles, Flags]:
    regions, count = labels.regions(y, known, costs, SURE_STEP * UNIT)
    areas = np.bincount(regions.ravel(), known.ravel())
    graph = labels.Graph(*labels.field(y, known, costs, regions, count), areas)
    chosen = graph.chosen(SWEEPS[0])
    for lead in LEADS:
        chosen = graph.improved(chosen, lead * UNIT, SWEEPS[1])
    x = y + (chosen + FOLDS[0]).astype(np.float32)[regions]
    x = np.where(x < -BELOW_BLACK, y, x)

    group, coarse = graph.around(chosen).joined(FIRM * UNIT)
    return x, known & coarse.loose(SURE_MOVE * UNIT)[group][regions]
