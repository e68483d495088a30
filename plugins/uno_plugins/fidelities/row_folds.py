"""The folds of y = Aθ where A is structured, and y's neighbouring entries say little or nothing.

A few rows of such an A are far louder than the rest, which cannot have folded. θ is fitted to the
rows that are settled, and predicts the next. The loudest come last, and are decided together by
successive rounding, as in V-BLAST, under a Gaussian prior on θ's gradient whose variance follows
the fit. Flat regions then speak for the slow waves, which total variation alone would shrink.
"""

from dataclasses import replace

import numpy as np

from uno_framework import Problem, Result
from uno_framework.kit import rms
from uno_plugins.common import Flags, Floats, Integers
from uno_plugins.fidelities.instruments import gradients, pilot

DRAWS, SLOPE = 48, 1.2  # of θ with a spectrum that falls as this power of the frequency
QUIET, SILENT = 1 / 16, 1 / 64  # of a period: the deviation of a row that is taken, or never tested
MOST_LOUD, MOST_VALUES, SLOW_WAVES = 320, 24 * 10**6, 64
LOOSER = 1.8  # times the usual sigma; a prior that suits the final fit shrinks the slow waves
FLOOR = 0.02  # of the usual squared gradient; no region is taken to be flatter
SURE, SURE_OF_ALL = 12.0, 40.0  # nats over the next fold; the variances are only rough
MOST_MISS, MOST_MISSED = 1 / 3, 0.01  # of a period; and the share of rows that may miss by more
HOPELESS = 0.1  # of a period; rows on random folds would miss by a quarter
MOST_ROUNDS, MOST_MISFIT = 12, 6.0  # the second is times the noise
RIVALS = "other folds of y would fit about as well, so θ may be wrong; use a larger λ"


def settled(problem: Problem) -> Result:
    """y with its folds, as a decoder would give it."""
    solved = problem.solved()
    folded = np.column_stack([one.values[:: problem.every][: problem.length] for one in solved])
    variance = np.mean([0 if one.variance is None else one.variance.mean() for one in solved])
    assert (lam := solved[0].context.lam) is not None  # noqa: RUF018
    rows = _Rows(
        replace(problem, noise=np.hypot(problem.noise, variance**0.5)), folded.ravel(), lam
    )
    is_sure = rows.from_picture() if problem.is_picture else rows.from_the_quietest()
    findings = problem.findings + (problem.doubt(RIVALS, "folds"),) * (not is_sure)
    return Result(
        samples=rows.y,
        folded=folded.ravel(),
        rate=1.0,
        lam=lam,
        rms_error=np.hypot(variance**0.5, rows.error),
        findings=findings,
    )


