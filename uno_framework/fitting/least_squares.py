"""Set up the loop for one problem, and judge what comes out."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from uno_framework.core.admm.loop import Callback, State, pnp_admm
from uno_framework.core.admm.prior import Prior
from uno_framework.core.admm.schedule import FINAL_RHO, Iteration, Schedule, Settings
from uno_framework.core.contracts import Named
from uno_framework.core.interfaces import Step
from uno_framework.core.types import Finding
from uno_framework.errors import UnoError
from uno_framework.fitting import offset as offsets
from uno_framework.fitting import working_set
from uno_framework.fitting.term import LeastSquares
from uno_framework.numerics.arrays import Floats, rms
from uno_framework.numerics.matrices import frobenius_norm, with_constant_column

LEAST_NOISE = 1e-7  # times the size of y
MOST_FREEDOM = 0.75  # of the rows; with more free values, any y can be fitted
MOST_MISFIT = 3.0  # times the noise


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """The outcome of `recover`.

    Attributes:
        theta: The estimate, in the shape that was asked for.
        converged: Whether the loop came to rest.
        history: A record of each iteration.
        noise: The noise that was assumed, with the converter's own error added.
        offset: The multiple of 2λ that was added to the decoded y.
        findings: Doubts and notices, with ranges that index y.
    """

    theta: Floats
    converged: bool
    history: tuple[Iteration, ...]
    noise: float
    offset: float = 0.0
    findings: tuple[Finding, ...] = ()

    @property
    def reliable(self) -> bool:
        """False if the loop did not converge, or any finding says that θ cannot be trusted."""
        return self.converged and not any(finding.unreliable for finding in self.findings)


@dataclass(frozen=True, eq=False)
class Measurements:
    """y, its noise, and the period by which it may be offset."""

    y: Floats
    noise: float
    period: float | None = None
    findings: tuple[Finding, ...] = ()

    def doubt(self, reason: str, kind: str = "fit") -> Finding:
        return Finding(reason=reason, start=0, stop=len(self.y), kind=kind)


def denoise_only(given: Measurements, prior: Prior, settings: Settings) -> Fit:
    """With no A, the minimiser of ‖y − θ‖² + η·R(θ) is one call of the denoiser."""
    sigma = (
        given.noise if settings.eta is None else (prior.sigma_for or math.sqrt)(settings.eta / 2)
    )
    theta, findings = prior(given.y, sigma), given.findings
    if given.period is not None:
        findings += (given.doubt(offsets.HIDDEN, "offset"),)
    if settings.eta is None:
        findings += _misfit(given, rms(given.y - theta), prior) + _drowned(given)
    return Fit(
        theta=theta.reshape(prior.shape),
        converged=True,
        history=(Iteration(number=1, sigma=sigma, rho=1.0, primal=0.0, dual=0.0),),
        noise=given.noise,
        findings=findings,
    )


def solve(
    given: Measurements,
    A: Any,
    prior: Prior,
    step: Named[Step],
    settings: Settings,
    callback: Callback | None,
    seed: int,
) -> Fit:
    rows, columns = A.shape
    norm = frobenius_norm(A)
    if norm == 0:
        raise UnoError("A is all zeros, so y says nothing about θ; check the matrix")
    given = replace(given, noise=max(given.noise, LEAST_NOISE * (rms(given.y) or 1.0)))
    column_norm, findings = norm / math.sqrt(columns), given.findings
    entry_size = max(float(np.linalg.norm(given.y)), given.noise) / norm
    plan = partial(
        Schedule,
        noise=given.noise,
        column_norm=column_norm,
        entry_size=entry_size,
        sigma_for=prior.sigma_for,
    )
    schedule = plan(settings)
    offset = given.period and offsets.unknown_offset(A, given.period, given.noise, column_norm)
    system = with_constant_column(A, offset.gain) if offset else A
    report = callback and (
        lambda record, nu: callback(record, nu[:columns].reshape(prior.shape).copy())
    )

    prepare = partial(LeastSquares, step, given.y, seed)
    end = State.at_zero(system.shape[1])
    is_stated = settings.eta is not None and settings.beta is None and settings.tolerance != 0
    if is_stated and not offset and working_set.suits(A, prior):
        fixed = plan(replace(settings, beta=2 * FINAL_RHO * column_norm**2))
        end = working_set.WorkingSet(A, given.y, prepare, prior, fixed, report).solve()
    if not end.converged and len(end.history) < schedule.iterations:
        denoise = offset.beside(prior, schedule.final_sigma) if offset else prior
        start = State.at_zero(system.shape[1], end.history)
        end = pnp_admm(prepare(system), denoise, start, schedule, report)

    # As printed, the answer is the data step's θ. The denoiser's ν has the exact zeros.
    theta = (end.nu if settings.beta is None else end.theta)[:columns]
    lost = offset.period * round(offset.free) if offset else 0.0
    if not end.converged:
        how = "diverged" if schedule.has_diverged(end.history) else "did not converge"
        reason = f"with {prior.denoiser} and {step} the loop {how} in {len(end.history)} iterations"
        findings += (given.doubt(reason),)
    elif settings.eta is None:
        findings += _misfit(given, rms(given.y - lost - A @ theta), prior) + _drowned(given)
    if end.converged and rows < columns:
        freedom = prior.freedom((end.nu + end.u)[:columns], schedule.final_sigma)
        findings += _too_few(given, freedom / rows, prior)
    if given.period is not None:
        doubt = offset.doubt(prior, theta, schedule.final_sigma) if offset else offsets.HIDDEN
        findings += (given.doubt(doubt, "offset"),) if doubt else ()
    return Fit(
        theta=theta.reshape(prior.shape),
        converged=end.converged,
        history=end.history,
        noise=given.noise,
        offset=-lost or 0.0,
        findings=findings,
    )


def _too_few(given: Measurements, freedom: float, prior: Prior) -> tuple[Finding, ...]:
    if freedom <= MOST_FREEDOM:
        return ()
    # Past its limit a sparse vector comes back wholly wrong, while a picture only loses detail.
    is_wrong = len(prior.shape) == 1 or freedom * len(given.y) > 0.85 * math.prod(prior.shape)
    what = "this θ" if is_wrong else "the picture's finest detail"
    reason = f"{len(given.y)} measurements are too few for {prior.denoiser} to settle {what}"
    reason += ", unless the noise is understated or first is wrong" * is_wrong
    return (replace(given.doubt(reason), unreliable=is_wrong),)


def _drowned(given: Measurements) -> tuple[Finding, ...]:
    """y holds its noise, so it cannot be much smaller than that."""
    if len(given.y) < 16 or given.noise <= 1.5 * given.y.std() or not given.y.std():
        return ()
    reason = f"the noise of {given.noise:.3g} is more than all of y's spread; give it in y's units"
    return (given.doubt(reason),)


def _misfit(given: Measurements, misfit: float, prior: Prior) -> tuple[Finding, ...]:
    if misfit <= MOST_MISFIT * given.noise + 1e-12 * rms(given.y):
        return ()
    reason = (
        f"θ misses y by {misfit:.3g}, with a noise of {given.noise:.3g}: "
        f"the noise is understated, A is wrong, or {prior.denoiser} does not suit θ"
    )
    return (given.doubt(reason),)
