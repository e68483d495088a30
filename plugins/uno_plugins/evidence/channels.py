"""Evidence about several channels."""

import numpy as np

from uno_framework.kit import Evidence
from uno_plugins.common import Floats


class Channels(Evidence):
    """Independent channels, in the order of A's rows."""

    def __init__(self, each: list[Evidence]) -> None:
        self._each, self.size = each, max(one.size for one in each)

    def posterior(self, guess: Floats, variance: float) -> tuple[Floats, float]:
        columns = guess.reshape(-1, len(self._each)).T
        found = [one.posterior(x, variance) for one, x in zip(self._each, columns, strict=True)]
        means, variances = zip(*found, strict=True)
        return np.column_stack(means).ravel(), float(np.mean(variances))

    def learn(self, guess: Floats, variance: float) -> None:
        for one, x in zip(self._each, guess.reshape(-1, len(self._each)).T, strict=True):
            one.learn(x, variance)
