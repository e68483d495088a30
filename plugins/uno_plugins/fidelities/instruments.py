"""ADMM for the operators of real instruments: blurs, masks, Fourier rows and projections.

Such an A sees some directions of θ far better than others, so the noise alone says neither how
strong the denoiser should be, nor how large the error is.
"""

import math
from dataclasses import replace

import numpy as np

from uno_framework import Fit, Problem
from uno_framework.inference.admm import FINAL_RHO, FINAL_SIGMA, Continuation, State, admm
from uno_framework.inference.likelihood import OutputChannel
from uno_framework.inference.prior import Prior, prior_for
from uno_framework.inference.problem import DataStep, Settings
from uno_framework.inference.vamp import Lmmse
from uno_framework.kit import rms
from uno_plugins.common import Floats

ATOMS = 5  # of each sort
LOCAL_ROWS, PEAKED, UNEVEN = 32, 30, 4.0  # rows; a share of them; and a ratio of powers
# The last sigma is 1.4·roughness^¾·(noise/c)^¼ + 0.3·noise/c. For a Laplace prior on the
# gradient it would follow the roughness alone. But noise hides detail, and a fit that is too flat
# would then ask to be flatter. On eight pictures, this is a mean of 0.3 dB from the best sigma.
SIGMA, POWER, HIDDEN_DETAIL = 1.4, 0.75, 0.3
PILOT_PASSES, PILOT_FALL, PILOT = 10, 0.7, {"name": "tv", "tolerance": 0.2}
NEARLY = 0.25  # of sigma, the way that a first fit may have left to go
HASTE, MOST_HASTE = 8, 3  # times sigma; and how often
MOST_LOST, FLAT, FAR_BETTER = 2.0, 0.03, 2.5  # ratios: of roughness, of gradients and of errors
SHARES = np.geomspace(0.4, 1, 8)  # of that sigma, in each round with the likelihood
SLACK = 1.1  # a later round is preferred, unless it predicts its rows so much worse
FADES, CLEARLY_WORSE = (0, 0.3, 0.5, 0.65), 6.0  # of the contrast; and a ratio of squared misses
PROBE, MOST_LEVERAGE = 0.3, 0.8  # the probe is in deviations of a reading
LEAST_DETAIL, FAINT = 0.4, 0.02  # errors: beside the fit's spread, and beside its size
LEAST_NOISE = 1e-7  # times the size of y
TOLERANCE, ROUGH_TOLERANCE = 0.01, 0.03  # times sigma


def is_local(problem: Problem) -> bool:
    """Whether an entry of θ reaches only a few rows, as through a mask or a blur."""
    rows, columns = problem.A.shape
    spikes = (
        np.arange(columns) == k for k in np.random.default_rng(0).integers(columns, size=ATOMS)
    )
    reach = problem.once(
        "reach", lambda: np.median([_reach(problem.A @ (1.0 * s)) for s in spikes])
    )
    return bool(reach < min(LOCAL_ROWS, rows / 8))


def is_structured(problem: Problem) -> bool:
    """Whether the denoiser sees θ as a signal or a picture, and A tells slow waves from fast."""

    def tells_waves() -> bool:
        from scipy.fft import idctn

        prior, random = problem.prior, np.random.default_rng(0)
        images, grid = [], np.array(prior.grid)
        for highest in [np.minimum(grid, 4)] * ATOMS + [grid] * ATOMS:
            waves = prior.planes(np.zeros(problem.A.shape[1]))
            waves[(slice(None), *np.ravel(random.integers(highest)))] = 1
            images.append(
                problem.A @ prior.flat(idctn(waves, axes=range(1, waves.ndim), norm="ortho"))
            )
        slow, fast = (np.median([x @ x for x in half]) for half in (images[:ATOMS], images[ATOMS:]))
        is_peaked = np.median([_reach(x) for x in images[:ATOMS]]) < problem.A.shape[0] / PEAKED
        return bool(is_peaked or not slow / UNEVEN < fast < slow * UNEVEN)

    if not problem.has_matrix or len(problem.prior.grid) > 2 or problem.prior.is_entrywise:
        return False
    return is_local(problem) or problem.once("waves", tells_waves)


