"""Timing a training without Numba's compiling, which depends on the state of the cache and not on the agent."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from numba.core import event


@dataclass
class TrainingTime:
    """Seconds that a training took.

    Attributes:
        train_seconds: Processor time, without compiling.
        wall_seconds: Time on the clock, without compiling.
        compile_seconds: The processor time that went into compiling, and into loading compiled code.
    """

    train_seconds: float = 0.0
    wall_seconds: float = 0.0
    compile_seconds: float = 0.0


class _CompileTimer(event.Listener):
    """Sums the time during which any thread holds, or waits for, Numba's compiler lock. The lock is re-entrant."""

    def __init__(self) -> None:
        self.processor_seconds = 0.0
        self.wall_seconds = 0.0
        self._guard = threading.Lock()
        self._depths: dict[int, int] = {}
        self._thread_starts: dict[int, float] = {}
        self._wall_start = 0.0

    def on_start(self, _: event.Event) -> None:
        thread = threading.get_ident()
        with self._guard:
            if not self._depths:
                self._wall_start = time.perf_counter()
            if thread not in self._depths:
                self._thread_starts[thread] = time.thread_time()
            self._depths[thread] = self._depths.get(thread, 0) + 1

    def on_end(self, _: event.Event) -> None:
        thread = threading.get_ident()
        with self._guard:
            if thread not in self._depths:  # It began before the timer did.
                return
            self._depths[thread] -= 1
            if self._depths[thread] == 0:
                del self._depths[thread]
                self.processor_seconds += time.thread_time() - self._thread_starts[thread]
            if not self._depths:
                self.wall_seconds += time.perf_counter() - self._wall_start


@contextmanager
def training_time() -> Iterator[TrainingTime]:
    """Time the block. The result is filled in when the block ends."""
    result = TrainingTime()
    processor_start = time.process_time()
    wall_start = time.perf_counter()
    with event.install_listener("numba:compiler_lock", _CompileTimer()) as compiling:
        yield result
    result.compile_seconds = compiling.processor_seconds
    result.train_seconds = max(0.0, time.process_time() - processor_start - compiling.processor_seconds)
    result.wall_seconds = max(0.0, time.perf_counter() - wall_start - compiling.wall_seconds)
