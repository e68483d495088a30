"""What the paper printed for each experiment, and how to set our results beside it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from uno_framework.experiments.paper import drawings

ASSUMPTIONS = [
    "The paper does not state its sampling period. We take T = 0.055 s, which is 18.2 times the "
    "Nyquist rate and just within Theorem 1.",
    "Its signal has a spectrum that is constant in pieces, with heights from U(0, 1). We take 16 "
    "equal pieces and 728 samples around the peak, with a new signal in each trial.",
    "Kaczmarz starts at zero and runs to convergence.",
    "The index in Algorithm 1's constant κ appears to be a misprint. We take the multiple of 2λ "
    "that keeps the next running sum bounded.",
    "Algorithm 1's order is taken from the data, since the printed formula amplifies the solver's "
    "error until unfolding fails. The tables show the formula's result too.",
    "Both our decoders get the paper's own Gaussian thresholds.",
    "NMSE is averaged over trials before it is turned into dB, and failed trials are counted.",
]
SYSTEMS = {
    "paper": "paper's algorithm",
    "paper-formula": "paper's algorithm, order by formula",
    "default": "default path",
    "sigma-delta": "modulo sigma-delta",
    "uno": "UNO, λ = 1",
    "unquantised": "24-bit ADC, for reference",
}
NOISY_MODEL = (
    "This cannot be rerun as printed: the paper says both that A is Gaussian and that Aθ is its "
    "band-limited signal, and does not describe θ or the denoiser. We draw A from N(0, 1), treat y "
    "as Nyquist samples and interpolate them, as Theorem 5's filter would: eightfold for the "
    "default path, and 24-fold for the paper's algorithm, which needs Theorem 1's rate. λ is 1.5, "
    "and the lost multiple of 2λ is estimated with θ. The paper's algorithm gets the lasso, and "
    "the default path mcp."
)
VARIANCES = "The noise values are standard deviations, for the variances 0.1, 0.05 and 0.01."


@dataclass(frozen=True)
class Experiment:
    """Unless it is a drawing, `presets/NAME.toml` describes its trials.

    Attributes:
        across: The swept setting that gets a row for each value.
        printed: For each system that the paper gives figures for, its NMSE in dB by row.
        plots: Whether to draw NMSE against that setting.
        waveforms: Whether to draw the first trial.
        fitted: Whether to draw Aθ there, in place of θ.
    """

    heading: str
    remarks: tuple[str, ...]
    across: str | None = None
    printed: Mapping[str, Mapping[float | None, float]] = field(default_factory=dict)
    plots: bool = False
    waveforms: bool = True
    fitted: bool = False
    drawing: Callable[[], Figure] | None = None


EXPERIMENTS = {
    "table-1": Experiment(
        "Table I",
        ("A peak of 8 and 400 thresholds, for three values of λ.",),
        across="sampler.lambda",
        printed={"paper": {0.2: -72.721, 0.5: -67.660, 1: -60.987}},
    ),
    "table-2": Experiment(
        "Table II",
        (
            "λ = 0.5 and 400 thresholds, for three peaks.",
            "The printed tables disagree with each other. A peak of 20 here and λ = 0.2 in Table I "
            "are one problem rescaled, yet they print −64.0 and −72.7 dB.",
        ),
        across="amplitude",
        printed={"paper": {10: -63.925, 15: -65.820, 20: -63.969}},
    ),
    "table-3": Experiment(
        "Table III",
        (
            "λ = 1. The paper gives UNO 400 bits a sample. Its figures for sigma-delta are what "
            "one bit a sample gives, so we also run sigma-delta at 400, by a clock 400 times as "
            "fast. At equal bits, what UNO offers is a slow clock and no feedback loop.",
            "Our modulo sigma-delta follows only the outline of Graf, Bhandari and Krahmer's, "
            "and its decoder goes on to repair and search for folds.",
            "The printed −63.969 dB repeats Table II's figure for another λ.",
        ),
        across="amplitude",
        printed={"paper": {20: -63.969, 50: -62.081}, "sigma-delta": {20: 0.402, 50: 3.777}},
        waveforms=False,
    ),
    "table-4-tall": Experiment(
        "Table IV, overdetermined",
        (
            NOISY_MODEL,
            f"A is 728×100 and θ is drawn from N(0, 1). {VARIANCES} Least squares, the best "
            "unbiased estimate, has an NMSE of σ²/627 here: −38.0, −41.0 and −48.0 dB. The printed "
            "figures are beyond it, so they cannot hold for this θ with any converter.",
        ),
        across="noise",
        printed={"paper": {0.316228: -48.294, 0.223607: -52.676, 0.1: -56.815}},
        waveforms=False,
    ),
    "table-4-wide": Experiment(
        "Table IV, underdetermined",
        (f"A is 728×1000, and θ has 50 entries from N(0, 1) among zeros. {VARIANCES}",),
        across="noise",
        printed={"paper": {0.316228: -38.128, 0.223607: -42.347, 0.1: -45.259}},
        waveforms=False,
    ),
    "noisy-tall": Experiment(
        "Noisy UNO, panel (a)",
        ("The overdetermined case of Table IV at σ² = 0.1. The noise, not m, sets the error.",),
        across="sampler.bits",
        plots=True,
    ),
    "noisy-wide": Experiment(
        "Noisy UNO, panel (b)",
        ("The underdetermined case of Table IV at σ² = 0.1.",),
        across="sampler.bits",
        plots=True,
    ),
    "noisy-signal": Experiment(
        "Noisy UNO, panel (c)",
        ("The start of the signal Aθ, rebuilt from the recovered θ of the overdetermined case.",),
        fitted=True,
    ),
    "sigma-delta": Experiment(
        "UNO beside sigma-delta",
        ("λ = 1 and a peak of 40. The paper shows the waveforms, and prints no figure.",),
    ),
    "sawtooth": Experiment(
        "A sawtooth, without folding",
        (
            "Ten periods at 50 Hz, sampled at 1 kHz, with thresholds from N(0, 1). The paper "
            "prints −29.2 dB without saying how many thresholds it used, so we try two counts.",
        ),
        across="sampler.bits",
        printed={"paper": {100: -29.2082, 400: -29.2082}},
    ),
    "one-bit": Experiment(
        "A plain one-bit ADC out of range",
        (
            "400 thresholds from N(0, 1), and no folding. The paper shows the peak being lost, "
            "and prints no figure. Each trial counts as failed, by overload.",
        ),
        across="amplitude",
    ),
    "claim-1": Experiment(
        "Claim 1",
        ("The paper claims that more thresholds cannot replace folding. Here the peak is 8.",),
        across="sampler.bits",
        plots=True,
        waveforms=False,
    ),
    "high-range": Experiment(
        "A peak of 1,000λ",
        (
            "The paper needs 40 times its usual rate for this case, and prints no figure. "
            "We run both rates.",
        ),
        across="oversampling",
    ),
    "thresholds": Experiment(
        "NMSE against m",
        ("λ = 0.5 and a peak of 20. The paper draws a falling curve, and prints no figure.",),
        across="sampler.bits",
        plots=True,
        waveforms=False,
    ),
    "transfer-functions": Experiment(
        "Transfer functions",
        (
            "Left: the bit for each input, over the value that is compared, in grey. Right: a "
            "plain ADC's thresholds miss the peak, while UNO's cover the whole folded signal.",
        ),
        drawing=drawings.transfer_functions,
    ),
    "polyhedron": Experiment(
        "The polyhedron",
        (
            "Three folded samples (the dot) within the cube ±λ (red), and the region that m "
            "thresholds leave for them (blue). Each bit bounds one sample, so the region is a box.",
            "The paper draws a region for m = 6 that misses the true point. With noiseless "
            "comparators that cannot happen: the region always holds it.",
        ),
        drawing=drawings.polyhedron,
    ),
}
