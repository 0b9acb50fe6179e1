"""Running kernels side by side on plain threads.

Numba's own thread pools are either unsafe after a fork or clash with torch's OpenMP. Kernels release the
GIL, so Python threads do as well, and a forked child simply starts its own.
"""

import os
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

import numba

_Job = tuple[Callable[..., Any], Sequence[Any], SimpleQueue[BaseException | None]]

_jobs: SimpleQueue[_Job] = SimpleQueue()
_workers: list[threading.Thread] = []


def _forget_workers() -> None:
    global _jobs
    _jobs = SimpleQueue()
    _workers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)


def thread_count() -> int:
    """`NUMBA_NUM_THREADS`, which defaults to the number of cores."""
    return numba.config.NUMBA_NUM_THREADS


def _work(jobs: SimpleQueue[_Job]) -> None:
    while True:
        function, arguments, done = jobs.get()
        try:
            function(*arguments)
        except BaseException as error:
            done.put(error)
        else:
            done.put(None)
        del function, arguments


def hand_over(
    function: Callable[..., Any], calls: Sequence[Sequence[Any]], workers: int = 0
) -> SimpleQueue[BaseException | None]:
    """Start a kernel on a worker for each list of arguments. The queue gets each call's error, or None.

    There will be at least `workers` of them, for calls that are handed over one by one.
    """
    while len(_workers) < max(len(calls), workers):
        _workers.append(threading.Thread(target=_work, args=(_jobs,), daemon=True, name="maintgym"))
        _workers[-1].start()
    done: SimpleQueue[BaseException | None] = SimpleQueue()
    for arguments in calls:
        _jobs.put((function, arguments, done))
    return done


def run_together(function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> None:
    """Call a kernel once with each list of arguments, each call on its own thread, and wait for all."""
    done = hand_over(function, calls[1:])
    try:
        function(*calls[0])
    finally:
        # Also on Ctrl-C: the others still use memory that the caller keeps alive.
        errors = [done.get() for _ in calls[1:]]
    for error in filter(None, errors):
        raise error
