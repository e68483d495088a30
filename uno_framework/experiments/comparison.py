"""`uno.compare`"""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import cloudpickle

from uno_framework.errors import UnoError
from uno_framework.experiments.config.cases import Case
from uno_framework.experiments.config.document import read_document
from uno_framework.experiments.config.problems import Synthetic
from uno_framework.experiments.config.study import Study, read_study
from uno_framework.experiments.run.executors import Workers, workers
from uno_framework.experiments.run.folder import check_folder, opened
from uno_framework.experiments.run.tables import Scored, metric_faults, scored_cases, trial_rows
from uno_framework.experiments.run.trial import Record, run_trial
from uno_framework.numerics.threads import Progress

MOST_TRACES = 6  # for each system


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The outcome of `compare`. Each list can be given to ``pandas.DataFrame``.

    Attributes:
        results: A row for each trial, as in ``results.csv``.
        summary: A row for each system at each point of the sweep, as in ``summary.csv``.
    """

    results: list[dict[str, Any]]
    summary: list[dict[str, Any]]


def compare(
    config: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run the comparison that a TOML file describes.

    Args:
        config: The file, or a mapping of the same form, in which a stage may be an object.
        output: The folder for the report and tables. A run that was stopped goes on from
            what the folder holds. Without one, nothing is written.
        jobs: How many trials run at once on this machine; by default one for each core.
        scheduler: The address of a dask.distributed scheduler to use instead.
        progress: Called with the number of trials done and the number in all.

    Raises:
        UnoError: For a bad configuration, or a folder that holds other results.
    """
    study, folder = read_study(read_document(config)), None if output is None else Path(output)
    check_study(study, folder)
    with workers(jobs, scheduler) as pool:
        scored = run_study(study, folder, pool, progress)
    return Comparison(results=trial_rows(study, scored), summary=[each.summary for each in scored])


def check_study(study: Study, folder: Path | None) -> None:
    if folder is not None:
        check_folder(folder, study)
    stages = {type(s.named.stage): s.named for case in study.cases for s in case.stages.values()}
    signals = [case.problem.signal for case in study.cases if isinstance(case.problem, Synthetic)]
    stages |= {type(s.named.stage): s.named for s in (*signals, *study.metrics.values())}
    for named in stages.values():
        try:
            cloudpickle.dumps(named.stage)
        except Exception as error:
            raise UnoError(
                f"{named} cannot be sent to a worker ({error}); "
                "let it open files, locks and devices when it runs, not when it is made"
            ) from error


def run_study(
    study: Study, folder: Path | None, pool: Workers, progress: Progress | None
) -> list[Scored]:
    cases = {case.key: case for case in study.cases}
    traced, total = _traced(study), len(cases) * study.trials
    with opened(folder, study) as journal:

        def calls() -> Iterator[tuple[tuple[str, int], Callable[[], Record]]]:
            for trial in range(study.trials):
                for key, case in cases.items():
                    if (key, trial) not in journal.records:
                        with_trace = trial == 0 and case in traced
                        yield (
                            (key, trial),
                            partial(run_trial, case, study.metrics, study.seed, trial, with_trace),
                        )

        report = progress or (lambda done, total: None)
        report(len(journal.records), total)
        for (key, trial), record in pool.results(calls(), study.timeout):
            journal.add(key, trial, record)
            report(len(journal.records), total)
        scored = scored_cases(study, journal.records)
        study.notices[:] = dict.fromkeys([*study.notices, *metric_faults(scored)])
        if folder is not None:
            from uno_framework.experiments.report.comparison import write_outputs

            write_outputs(folder, study, scored)
    return scored


def _traced(study: Study) -> set[Case]:
    """The cases whose first trial is drawn: a few of each system, evenly spread."""
    chosen = set()
    for _, group in groupby(study.cases, key=lambda case: case.system):
        own = list(group)
        chosen |= {own[round(k * (len(own) - 1) / (MOST_TRACES - 1))] for k in range(MOST_TRACES)}
    return chosen
