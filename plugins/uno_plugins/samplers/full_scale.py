"""The range of a converter that does not fold."""

import numpy as np

from uno_framework import Context, Finding, findings_where
from uno_plugins.common import Floats


def chosen_range(full_scale: float | None, context: Context, headroom: float = 1.0) -> float:
    """The user's range, or else the signal's peak times the headroom (1 for silence)."""
    return full_scale or headroom * (context.peak or 0.0) or 1.0


def overload(x: Floats, full_scale: float) -> tuple[Finding, ...]:
    """The converter's over-range flag."""
    return findings_where(
        np.abs(x) > full_scale * (1 + 1e-9),
        f"overload: the signal left the converter's range of ±{full_scale:g}",
        kind="overload",
    )
