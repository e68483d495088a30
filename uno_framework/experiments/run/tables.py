"""Rows for each trial and for each case."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uno_framework.experiments.config.cases import Case
from uno_framework.experiments.config.identity import json_ready
from uno_framework.experiments.config.study import Study
from uno_framework.experiments.run.trial import Record
from uno_framework.experiments.scoring import decibels, pooled
from uno_framework.numerics.arrays import Floats
from uno_registry.entry import one_line

Row = dict[str, Any]
RESAMPLES = 2000
MOST_TO_RESAMPLE = 2000  # with more trials than this, their mean is as good as normal


@dataclass(frozen=True, eq=False)
class Scored:
    """A case and its trials."""

    case: Case
    records: Sequence[Record]
    summary: Row

    @property
    def trace(self) -> Record | None:
        return self.records[0].get("trace")

    @property
    def reasons(self) -> Counter[str]:
        return Counter(record["reason"] for record in self.records if record["failed"])


def scored_cases(study: Study, records: Mapping[tuple[str, int], Record]) -> list[Scored]:
    scored = []
    for case in study.cases:
        own = [records[case.key, trial] for trial in range(study.trials)]
        scored.append(Scored(case, own, _settings(study, case) | _summary(study, case, own)))
    return scored


def trial_rows(study: Study, scored: Sequence[Scored]) -> list[Row]:
    return [
        {"system": each.case.system, "trial": trial}
        | _settings(study, each.case)
        | {"nmse_db": round(record["nmse_db"], 4)}
        | ({"psnr_db": _rounded(record.get("psnr_db"))} if "psnr_db" in each.summary else {})
        | {name: _score(record, name) for name in study.metrics}
        | {name: record.get(name) for name in ("failed", "reliable")}
        | _costs(each)
        | {"reason": record.get("reason", ""), "seconds": _rounded(record.get("seconds"))}
        for each in scored
        for trial, record in enumerate(each.records)
    ]


def _settings(study: Study, case: Case) -> Row:
    return {"system": case.system} | {key: json_ready(case.labels.get(key)) for key in study.swept}


def _costs(scored: Scored) -> Row:
    return {
        name: scored.summary[name] for name in ("bits_per_nyquist", "clock_rate", "comparators")
    }


def _summary(study: Study, case: Case, records: Sequence[Record]) -> Row:
    ratios = 10 ** (np.array([record["nmse_db"] for record in records]) / 10)
    low, high = confidence_interval(ratios)
    times = [record["seconds"] for record in records if "seconds" in record]
    return {
        "trials": len(records),
        "nmse_db": _rounded(decibels(float(ratios.mean()))),
        "nmse_db_low": None if low is None else _rounded(decibels(low)),
        "nmse_db_high": None if high is None else _rounded(decibels(high)),
        **(
            {"psnr_db": _rounded(_mean_psnr(records))}
            if any("psnr_db" in r for r in records)
            else {}
        ),
        **{name: _pooled(study, name, records) for name in study.metrics},
        "failure_rate": _rounded(np.mean([record["failed"] for record in records])),
        "unreliable_rate": _rounded(np.mean([not record.get("reliable") for record in records])),
        **case.costs(),
        "clock_rate": next((r["clock_rate"] for r in records if "clock_rate" in r), None),
        "seconds": _rounded(np.median(times)) if times else None,
    }


def _score(record: Record, metric: str) -> float | None:
    value = record.get("metrics", {}).get(metric)
    return value if isinstance(value, float) else None


def _pooled(study: Study, name: str, records: Sequence[Record]) -> float | None:
    """Nothing, unless every trial has a score: to leave out the worst would flatter."""
    metric = study.metrics[name]
    scores = [_score(record, name) for record in records]
    if None in scores:
        return None
    try:
        return pooled(metric.named, np.array(scores))
    except Exception as error:  # the trials are worth keeping
        study.notices.append(f"the metric {name!r} has no summary: {one_line(error)}")
        return None


def metric_faults(scored: Sequence[Scored]) -> list[str]:
    faults = {
        name: f"the metric {name!r} has no score for some trials: {value}"
        for each in scored
        for record in each.records
        for name, value in record.get("metrics", {}).items()
        if isinstance(value, str)
    }
    return list(faults.values())


def _mean_psnr(records: Sequence[Record]) -> float:
    """From the mean squared error. One picture serves all trials, so it follows from the NMSE."""
    gap = next(r["psnr_db"] + r["nmse_db"] for r in records if "psnr_db" in r)
    return float(gap - decibels(np.mean([10 ** (r["nmse_db"] / 10) for r in records])))


def confidence_interval(values: Floats) -> tuple[float, float] | tuple[None, None]:
    """A 95% interval for the mean, by a percentile bootstrap that is widened for few trials."""
    from scipy.special import ndtr, stdtrit

    count = len(values)
    if count < 2:
        return None, None
    deviations = np.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.975)
    if count > MOST_TO_RESAMPLE:
        reach = deviations * values.std() / np.sqrt(count)
        return float(max(values.mean() - reach, values.min())), float(values.mean() + reach)
    means = np.random.default_rng(0).choice(values, (RESAMPLES, count)).mean(axis=1)
    low, high = np.quantile(means, ndtr([-deviations, deviations]))
    return float(low), float(high)


def _rounded(value: Any) -> float | None:
    return None if value is None else round(float(value), 4)
