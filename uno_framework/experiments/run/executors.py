"""Where trials run: on this machine, or on a dask.distributed cluster."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, Protocol, TypeVar

from uno_framework.errors import UnoError
from uno_framework.experiments.run.cluster import cluster
from uno_framework.experiments.run.code import Marks
from uno_framework.experiments.run.isolation import Batch, Children
from uno_framework.experiments.run.trial import Record
from uno_framework.numerics.threads import job_count

Tag = TypeVar("Tag")
POLL_SECONDS = 2


class Workers(Protocol):
    count: int

    def submit(self, batch: Batch) -> Future[list[Record]]: ...

    def inspected(self, marks: Marks) -> dict[str, Any]:
        """What each remote worker has; `UnoError` unless that is `marks`."""
        ...

    def check_alive(self) -> None: ...


class _Local:
    def __init__(self, count: int) -> None:
        self.count, self.children, self.threads = count, Children(), ThreadPoolExecutor(count)

    def submit(self, batch: Batch) -> Future[list[Record]]:
        return self.threads.submit(self.children.run, batch)

    def inspected(self, marks: Marks) -> dict[str, Any]:
        return {}

    def check_alive(self) -> None:
        """A child that dies is replaced."""


def results(pool: Workers, work: Iterable[tuple[Tag, Batch]]) -> Iterator[tuple[Tag, list[Record]]]:
    """Each batch's records as they arrive. Only a few batches are queued at a time."""
    waiting, pending = iter(work), dict[Future[list[Record]], Tag]()
    while True:
        for tag, batch in islice(waiting, 3 * pool.count - len(pending)):
            pending[pool.submit(batch)] = tag
        if not pending:
            return
        done = wait(pending, POLL_SECONDS, FIRST_COMPLETED).done
        if not done:
            pool.check_alive()
        for future in done:
            yield pending.pop(future), _result(future)


def _result(future: Future[list[Record]]) -> list[Record]:
    try:
        return future.result()
    except UnoError:
        raise
    except Exception as error:  # not the decoder's fault, so it must not be recorded as a trial
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise UnoError(
            f"a worker could not run a trial ({cause}); check that each has uno-framework "
            "and is running, then repeat the command to go on"
        ) from error


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if scheduler is not None:
        if jobs is not None:
            raise UnoError("a cluster has its own number of workers; give jobs or scheduler")
        with cluster(scheduler) as remote:
            yield remote
        return
    local = _Local(job_count(jobs))
    try:
        yield local
    finally:
        local.children.close()
        local.threads.shutdown(cancel_futures=True)
