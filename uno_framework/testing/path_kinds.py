"""Exercises for the stages between a signal and its recovery."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uno_framework.api.captures import load, save
from uno_framework.api.decode import decode
from uno_framework.api.encode import encode
from uno_framework.converters.capture import block_of, context_of
from uno_framework.converters.sampling import checked_block
from uno_framework.core.contracts import Named, checked_estimate, checked_outcome
from uno_framework.core.models.folding import fold
from uno_framework.core.traits import traits_of
from uno_framework.core.types import Block, Context, Estimate
from uno_framework.experiments.scoring import residual
from uno_framework.numerics.arrays import Floats, rms
from uno_framework.stages.resolve import find, registry, resolve
from uno_framework.testing.exercise import Exercise, Unmet
from uno_registry import HOME, KINDS

OVERSAMPLING = 32
CONTEXT = Context(rate=OVERSAMPLING, bandwidth=0.5, lam=1.0, seed=7)
WIDTH = 0.04  # of each sample's interval
_TIME = np.arange(1024) / OVERSAMPLING
SIGNAL = 2.5 * np.sin(0.9 * _TIME) + 0.8 * np.cos(2.3 * _TIME + 1)
PICTURE = SIGNAL[:96:2, None] + SIGNAL[300:380:2]
EDGES = (SIGNAL[:1], SIGNAL[:5], np.zeros(200))


def _encoded(sampler: Named[Any], x: Floats, scale: float) -> Any:
    lam = (sampler.traits.lam or 1.0) * scale if "folded" in sampler.traits.gives else None
    own_range = sampler.traits.full_scale
    options: dict[str, Any] = {"full_scale": own_range * scale} if own_range else {}
    return encode(
        x, sampler=sampler.stage, rate=OVERSAMPLING, bandwidth=0.5, lam=lam, seed=7, **options
    )


class SamplerExercise(Exercise):
    def _signal(self) -> Floats:
        own_range = self.named.traits.full_scale
        return SIGNAL * (own_range / 8 if own_range else self.named.traits.lam or 1)

    def inputs(self, scale: float) -> list[Any]:
        ticks = self.named.traits.ticks
        x = self._signal() * scale
        return [(x, scale, x[:64].copy() if ticks == 1 else np.repeat(x[:64, None], ticks, axis=1))]

    def edge_inputs(self) -> list[Any]:
        return [(x.copy(), 1.0, None) for x in EDGES]

    def run(self, named: Named[Any], given: Any) -> Floats:
        x, scale, one_block = given
        capture = _encoded(named, x, scale)
        if one_block is not None:  # the core hands over a copy, so call it directly too
            context = replace(context_of(capture), peak=float(np.abs(x).max()))
            checked_block(named, named.stage.sample(one_block, context, None), context, 64)
        with tempfile.TemporaryDirectory() as folder:
            save(capture, Path(folder, "capture.h5"))
            capture = load(Path(folder, "capture.h5"))
        if named.traits.solver is None:
            raise Unmet('it names no solver; add an attribute such as solver = "interval"')
        return decode(capture).samples

    def check_job(self) -> None:
        x = self._signal()
        error = rms(residual(self.answers()[0], x, _encoded(self.named, x, 1).lam)) / rms(x)
        if error > 0.1:
            raise Unmet(
                f"two slow tones came back with {error:.0%} error through its default stages; "
                "check that its solver reads the arrays as it writes them"
            )


class SolverExercise(Exercise):
    def _sampler(self) -> Named[Any]:
        """An installed sampler that gives what the solver needs, its own package's first."""
        needs = self.named.traits.needs - {"bandwidth"}
        entries = [e for e in registry().entries if e.kind == "sampler" and not e.why_unavailable()]
        for entry in sorted(
            entries,
            key=lambda e: (e.distribution != self.named.distribution, e.distribution != HOME),
        ):
            name = f"{entry.distribution}:{entry.name}"
            if needs <= traits_of("sampler", find("sampler", name)[1]).gives:
                return resolve("sampler", name)
        raise Unmet(
            f"no installed sampler gives {sorted(needs)}; correct its needs, or install one"
        )

    def _block(self, x: Floats, scale: float = 1.0) -> Block:
        return block_of(_encoded(self._sampler(), x * scale, scale), 0, 0, len(x))

    def inputs(self, scale: float) -> list[Any]:
        return [self._block(SIGNAL, scale)]

    def edge_inputs(self) -> list[Any]:
        return [self._block(x) for x in EDGES]

    def run(self, named: Named[Any], given: Any) -> Floats:
        return checked_estimate(named, named.stage.solve(given), len(given)).values

    def check_job(self) -> None:
        estimate = self.named.stage.solve(self._block(SIGNAL))
        lam = estimate.context.lam
        error = (
            fold(estimate.values - SIGNAL, lam)
            if estimate.folded
            else residual(estimate.values, SIGNAL, lam)
        )
        if rms(error) > 0.2:
            raise Unmet(
                f"its values miss the samples by {rms(error):.2g}, where λ is 1; check how it "
                "reads the bits, and that folded is true exactly if the folds are still missing"
            )
        if estimate.lower is not None:
            true = estimate.values - error
            if np.mean((true < estimate.lower - 1e-9) | (true > estimate.upper + 1e-9)) > 0.01:
                raise Unmet("the true samples lie outside its bounds; give hard bounds or none")