def _reach(image: Floats) -> float:
    """How many rows share its power."""
    squares = (image / (np.abs(image).max() or 1.0)) ** 2
    return float(squares.sum() ** 2 / (squares @ squares or 1.0))


def gradients(planes: Floats, axes: int) -> Floats:
    """Along each of the last `axes`, stacked on a new axis before the first."""
    steps = (np.diff(planes, axis=-k, append=planes.take([-1], -k)) for k in range(1, axes + 1))
    return np.stack(list(steps))


def roughness(prior: Prior, theta: Floats) -> float:
    """The mean size of the gradient."""
    return float(np.sqrt(np.sum(gradients(prior.planes(theta), len(prior.grid)) ** 2, 0)).mean())


def pilot(
    problem: Problem, step: DataStep, nu: Floats, final: float | None = None, share: float = 1.0
) -> tuple[State, float]:
    """A quick fit with total variation from `nu`; and `share` of its sigma, or else `final`.

    It also fills what A does not see at all, which a learned denoiser would take for a pattern.
    """
    tv = replace(problem.prior, denoiser=prior_for(PILOT, ()).denoiser).warmed()
    least, u = problem.noise * math.sqrt(len(nu)) / problem.norm, np.zeros(len(nu))

    def suited(theta: Floats) -> float:
        return final or share * least * float(
            SIGMA * (roughness(tv, theta) / least) ** POWER + HIDDEN_DETAIL
        )

    sigma = suited(nu)
    if not nu.any():
        nu = step(nu, problem.norm**2 / len(nu) / 10)
        sigma = max(rms(nu) / 2, least)
    move = nu
    for _ in range(PILOT_PASSES):
        theta = step(nu - sigma * u, FINAL_RHO * (FINAL_SIGMA * problem.noise / sigma) ** 2)
        before, nu = nu, tv(theta + sigma * u, sigma)
        earlier, move = move, (nu - before) / sigma
        # u is kept in units of sigma, as is what the denoiser takes off. Scaled as 1/ρ, it would
        # overshoot when sigma rises, and the rougher fit would raise sigma again.
        u, sigma = u + (theta - nu) / sigma, max(PILOT_FALL * sigma, own := suited(nu))
    ratio = min(float(move @ earlier / (earlier @ earlier or 1.0)), 0.95)  # of a geometric series
    return State(theta, nu, own * u, rms(move) * ratio / (1 - ratio) < NEARLY), own


def tuned_admm(
    problem: Problem, y: Floats, share: float = 1.0, sigma: float | None = None
) -> State:
    """With a given `sigma` it is a quicker run, for a stand-in."""
    tolerance = TOLERANCE if sigma is None else ROUGH_TOLERANCE
    step, zero = problem.least_squares(y, is_rough=True), np.zeros(problem.A.shape[1])
    start, own = pilot(
        problem, step, zero if problem.start is None else problem.start, sigma, share
    )
    for _ in range(MOST_HASTE):  # a slow wave that A misses is filled at a pace that follows sigma
        if not start.converged:
            hastened = pilot(problem, step, start.nu, HASTE * own)[0].nu
            start, own = pilot(problem, step, hastened, sigma, share)
    schedule = Continuation(
        problem.settings,
        noise=problem.noise,
        column_norm=problem.norm / math.sqrt(len(zero)),
        entry_size=own,
        sigma_for=None,
        sigma=own,
        tolerance=tolerance,
    )
    return admm(step, problem.prior.warmed(), start, schedule, problem.callback)


