"""How much of each update a fixed-point iteration should take."""

from uno_framework.numerics.arrays import Floats

LEAST_STRIDE = 0.02
RECOVERY = 1.3


class Stride:
    """At most `most`. Aitken's rule shortens it whenever an update swings back on the last."""

    def __init__(self, most: float) -> None:
        self.most = self.share = most
        self._update: Floats | None = None

    def towards(self, old: Floats, new: Floats) -> Floats:
        earlier, update = self._update, new - old
        if earlier is not None and earlier @ update < 0:
            turn = earlier - update
            self.share = max(self.share * float(earlier @ turn / (turn @ turn)), LEAST_STRIDE)
        else:
            self.share = min(RECOVERY * self.share, self.most)
        self._update = update
        return old + self.share * update

    def of_variance(self, old: float, new: float) -> float:
        """The same stride, taken on their square roots."""
        return float((old**0.5 + self.share * (new**0.5 - old**0.5)) ** 2)
