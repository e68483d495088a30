"""Run each trial in a child process, so that a crash or a hang costs that trial alone.

A cluster's workers use the same children. That gives every trial one BLAS thread, and so the
same digits, wherever it runs. Plain subprocesses are used because multiprocessing would run the
caller's script again, and cannot start from a dask worker.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from typing import IO, cast

from uno_framework.errors import UnoError
from uno_framework.experiments.run.trial import Record, crashed

ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMBA")


class Child:
    def __init__(self) -> None:
        threads = {f"{library}_NUM_THREADS": "1" for library in ONE_THREAD}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "uno_framework.experiments.run.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | threads | {"VECLIB_MAXIMUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent; here it would pass for a crash
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)
        self.timed_out = False
        pickle.dump(sys.path, self._requests)

    def call(self, pickled: bytes, timeout: float) -> Record | None:
        """The call's result, or ``None`` if the process died."""
        alarm = threading.Timer(timeout, self._expire)
        alarm.daemon = True
        alarm.start()
        try:
            pickle.dump(pickled, self._requests)
            self._requests.flush()
            loaded, answer = pickle.load(self._answers)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return None
        finally:
            alarm.cancel()
        if not loaded:
            raise UnoError(f"a worker cannot load a stage ({answer}); install its package there")
        return cast(Record, answer)

    def _expire(self) -> None:
        self.timed_out = True
        self.kill()

    def kill(self) -> None:
        self._process.kill()

    def bury(self) -> str:
        """End the process, and say how it ended."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.kill()
        for pipe in (self._requests, self._answers):
            with contextlib.suppress(OSError):
                pipe.close()
        status = self._process.wait()
        return f"exit status {status}" if status >= 0 else signal.strsignal(-status) or "a signal"


class Children:
    """Child processes that are kept between trials."""

    def __init__(self) -> None:
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self._lock, self._closed = threading.Lock(), False

    def run(self, pickled: bytes, timeout: float) -> Record:
        # A death may be the doing of an earlier trial or of the system, so it is tried again.
        for is_retry in (False, True):
            with self._lock:
                if self._closed:
                    return crashed("the run was stopped")
                child = self._idle.pop() if self._idle and not is_retry else Child()
                self._busy.add(child)
            record = child.call(pickled, timeout)
            with self._lock:
                self._busy.discard(child)
                if record is not None and not child.timed_out:
                    self._idle.append(child)
                    return record
            end = child.bury()
            if child.timed_out:
                return crashed(f"no answer within the timeout of {timeout:g} s")
        return crashed(f"the worker died ({end})")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in (*self._busy, *self._idle):
                child.kill()
            while self._idle:
                self._idle.pop().bury()


_ON_THIS_WORKER = Children()


def run_on_cluster(pickled: bytes, timeout: float) -> Record:
    return _ON_THIS_WORKER.run(pickled, timeout)
