"""Where trials run: on this machine, or on a dask.distributed cluster."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from typing import TypeVar

import cloudpickle

from uno_framework.errors import UnoError
from uno_framework.experiments.run.isolation import Children, run_on_cluster
from uno_framework.experiments.run.trial import Record
from uno_framework.numerics.threads import job_count

Tag = TypeVar("Tag")
CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    executor: Executor
    run: Callable[[bytes, float], Record]
    in_flight: int

    def results(
        self, calls: Iterable[tuple[Tag, Callable[[], Record]]], timeout: float
    ) -> Iterator[tuple[Tag, Record]]:
        """Each call's result as it arrives. Only a few are queued at a time."""
        waiting = iter(calls)
        pending: dict[Future[Record], Tag] = {}
        while True:
            for tag, call in islice(waiting, self.in_flight - len(pending)):
                pending[self.executor.submit(self.run, cloudpickle.dumps(call), timeout)] = tag
            if not pending:
                return
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), _result(future)


def _result(future: Future[Record]) -> Record:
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
        with _cluster(scheduler) as remote:
            yield remote
        return
    count = job_count(jobs)
    children, threads = Children(), ThreadPoolExecutor(count)
    try:
        yield Workers(threads, children.run, 2 * count)
    finally:
        children.close()
        threads.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        distributed = import_module("distributed")
    except ImportError as error:
        cure = "in the clone, run: pip install '.[cluster]'"
        raise UnoError(f"a scheduler needs dask.distributed; {cure}") from error
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise UnoError(
            f"no scheduler answers at {address!r}; start one with `dask scheduler`"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
        except TimeoutError as error:
            raise UnoError(f"{address} has no workers; start one with `dask worker`") from error
        in_flight = max(4 * sum(client.nthreads().values()), 64)
        yield Workers(client.get_executor(pure=False), run_on_cluster, in_flight)
