"""Running jobs on this machine, in fresh processes of one thread each.

These are plain subprocesses. `multiprocessing` would import the caller's script again in every worker, which
fails without a main guard and in a notebook, and its pools do not outlive a worker that is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from queue import Empty, SimpleQueue
from typing import Any, Protocol

import cloudpickle

from maintgym.study.jobs import Job, Outcome, Problem

Event = tuple[Job, float | Outcome]
"""The share of a job that is done, or its end."""

POLL_SECONDS = 0.1
"""The longest single wait. On Windows, Ctrl-C does not interrupt a wait for a lock or a queue."""

_SHORT_JOB_SECONDS = 30
"""Beside a job of up to this length, the seconds that a worker needs to import and compile an agent matter."""

_ONE_THREAD = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Ctrl-C reaches every process of the terminal. The study alone answers it, by ending its workers.
# A search of all objects for garbage takes 0.2 s once torch is loaded, and imports would start many. So it is rarer.
_PROGRAM = (
    "import gc, signal; signal.signal(signal.SIGINT, signal.SIG_IGN); gc.set_threshold(2000, 10, 100); "
    "from maintgym.study.worker import serve; serve()"
)


class Workers(Protocol):
    """Something that runs jobs."""

    def run(self, jobs: Sequence[Job]) -> Iterator[Event]:
        """Start the jobs in about this order, and yield what happens until all have ended."""

    def close(self) -> None:
        """Give up whatever still runs."""


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Process:
    """A worker. Its messages go to the queue, and None after the last."""

    def __init__(self, messages: SimpleQueue[tuple["_Process", Any]]) -> None:
        self.agents: set[str] = set()  # Those that it has been given, and so has loaded.
        search_path = os.pathsep.join(map(os.path.abspath, sys.path))
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": search_path},
        )
        threading.Thread(target=self._listen, args=(messages,), daemon=True).start()

    def _listen(self, messages: SimpleQueue[tuple["_Process", Any]]) -> None:
        assert self._child.stdout
        try:
            with self._child.stdout as replies, suppress(EOFError, OSError, pickle.UnpicklingError):
                while True:
                    messages.put((self, pickle.load(replies)))
        finally:
            messages.put((self, None))

    def send(self, job: Job) -> None:
        """Hand over a job. A pipe takes little until the worker has started, so a thread does the waiting."""
        self.agents.add(job.agent.name)
        request = pickle.dumps(cloudpickle.dumps(job))
        threading.Thread(target=self._write, args=(request,), daemon=True).start()

    def _write(self, request: bytes) -> None:
        assert self._child.stdin
        # The worker's death arrives through the queue. A dead pipe gives EPIPE, but EINVAL on Windows,
        # and a ValueError once `end` has closed it.
        with suppress(OSError, ValueError):
            self._child.stdin.write(request)
            self._child.stdin.flush()

    def end(self) -> int:
        """Kill the worker, and return its exit status."""
        assert self._child.stdin
        self._child.kill()
        with suppress(OSError):
            self._child.stdin.close()
        return self._child.wait()


class LocalWorkers:
    """Up to `count` processes. A job whose worker dies gets one more try on a new one.

    `stop_when` is asked several times a second, and ends `run` early by returning True.
    """

    def __init__(self, count: int, stop_when: Callable[[], bool] = lambda: False) -> None:
        self._count = count
        self._stop_when = stop_when
        self._messages: SimpleQueue[tuple[_Process, Any]] = SimpleQueue()
        self._processes: list[_Process] = []

    def run(self, jobs: Sequence[Job]) -> Iterator[Event]:
        """Start the jobs, and yield what happens until all have ended. Long jobs start in the order given."""
        waiting = deque(jobs)
        busy: dict[_Process, Job] = {}
        retried: set[str] = set()
        while (waiting or busy) and not self._stop_when():
            while waiting and len(busy) < self._count:
                process = self._idle_process(busy)
                busy[process] = self._take_job(process, waiting)
                process.send(busy[process])
                yield busy[process], 0.0
            try:
                process, message = self._messages.get(timeout=POLL_SECONDS)
            except Empty:
                continue
            if isinstance(message, float):
                yield busy[process], message
            elif message is not None:
                yield busy.pop(process), message
            else:
                self._processes.remove(process)
                status = process.end()
                job = busy.pop(process, None)
                if job is not None and job.key in retried:
                    cause = f"signal {-status}; was it out of memory?" if status < 0 else f"exit status {status}"
                    yield job, Problem("failed", f"its worker process died twice ({cause})")
                elif job is not None:
                    retried.add(job.key)
                    waiting.appendleft(job)

    def _take_job(self, process: _Process, waiting: deque[Job]) -> Job:
        """The next job of a worker. Of short jobs, it gets one whose agent it has loaded, or else no other worker has.

        That way only one worker imports torch for a few quick trainings.
        """
        place = 0
        if len(self._processes) > 1 and waiting[0].agent.seconds <= _SHORT_JOB_SECONDS:
            loaded = set().union(*(other.agents for other in self._processes))
            own = (index for index, job in enumerate(waiting) if job.agent.name in process.agents)
            new = (index for index, job in enumerate(waiting) if job.agent.name not in loaded)
            place = next(chain(own, new), 0)
        job = waiting[place]
        del waiting[place]
        return job

    def _idle_process(self, busy: dict[_Process, Job]) -> _Process:
        for process in self._processes:
            if process not in busy:
                return process
        self._processes.append(_Process(self._messages))
        return self._processes[-1]

    def close(self) -> None:
        """End the processes."""
        while self._processes:
            self._processes.pop().end()
