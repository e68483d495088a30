"""A dask.distributed cluster.

What is sent to it is made inside functions, so that it travels by value. A scheduler or a worker
that lacks this package can then still answer.
"""

import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import astuple
from importlib import import_module
from typing import Any

from uno_framework.errors import UnoError
from uno_framework.experiments.run import code, isolation
from uno_framework.experiments.run.trial import Record
from uno_registry import one_line

CONNECT_SECONDS = 10
PATIENCE_SECONDS = 15  # without a worker; long enough for one to restart
GO_ON = "then repeat the command to go on"


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._seen_at = client, address, time.monotonic()
        self._executor = client.get_executor(pure=False)
        self.count: int = max(sum(client.nthreads().values()), 1)

    def submit(self, batch: isolation.Batch) -> Future[list[Record]]:
        module = isolation.__name__

        def run(fields: tuple[Any, ...]) -> Any:
            return import_module(module).run_on_cluster(fields)

        self._seen_at = time.monotonic()
        future: Future[list[Record]] = self._executor.submit(run, astuple(batch))
        return future

    def inspected(self, marks: code.Marks) -> dict[str, Any]:
        module = code.__name__

        def inventory() -> dict[str, Any]:
            import platform

            try:
                packages = import_module(module).remade(marks)
            except ImportError as error:  # an older release has the package, but not this module
                packages = {} if error.name != module else dict.fromkeys(marks, "other")
            return {"python": platform.python_version(), "packages": packages}

        try:
            found: dict[str, Any] = self._client.run(inventory)
        except Exception as error:
            raise UnoError(
                f"a worker of {self._address} cannot say what it has ({one_line(error)[:200]}); "
                "run the same Python on each"
            ) from error
        for worker, own in found.items():
            if fault := code.first_difference(marks, own["packages"]):
                raise UnoError(f"the worker {worker} {fault}; {isolation.SAME_CODE}")
        return found

    def check_alive(self) -> None:
        try:
            if self._client.status != "running":
                raise OSError
            if self._client.nthreads():
                self._seen_at = time.monotonic()
        except (OSError, RuntimeError) as error:
            raise UnoError(f"the scheduler {self._address} is gone; start it, {GO_ON}") from error
        if time.monotonic() - self._seen_at > PATIENCE_SECONDS:
            raise UnoError(f"{self._address} has lost its last worker; start one, {GO_ON}")


@contextmanager
def cluster(address: str) -> Iterator[Cluster]:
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
        yield Cluster(client, address)
