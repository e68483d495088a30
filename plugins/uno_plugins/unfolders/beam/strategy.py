"""Unfold one block, spending effort only where the folds are in doubt. Values are in periods."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uno_framework import Finding, findings_where
from uno_plugins.common import Flags, Floats, widened
from uno_plugins.unfolders.beam import coarse, verdict
from uno_plugins.unfolders.beam.aliases import TONES, without_tones
from uno_plugins.unfolders.beam.drift import counts_from, relocked, slope_lead
from uno_plugins.unfolders.beam.exact_search import WINDOW, deepened
from uno_plugins.unfolders.beam.faults import Faults, find_faults, hidden_dropouts
from uno_plugins.unfolders.beam.fitting import THOROUGH_MARGIN, Fitter
from uno_plugins.unfolders.beam.search import Path, search_both_ways
from uno_plugins.unfolders.beam.single_path import plain_counts
from uno_plugins.unfolders.unwrap import unwrap_counts

# A short record with gentle steps has too little in it to prefer any other folds.
SHORTEST_SEARCH, GENTLE_STEP = 100, 0.25
SAME_GAP = 6
ROUNDS = 3  # of repairing faults and searching again

GLITCH = "a glitch; the sample was replaced by what its neighbours imply"
UNEVEN = "the jump at this fold is not quite 2λ"
DROPOUT = "the signal breaks off, as when samples are dropped; the offset across the gap is unknown"


@dataclass(frozen=True, eq=False)
class Unfolded:
    counts: Floats
    doubts: dict[str, Flags]
    faults: Faults

    @property
    def repairs(self) -> Floats | None:
        if not self.faults.glitches:
            return None
        repairs = np.zeros(len(self.counts))
        repairs[list(self.faults.glitches)] = [-error for error in self.faults.glitches.values()]
        return repairs

    @property
    def findings(self) -> tuple[Finding, ...]:
        marked = (
            (self.faults.glitches, GLITCH, "glitch"),
            (self.faults.uneven, UNEVEN, "uneven-fold"),
            (self.faults.dropouts, DROPOUT, "dropout"),
        )
        return tuple(
            Finding(reason=reason, start=k, stop=k + 1, unreliable=kind == "dropout", kind=kind)
            for places, reason, kind in marked
            for k in sorted(places)
        ) + tuple(f for reason, mask in self.doubts.items() for f in findings_where(mask, reason))


@dataclass(frozen=True)
class Strategy:
    oversampling: float | None
    width: int

    def unfold(self, y: Floats, variance: Floats | None, rounds: int = ROUNDS) -> Unfolded:
        noise = None if variance is None else float(variance.mean())
        if (counts := plain_counts(y, variance, self.oversampling)) is not None:
            return Unfolded(counts, {}, Faults())
        if (found := self._by_averaging(y, variance)) is not None:
            return found
        steps = np.diff(y)
        if len(y) < SHORTEST_SEARCH and (np.abs(steps - np.round(steps)) < GENTLE_STEP).all():
            return self._checked(
                y, variance, Unfolded(unwrap_counts(y).astype(np.float64), {}, Faults())
            )
        if len(y) < 4:
            return Unfolded(
                unwrap_counts(y).astype(np.float64),
                {verdict.SHORT: np.ones(len(y), bool)},
                Faults(),
            )

        fitter = Fitter(np.diff(steps), self.oversampling, self.width)
        path = fitter.first_path(noise)
        if not (is_clear := verdict.is_clear(path, noise)):
            path = search_both_ways(fitter.z, fitter.best_path(path), self.width, THOROUGH_MARGIN)
        faults = find_faults(y, path, variance) if rounds else Faults()
        if faults.glitches or faults.dropouts:
            return self._in_pieces(y, variance, faults, path, rounds - 1)
        # In a short block, only the exact likelihood can rule out a tone at the band's edge.
        close = np.full(
            len(path.count_curvature), path.model.oversampling <= TONES[0][0] and len(y) <= WINDOW
        )
        close &= path.rms < verdict.DOUBTFUL_RMS
        if (close := close if is_clear else close | verdict.worth_a_deeper_search(path)).any():
            path = deepened(y, path, close, variance, self.width)
        masks = {} if is_clear else verdict.doubts(path, variance)
        found = _settled(y, path, masks, faults)
        if rounds and not np.any(masks.get(verdict.NOISY)):
            faults.dropouts = hidden_dropouts(y + found.counts, path.misses)
        if faults.dropouts:
            return self._in_pieces(y, variance, faults, path, rounds - 1)
        return self._checked(y, variance, found)

    def _by_averaging(self, y: Floats, variance: Floats | None) -> Unfolded | None:
        size = coarse.group_size(len(y), variance, self.oversampling)
        if size == 1 or variance is None or self.oversampling is None:
            return None
        means = coarse.averaged(y, variance, size)
        found = Strategy(self.oversampling / size, self.width).unfold(means, None, rounds=0)
        # One group's mean can be far off, so only doubts about the path itself count.
        if np.any(found.doubts.get(verdict.NOISY)):
            return None
        doubts = {
            r: np.repeat(m, size)[: len(y)] for r, m in found.doubts.items() if r != verdict.JUMP
        }
        counts = coarse.counts_near(y, means + found.counts, size, self.oversampling)
        return Unfolded(counts, doubts, Faults())

    def _checked(self, y: Floats, variance: Floats | None, found: Unfolded) -> Unfolded:
        if (self.oversampling or np.inf) < verdict.LEAST_OVERSAMPLING_FOR_BREAKS:
            return found
        breaks = verdict.breaks(y + found.counts, variance)
        if found.faults.uneven:
            breaks &= ~widened(np.isin(np.arange(len(y)), [*found.faults.uneven]), 3)
        found.doubts[verdict.JUMP] = found.doubts.get(verdict.JUMP, False) | breaks
        return found

    def _in_pieces(
        self, y: Floats, variance: Floats | None, faults: Faults, path: Path, rounds: int
    ) -> Unfolded:
        """Repair the glitches, and lock on afresh after each dropout."""
        y = y.copy()
        for place, error in faults.glitches.items():
            y[place] -= error
        counts, whole = (
            np.zeros(len(y)),
            Faults(dict(faults.glitches), set(faults.uneven), set(faults.dropouts)),
        )
        doubts: dict[str, Flags] = defaultdict(lambda: np.zeros(len(y), dtype=bool))
        again = Strategy(self.oversampling or path.model.oversampling, self.width)
        for start, stop in pairwise(sorted({0, *faults.dropouts, len(y)})):
            piece = again.unfold(
                y[start:stop], None if variance is None else variance[start:stop], rounds
            )
            counts[start:stop] = piece.counts
            if start:
                counts[start:stop] += _join((y + counts)[max(start - 2, 0) : start + 2])
            for reason, mask in piece.doubts.items():
                doubts[reason][start:stop] = mask
            for place, error in piece.faults.glitches.items():
                whole.glitches[start + place] = whole.glitches.get(start + place, 0.0) + error
            whole.uneven |= {start + place for place in piece.faults.uneven}
            whole.dropouts |= {start + place for place in piece.faults.dropouts}
        # One gap can be found twice, once from each side.
        whole.dropouts -= {b for a, b in pairwise(sorted(whole.dropouts)) if b - a <= SAME_GAP}
        return Unfolded(counts, dict(doubts), whole)


def _join(around: Floats) -> float:
    """The folds to add after a gap, from two samples on each side: keep their mean slope."""
    if len(around) < 4:
        return 0.0
    before, across, after = np.diff(around)
    return float(np.round((before + after) / 2 - across))


def _settled(y: Floats, path: Path, masks: dict[str, Flags], faults: Faults) -> Unfolded:
    doubts = {reason: np.pad(mask, 1, mode="edge") for reason, mask in masks.items()}
    doubted = np.any([*doubts.values()], axis=0)
    counts = counts_from(y, path.count_curvature)
    if not path.is_exact:
        counts = without_tones(y, counts, path.model.oversampling, summed=True)
    if doubted.any():
        lost = np.pad(verdict.lost(path), 1, mode="edge")
        return Unfolded(relocked(y, counts, doubted | lost, lost), doubts, faults)
    if slope_lead(y + counts, path.model.oversampling) < verdict.LEAST_SLOPE_LEAD:
        doubts[verdict.SHORT] = np.ones(len(y), dtype=bool)
    return Unfolded(counts, doubts, faults)