def bootstrap_error(problem: Problem, theta: Floats, sigma: float) -> float:
    """The error on a stand-in for θ that is measured and fitted in the same way.

    The fit itself lacks the detail that A does not see, so it would be too easy. Pictures look
    alike at all scales, so the stand-in is the fit at half its size, beside its mirror images.
    """
    prior, own = problem.prior, roughness(problem.prior, theta)
    quiet = replace(problem, callback=None, settings=Settings(), start=None)
    noise = problem.noise * np.random.default_rng(1).standard_normal(problem.A.shape[0])

    def error_on(truth: Floats) -> float:
        found = tuned_admm(quiet, problem.A @ truth + noise, sigma=sigma).nu
        # A stand-in that comes back smoother than θ did had too little detail.
        lost = own / (roughness(prior, found) or own or 1.0)
        return rms(found - truth) * math.sqrt(min(max(lost, 1), MOST_LOST))

    planes = halved = prior.planes(theta)
    for axis, side in enumerate(prior.grid, 1):
        places = np.minimum(np.arange(side), np.arange(side)[::-1]) * 2
        halved = (halved.take(places, axis) + halved.take(places + 1, axis, mode="clip")) / 2
    level, truth = planes.mean(), prior.flat(halved)
    error = error_on(level + (truth - level) * own / (roughness(prior, truth) or 1.0))
    if np.median(np.abs(gradients(planes, len(prior.grid)))) > FLAT * own:
        return error
    # A few flat pieces have no finer detail, if A gives back their mirror image far better.
    mirrored = error_on(prior.flat(planes[:, ::-1]))
    return mirrored if error > FAR_BETTER * mirrored else error


def by_likelihood(problem: Problem, channel: OutputChannel) -> Fit:
    """Expectation propagation on the rows alone, round a loop that fits θ to their readings.

    VAMP's messages about θ hold only for an A in general position. Those about y need no more than
    the share of a reading that the fit follows, which a second fit to perturbed readings gives.
    That also tells how well each row is predicted from the others, so the prior starts strong, and
    the round that predicts best is kept.
    """
    A, rows, decoded = problem.A, Lmmse(problem, channel), problem.decoded()
    readings, variance = decoded.samples, problem.noise**2 + (decoded.rms_error or 0.0) ** 2
    variance, least = max(variance, (LEAST_NOISE * channel.size) ** 2), math.inf
    nu = np.zeros(A.shape[1]) if problem.start is None else problem.start
    probe = np.random.default_rng(0).choice([-PROBE, PROBE], A.shape[0])
    for share in SHARES:
        own, nudge = replace(problem, noise=math.sqrt(variance)), probe * math.sqrt(variance)
        steps = (own.least_squares(y, is_rough=True) for y in (readings, readings + nudge))
        nu, nudged = [pilot(own, step, nu, share=share)[0].nu for step in steps]
        image = A @ nu
        leverage = min(max(nudge @ (A @ nudged - image) / (nudge @ nudge), 0.01), MOST_LEVERAGE)
        guess = (image - leverage * readings) / (1 - leverage)
        spread = channel.distance(guess, variance * leverage / (1 - leverage), problem.noise)
        readings, variance = rows.read(guess, spread)
        if spread <= SLACK * (least := min(least, spread)):
            best = replace(problem, noise=math.sqrt(variance), start=nu), readings, share
    end = tuned_admm(*best)
    error = bootstrap_error(best[0], end.nu, end.history[-1].sigma)

    # Rows far below a converter's step give only their signs, which suit any fainter θ as well.
    detail = _detail(problem.prior, end.nu)
    misses = {
        loss: channel.distance(A @ (end.nu - loss * detail), least, problem.noise) for loss in FADES
    }
    theta = end.nu - min(misses, key=misses.__getitem__) * detail
    fit = problem.judged(theta, end.history, end.converged, max(error, rms(end.nu - theta) / 2))
    if misses[0.5] > CLEARLY_WORSE * misses[0] or rms(detail) < FAINT * rms(theta):
        return with_detail(problem, fit)
    reason = "the bits are too coarse to settle θ's contrast; use more of them"
    return replace(fit, findings=(*fit.findings, problem.doubt(reason)))


def _detail(prior: Prior, theta: Floats) -> Floats:
    """θ less the mean of each of its planes."""
    planes = prior.planes(theta)
    return prior.flat(planes - planes.mean(axis=tuple(range(1, planes.ndim)), keepdims=True))


def with_detail(problem: Problem, fit: Fit) -> Fit:
    """A fit that is all but flat makes a flat stand-in, on which any method does well."""
    spread, error = rms(_detail(problem.prior, fit.theta)), fit.rms_error or 0.0
    if not fit.reliable or error < max(LEAST_DETAIL * spread, FAINT * rms(fit.theta)):
        return fit
    reason = "the fit shows little detail beyond its own error; use more bits or less noise"
    return replace(fit, findings=(*fit.findings, problem.doubt(reason)))
