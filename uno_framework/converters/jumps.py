"""Jumps that folding would hide. Only the encoder, which has the signal, can see them."""

import numpy as np

from uno_framework.core.findings import findings_where
from uno_framework.core.types import Finding
from uno_framework.numerics.arrays import Floats

AROUND = np.r_[-9:-4, 5:10]  # past a jump's own rounded edge
SHARPER = 12  # than its surroundings; the tails of a pulse within any band fall more slowly
REASON = "the signal jumps by more than λ, which no band allows; filter it, or use a larger lambda"


def jump_findings(x: Floats, lam: float) -> tuple[Finding, ...]:
    sharp = np.abs(np.diff(x, 3))  # a jump of size d peaks here at up to 2d
    suspects = np.flatnonzero(sharp > lam)
    around = sharp[(suspects[:, None] + AROUND).clip(0, len(sharp) - 1)]
    around[np.abs(suspects[:, None] + AROUND - (len(sharp) - 1) / 2) > len(sharp) / 2] = 0
    mask = np.zeros(len(x), bool)
    mask[suspects[sharp[suspects] > SHARPER * around.max(axis=1)] + 2] = len(x) > 2 * len(AROUND)
    return findings_where(mask, REASON, kind="band", gap=2)
