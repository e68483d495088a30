"""No refinement."""

from dataclasses import dataclass

from uno_framework import Estimate
from uno_plugins.common import Floats


@dataclass(frozen=True)
class NoRefiner:
    """Leave the samples as they are."""

    passes_through = True
    dimensions = (1, 2)

    def refine(self, estimate: Estimate) -> Floats:
        return estimate.values.copy()
