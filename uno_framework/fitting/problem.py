"""The kind `fidelity`: what one is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from uno_framework.core.admm.loop import Callback, DataTerm, State, pnp_admm
from uno_framework.core.admm.prior import Prior
from uno_framework.core.admm.settings import Iteration, Settings
from uno_framework.core.admm.tuning import SelfTuning, TunableTerm
from uno_framework.core.contracts import Named, checked_values
from uno_framework.core.interfaces import Step
from uno_framework.core.types import Block, Estimate, Finding, Result
from uno_framework.numerics.arrays import Floats, rms
from uno_framework.numerics.interpolation import interpolation_matrix
from uno_framework.views.text import Viewed, remarks_on

# Halfway, in dB, between a fit that is surely useful (−20) and one that is surely not (−6).
MOST_ERROR = 10 ** (-12 / 20)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Viewed):
    """The outcome of `recover`.

    Attributes:
        theta: The estimate, in the shape that was asked for.
        converged: Whether the loop came to rest.
        history: A record of each iteration.
        noise: The noise that was assumed, with the converter's own error added.
        rms_error: The error that the loop expects in an entry of θ; ``None`` if unknown.
        offset: The multiple of 2λ that was added to the decoded y.
        findings: Doubts and notices, with ranges that index y.
    """

    theta: Floats
    converged: bool
    history: tuple[Iteration, ...]
    noise: float
    rms_error: float | None = None
    offset: float = 0.0
    findings: tuple[Finding, ...] = ()

    @property
    def reliable(self) -> bool:
        """False if the loop did not converge, or any finding says that θ cannot be trusted."""
        return self.converged and not any(finding.unreliable for finding in self.findings)

    def plot(self) -> Any:
        """A matplotlib figure of θ, and of how the loop came to rest."""
        from uno_framework.views.figures import fit_figure

        return fit_figure(self.theta, [each.residual for each in self.history], self.reliable)

    def _facts(self) -> dict[str, object]:
        own = {name: getattr(self, name) for name in ("converged", "rms_error", "reliable")}
        counts = {"iterations": len(self.history), "findings": len(self.findings)}
        return {"shape": self.theta.shape, **own, **counts}

    def _remarks(self) -> list[str]:
        return remarks_on(self.findings)


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """y = Aθ + noise, in real numbers, and all that is known of y. It never holds the truth.

    Attributes:
        A: A dense array, a CSR array or a SciPy `LinearOperator`. Its rows run through every
            channel of the first sample, then of the second, and so on.
        norm: A's Frobenius norm.
        has_matrix: False if the user gave none, and A is the identity.
        noise: The standard deviation of the noise on y, before the converter.
        prior: The denoiser.
        settings: The user's `admm` options.
        blocks: The bits of each whole channel; none if y itself was given.
        gives: What the sampler gives, and ``"intervals"`` if its bits put samples in intervals.
        every: The converter took this many samples for each of y's; the first of them is y's.
        knows_offset: Whether no multiple of 2λ is missing from `decoded`.
        has_scale: False for signs alone. Then θ is taken to have unit norm.
        names_decoder: Whether the user named a solver, an unfolder or a refiner.
        findings: What the converter reported, with ranges that index y.
        decoded: Gives y by the usual decoder. The answer is kept.
        solved: Gives each channel as the solver sees it, at the converter's rate.
        unfolded: The same, with the folds added back.
    """

    A: Any
    norm: float
    has_matrix: bool
    noise: float
    prior: Prior
    settings: Settings
    seed: int
    callback: Callback | None
    blocks: tuple[Block, ...]
    gives: frozenset[str]
    every: int
    knows_offset: bool
    has_scale: bool
    names_decoder: bool
    findings: tuple[Finding, ...]
    decoded: Callable[[], Result]
    solved: Callable[[], list[Estimate]]
    unfolded: Callable[[], list[Estimate]]
    _step: Named[Step]

    def least_squares(self, y: Floats, A: Any = None) -> DataTerm:
        """‖y − Aθ‖², solved by the user's step. A is this problem's unless it is given."""
        A = self.A if A is None else A
        return _Checked(self._step, self._step.stage.prepare(A, y.copy(), self.seed), A.shape[1])

    def projection(self, A: Any) -> Callable[[Floats, Floats, Floats, float], Floats]:
        """The step's ``project``. A fidelity that calls this needs ``"projection"``."""
        project = self._step.traits.project
        assert project is not None
        return _Checked(self._step, project(A, self.seed), A.shape[1]).step

    def interpolation(self) -> Any:
        """The sparse matrix that turns one channel of y into the converter's samples."""
        return interpolation_matrix(
            self.A.shape[0] // len(self.blocks), self.every, len(self.blocks[0])
        )

    def doubt(self, reason: str, kind: str = "fit", *, unreliable: bool = True) -> Finding:
        """A finding about all of y."""
        rows = self.A.shape[0] // max(len(self.blocks), 1)
        return Finding(reason=reason, start=0, stop=rows, kind=kind, unreliable=unreliable)

    def solve(self, term: TunableTerm) -> Fit:
        """Run the loop on `term`, with penalties that tune themselves, and judge the answer."""
        schedule = SelfTuning(term, self.prior, self.settings)
        start = State(*np.zeros((3, self.A.shape[1])))
        end = pnp_admm(term, self.prior, start, schedule, self.callback)
        size, allowed = rms(end.nu), term.power**0.5
        if min(size, schedule.error) > allowed:  # worse than no answer: shrink it as Wiener would
            return self.judged(end, end.nu * (allowed / size) ** 2, allowed)
        # Whatever θ has beyond the size that the data allow is error.
        return self.judged(end, end.nu, max(schedule.error, size - 2 * allowed))

    def judged(self, end: State, theta: Floats, rms_error: float | None) -> Fit:
        """A fit with its verdict: did the loop rest, and is the expected error small beside θ?"""
        findings = []
        if not end.converged:
            passes = f"did not converge in {len(end.history)} iterations"
            findings.append(self.doubt(f"with {self.prior} and {self._step} the loop {passes}"))
        if rms_error is not None and not rms_error <= MOST_ERROR * rms(theta):
            reason = (
                f"the expected error, {rms_error:.3g} an entry, is large beside θ's own "
                f"{rms(theta):.3g}: the measurements are too few or too coarse for {self.prior}, "
                "or the noise is understated"
            )
            findings.append(self.doubt(reason))
        return Fit(
            theta=theta,
            converged=end.converged,
            history=end.history,
            noise=self.noise,
            rms_error=rms_error,
            findings=tuple(findings),
        )


@dataclass(frozen=True)
class _Checked:
    named: Named[Step]
    function: Callable[..., Floats]
    columns: int

    def step(self, *arguments: Any, **named: Any) -> Floats:
        return checked_values(
            self.named, self.function(*arguments, *named.values()), (self.columns,)
        )


@runtime_checkable
class Fidelity(Protocol):
    """What the bits say about Aθ: the data term of PnP-ADMM."""

    def fit(self, problem: Problem) -> Fit:
        """Make the data term and hand it to the loop, as by ``problem.solve``. θ is flat."""
        ...