def _estimate(x: Floats, scale: float, *, folded: bool) -> Estimate:
    noisy = x + np.random.default_rng(0).uniform(-WIDTH / 2, WIDTH / 2, x.shape)
    values = scale * (fold(noisy, 1) if folded else noisy)
    return Estimate(
        context=replace(CONTEXT, lam=scale),
        values=values,
        folded=folded,
        lower=values - scale * WIDTH / 2,
        upper=values + scale * WIDTH / 2,
        variance=np.full(x.shape, (scale * WIDTH) ** 2 / 12),
    )


class _PathExercise(Exercise):
    """It tries signals, or pictures if the stage takes only those."""

    @property
    def _takes_signals(self) -> bool:
        return 1 in (self.named.traits.dimensions or {1})

    @property
    def _signal(self) -> Floats:
        return SIGNAL if self._takes_signals else PICTURE

    @property
    def _edges(self) -> tuple[Floats, ...]:
        return EDGES if self._takes_signals else (PICTURE[:1, :1], PICTURE[:1], np.zeros((9, 9)))

    def run(self, named: Named[Any], given: Any) -> Floats:
        method = getattr(named.stage, KINDS[named.kind].method)
        return checked_outcome(named, method(given), *given.values.shape).values


class UnfolderExercise(_PathExercise):
    units = 0

    def inputs(self, scale: float) -> list[Any]:
        passes_through = self.named.traits.passes_through
        return [_estimate(self._signal / 4 if passes_through else self._signal, scale, folded=True)]

    def edge_inputs(self) -> list[Any]:
        return [_estimate(x, 1, folded=True) for x in self._edges]

    def check_job(self) -> None:
        (given,), (counts,) = self.inputs(1), self.answers()
        true = self._signal / 4 if self.named.traits.passes_through else self._signal
        if wrong := int(
            np.sum(np.abs(residual(np.ravel(given.values + 2 * counts), true.ravel(), 1)) > 1)
        ):
            raise Unmet(
                f"{wrong} folds of two slow tones are wrong; "
                "return counts k such that values + 2λk is the signal"
            )


class RefinerExercise(_PathExercise):
    def inputs(self, scale: float) -> list[Any]:
        return [_estimate(self._signal, scale, folded=False)]

    def edge_inputs(self) -> list[Any]:
        return [_estimate(x, 1, folded=False) for x in self._edges]

    def check_job(self) -> None:
        (given,), (refined,) = self.inputs(1), self.answers()
        left = rms(refined - self._signal) / rms(given.values - self._signal)
        if left > (1.001 if self.named.traits.passes_through else 0.9):
            raise Unmet(
                f"it leaves {left:.0%} of the error on two slow, noisy tones; "
                "it must lower that, ends included, and delay nothing"
            )
        if (
            rms(self.run(self.named, _estimate(self._signal + 40, 1, folded=False)) - 40 - refined)
            > WIDTH / 10
        ):
            raise Unmet("a constant added to its input changes its answer; take the mean out first")
