"""Cases set against each other, trial by trial."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from uno_framework.experiments.config.identity import digest, json_ready
from uno_framework.experiments.config.sweeps import Labels
from uno_framework.experiments.run.intervals import confidence_interval
from uno_framework.experiments.run.tables import Row, Scored
from uno_framework.experiments.scoring import decibels

ALL_PAIRS = 6  # of more cases than this at one point, each is set against the best alone
LEAST_GAP = 0.05  # dB; the report shows no finer difference


@dataclass(frozen=True, eq=False)
class Difference:
    """The NMSE of `one` less that of `other`, in dB."""

    one: Scored
    other: Scored

    @property
    def db(self) -> float:
        mine, theirs = (float(each.summary["nmse_db"]) for each in (self.one, self.other))
        return 0.0 if mine == theirs else round(mine - theirs, 4)

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        low, high = confidence_interval(self.one.errors(), self.other.errors())
        if low is None or high is None:
            return None
        return round(decibels(low), 4), round(decibels(high), 4)

    @property
    def is_clear(self) -> bool:
        low, high = self.interval or (self.db, self.db)
        return abs(self.db) > LEAST_GAP and (low > 0 or high < 0)

    def row(self, swept: Sequence[str]) -> Row:
        low, high = self.interval or (None, None)
        mine, theirs = self.one.errors(), self.other.errors()
        return {
            **{key: self.one.summary[key] for key in ("system", *swept)},
            "versus": self.other.case.system,
            **{f"versus.{key}": self.other.summary[key] for key in swept},
            **{"difference_db": self.db, "difference_db_low": low, "difference_db_high": high},
            **{"wins": int((mine < theirs).sum()), "trials": len(mine)},
        }


def _grouped(scored: Sequence[Scored], key: Callable[[Scored], Hashable]) -> list[list[Scored]]:
    """Each group with its least error first."""
    groups = defaultdict(list)
    for each in scored:
        groups[key(each)].append(each)
    return [sorted(own, key=lambda each: each.summary["nmse_db"]) for own in groups.values()]


def points(scored: Sequence[Scored]) -> list[tuple[Labels, list[Scored]]]:
    """The cases that compete: alike in their signal, and in whatever all systems sweep alike."""
    values: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for each in scored:
        for key, value in each.case.labels.items():
            values[key][each.case.system].add(digest(value))
    systems = len({each.case.system for each in scored})
    common = [
        key
        for key, own in values.items()
        if len(own) == systems > 1 and len(set(map(frozenset, own.values()))) == 1
    ]

    def point(each: Scored) -> Labels:
        shared = {key: each.case.labels.get(key) for key in common} | each.case.subject.labels
        return dict(json_ready(shared))

    return [(point(own[0]), own) for own in _grouped(scored, lambda each: digest(point(each)))]


def differences(scored: Sequence[Scored]) -> list[Difference]:
    """Among the cases at each point, and among those of each system on one signal."""
    within = _grouped(scored, lambda each: digest([each.case.system, each.case.subject.labels]))
    pairs = (
        pair
        for own in (*(own for _, own in points(scored)), *within)
        for pair in (
            combinations(own, 2) if len(own) <= ALL_PAIRS else ((own[0], each) for each in own[1:])
        )
    )
    return [Difference(*pair) for pair in dict.fromkeys(pairs)]
