"""A trial's time, which stands still while code is imported or compiled."""

import builtins
import copy
import sys
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any


class Clock:
    """`tell` is called with whether it runs, whenever that changes."""

    def __init__(self, tell: Callable[[bool], None] = lambda runs: None) -> None:
        self._tell, self._lock = tell, threading.RLock()
        self._stops, self._stopped_at, self.offset = 0, 0.0, 0.0

    def now(self) -> float:
        return (self._stopped_at if self._stops else time.perf_counter()) + self.offset

    def stop(self) -> None:
        with self._lock:
            self._stops += 1
            if self._stops == 1:
                self._stopped_at = time.perf_counter()
                self._tell(False)

    def start(self) -> None:
        with self._lock:
            self._stops -= 1
            if self._stops == 0:
                self.offset -= time.perf_counter() - self._stopped_at
                self._tell(True)

    def watch(self) -> None:
        """For the rest of this process's life."""
        from numba.core import event

        clock, plain_import = self, builtins.__import__

        class Compiling(event.Listener):  # type: ignore[misc]
            def on_start(self, _: object) -> None:
                clock.stop()

            def on_end(self, _: object) -> None:
                clock.start()

        def timeless_import(name: str, *arguments: Any, **keywords: Any) -> Any:
            if name in sys.modules:
                return plain_import(name, *arguments, **keywords)
            self.stop()
            try:
                return plain_import(name, *arguments, **keywords)
            finally:
                self.start()

        event.register("numba:compiler_lock", Compiling())
        builtins.__import__ = timeless_import


class Memo:
    """Work that the trials of one capture share. Each is still charged its time."""

    def __init__(self, clock: Clock) -> None:
        self.clock, self._known = clock, dict[Hashable, tuple[Any, float]]()

    def shared(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key in self._known:
            self.clock.offset += self._known[key][1]
        else:
            started = self.clock.now()
            self._known[key] = make(), self.clock.now() - started
        return self._known[key][0]

    def copied(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """For what a later stage might write into."""
        return copy.deepcopy(self.shared(key, make))
