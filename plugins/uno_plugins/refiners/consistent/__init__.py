"""Use the band and the bounds together; see docs/methods.md."""

from dataclasses import dataclass

from uno_framework import Estimate, Outcome


@dataclass(frozen=True)
class Consistent:
    """The mean of all band-limited signals that pass through every sample's interval.

    Where the samples do not keep to the band, it widens the band or leaves them, and says so.
    """

    needs = frozenset({"bandwidth"})

    def refine(self, estimate: Estimate) -> Outcome:
        from uno_plugins.refiners.consistent.refine import refine

        return refine(estimate)