class _Rows:
    """`y` is on its true folds wherever it is `known`, and `nu` is fitted to those rows."""

    def __init__(self, problem: Problem, folded: Floats, lam: float) -> None:
        self.problem, self.y, self.period = problem, folded.copy(), 2 * lam
        self.error = 0.0  # what wrong folds add, as far as that shows
        self.known, self.nu = np.zeros(len(folded), bool), np.zeros(problem.A.shape[1])

    def _misses(self, rows: Integers | slice, guess: Floats) -> Floats:
        """Move these rows to the folds nearest their guesses."""
        self.y[rows] += self.period * np.round((guess - self.y[rows]) / self.period)
        return np.asarray(self.y[rows] - guess)

    def _refit(self, weights: Floats | Flags) -> Floats:
        """Returns Aθ. The user's step may factor A, which each new set of weights would waste."""
        from scipy.sparse.linalg import LinearOperator, cg

        A, least = self.problem.A, 1e-3 * self.problem.norm**2 / self.problem.A.shape[1]
        last = self.nu.copy()

        def step(v: Floats, rho: float) -> Floats:
            rho = max(rho, least)
            normal = LinearOperator(
                (len(v),) * 2, lambda x: A.T @ (weights * (A @ x)) + rho * x, dtype=float
            )
            pull = A.T @ (weights * (self.y - A @ last)) + rho * (v - last)
            last[:] += cg(normal, pull, rtol=1e-2, maxiter=15)[0]
            return last.copy()

        self.nu = pilot(self.problem, step, self.nu, share=LOOSER)[0].nu
        return np.asarray(self.problem.A @ self.nu)

    def from_picture(self) -> bool:
        """Start from the picture's own unfolding, and move the rows that no θ explains."""
        decoded = self.problem.decoded()
        self.y, weights = decoded.samples.copy(), np.where(decoded.doubtful, 0.1, 1.0)
        for _ in range(MOST_ROUNDS):
            before, guess = self.y.copy(), self._refit(weights)
            misses = np.abs(self._misses(slice(None), guess)) / self.period
            if np.median(misses) > HOPELESS:
                break
            if np.array_equal(before, self.y) and misses.max() < MOST_MISS:
                # A wrong region that θ has followed shows only where rows outnumber its entries.
                is_checked = len(self.y) > len(self.nu) or decoded.reliable
                is_fitted = rms(misses) * self.period < MOST_MISFIT * self.problem.noise
                return is_checked and is_fitted and self.problem.knows_offset
            weights = 1 / (1 + (misses / max(3 * np.median(misses), 0.02)) ** 2)  # Cauchy's
        self.y, self.error = decoded.samples, rms(decoded.samples - guess)
        return False

    def from_the_quietest(self) -> bool:
        loudness, firsts = self._loudness(), self.problem.firsts
        order = np.argsort(loudness)
        heard = order[loudness[order] > 1e-6 * loudness.mean()]
        quiet = heard[len(heard) // 10 : len(heard) // 2 + 1]
        deviations = loudness * rms(self.y[quiet] / loudness[quiet]) / self.period
        most = max(min(MOST_LOUD, MOST_VALUES // len(self.nu), len(order) // 4), 1)
        loudest = order[-most:][deviations[order[-most:]] > SILENT]
        self.known = deviations < QUIET
        self.known[loudest] = False
        self._misses(np.flatnonzero(self.known), np.zeros(np.count_nonzero(self.known)))
        if firsts is not None:
            self._misses(np.arange(len(firsts)), firsts)
            self.known[: len(firsts)] = True
        guess, missed = self._refit(self.known), 0
        waiting = order[:-most][~self.known[order[:-most]]]
        for rows in np.array_split(waiting, min(MOST_ROUNDS, len(waiting) // 64 + 1)):
            missed += int(np.sum(np.abs(self._misses(rows, guess[rows])) > MOST_MISS * self.period))
            self.known[rows] = True
            guess = self._refit(self.known) if len(rows) else guess
        lead = self._settle(loudest) if len(loudest) else np.inf
        is_quiet = np.mean(np.abs(self.y[quiet]) > MOST_MISS * self.period) < MOST_MISSED
        return bool(lead > SURE_OF_ALL and missed <= MOST_MISSED * len(waiting) and is_quiet)

    def _loudness(self) -> Floats:
        """The RMS of each row, for θ with the spectrum of a picture and a large mean."""
        from scipy.fft import idctn

        prior, random = self.problem.prior, np.random.default_rng(0)
        frequencies = np.sqrt(sum(f**2 for f in np.ix_(*(np.arange(n) / n for n in prior.grid))))
        sizes = np.maximum(frequencies, 0.1 / max(prior.grid)) ** -SLOPE
        shape = prior.planes(self.nu).shape
        draws = (
            idctn(sizes * random.standard_normal(shape), axes=range(1, len(shape)))
            for _ in range(DRAWS)
        )
        return np.asarray(np.sqrt(sum((self.problem.A @ prior.flat(x)) ** 2 for x in draws)))

    def _basis(self, rows: Integers) -> Floats:
        """Orthonormal directions of θ, one a row: those that move these rows, and the slowest."""
        from scipy.fft import idctn

        A, prior = self.problem.A, self.problem.prior
        moves = [A.T @ (1.0 * (np.arange(A.shape[0]) == row)) for row in rows]
        planes = prior.planes(self.nu)
        side = round((SLOW_WAVES / len(planes)) ** (1 / len(prior.grid)))
        for place in np.ndindex(len(planes), *np.minimum(prior.grid, side)):
            (wave := np.zeros(planes.shape))[place] = 1
            moves.append(prior.flat(idctn(wave, axes=range(1, wave.ndim))))
        basis = np.array([move / (np.linalg.norm(move) or 1.0) for move in moves])
        sizes, turns = np.linalg.eigh(basis @ basis.T)
        return np.asarray((turns[:, sizes > 1e-2] / np.sqrt(sizes[sizes > 1e-2])).T @ basis)

    def _settle(self, rows: Integers) -> float:
        """Decide these rows, surest first, and return the least lead of any."""
        from scipy.ndimage import gaussian_filter

        A, prior, noise = self.problem.A, self.problem.prior, self.problem.noise
        basis, axes, lead, excess = self._basis(rows), len(prior.grid), np.inf, 1.0
        images = np.column_stack([A @ each for each in basis])
        slopes = np.array(
            [gradients(prior.planes(each), axes).ravel() for each in basis], np.float32
        )
        while len(free := rows[~self.known[rows]]):
            nu, seen = self.nu, images[self.known] / noise
            for _ in range(2):  # of reweighting
                own = gradients(prior.planes(nu), axes)
                power = gaussian_filter(np.mean(own**2, axis=(0, 1)), 1.0)
                floor = FLOOR * (np.median(power) + FLOOR * power.mean() / 10) + (noise / 1e3) ** 2
                weights = np.broadcast_to(1 / (power + floor), own.shape).ravel()
                precision = (slopes * weights.astype(np.float32)) @ slopes.T + seen.T @ seen
                covariance = np.linalg.inv(
                    precision + np.eye(len(basis)) / (100 * self.period**2 + nu @ nu)
                )
                pull = (self.y - A @ nu)[self.known] / noise @ seen - slopes @ (
                    weights * own.ravel()
                ).astype(np.float32)
                nu = nu + covariance @ pull @ basis
            guess, spread = (A @ nu)[free], images[free] @ covariance @ images[free].T
            spread += noise**2 * np.eye(len(free))
            if len(free) > 12:  # the misses show how far the model understates them
                excess = max(np.median(self._misses(free, guess) ** 2 / np.diag(spread)) / 0.455, 1)
            lead = min(lead, self._round(free, guess, excess * spread))
            self.nu = nu
            self._refit(self.known)
        return lead

    def _round(self, free: Integers, guess: Floats, spread: Floats) -> float:
        """Decide a third of them, or half if those are sure. Each narrows the other guesses."""
        lead, least = np.inf, self.problem.noise**2
        for count in range(max(len(free) // 2, 1)):
            misses, variances = self._misses(free, guess), np.maximum(np.diag(spread), least)
            leads = self.period * (self.period / 2 - np.abs(misses)) / variances
            k = int(np.where(self.known[free], -np.inf, leads).argmax())
            if leads[k] < SURE and count >= max(len(free) // 3, 1):
                break
            lead, self.known[free[k]], gain = min(lead, leads[k]), True, spread[k] / variances[k]
            guess, spread = guess + gain * misses[k], spread - np.outer(gain, spread[k])
        return float(lead)
