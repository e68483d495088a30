"""The structural similarity of Wang, Bovik, Sheikh and Simoncelli, from scikit-image."""

from dataclasses import dataclass

from uno_plugins.common import Floats, check_positive

WINDOW = 7


@dataclass(frozen=True, kw_only=True)
class Ssim:
    """How alike the local means, contrasts and patterns are, up to 1. White is `peak`."""

    peak: float = 1.0

    higher_is_better = True

    def __post_init__(self) -> None:
        check_positive("peak", self.peak)

    def score(self, truth: Floats, estimate: Floats) -> float:
        from skimage.metrics import structural_similarity

        channels = -1 if truth.ndim > 1 and truth.shape[-1] < WINDOW else None
        if (least := min(truth.shape[:channels])) < WINDOW:
            raise ValueError(f"SSIM needs {WINDOW} values a side, and there are {least}")
        return float(
            structural_similarity(truth, estimate, data_range=self.peak, channel_axis=channels)
        )
