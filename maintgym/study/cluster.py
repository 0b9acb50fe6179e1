"""Running jobs on a Dask cluster. Jobs, their files and their outcomes travel whole, so workers need no shared disk."""

import pickle
import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle

from maintgym.errors import InputError
from maintgym.study.jobs import Job, Outcome, Problem, WorkerMismatch, failure
from maintgym.study.local import POLL_SECONDS, Event, LocalWorkers
from maintgym.terminal import note

MAX_SENT_BYTES = 2**30
"""The most data of one agent that is sent to the workers. Larger data must be on a disk that they share."""

_WORKER_CHECK_SECONDS = 10.0


@dataclass
class _Task:
    """A job on its way.

    Attributes:
        priority: Dask starts the highest first.
        data: A future for the content of each data file, by digest.
        refusals: The workers that cannot do the job, with the reason.
        allowed: The workers that the job is confined to after a refusal.
    """

    job: Job
    priority: int
    data: dict[str, Any]
    refusals: dict[str, str] = field(default_factory=dict)
    allowed: list[str] = field(default_factory=list)


class ClusterWorkers:
    """The workers of a scheduler, given by its address or as a Dask cluster or client."""

    def __init__(self, scheduler: Any) -> None:
        try:
            from distributed import Client, as_completed
            from distributed.comm import get_address_host_port
        except ImportError:
            raise InputError("a scheduler needs Dask: install maintgym with the extra [cluster]") from None
        self._borrowed = isinstance(scheduler, Client)
        try:
            if isinstance(scheduler, str):  # A client that fails on a malformed address hangs when Python exits.
                get_address_host_port(scheduler)
            self._client = scheduler if self._borrowed else Client(scheduler, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"no Dask scheduler answers at '{scheduler}' ({error}): give an address like tcp://HOST:8786"
            ) from None
        self._tasks: dict[Any, _Task] = {}
        self._completed = as_completed(loop=self._client.loop)
        self._data: dict[str, Any] = {}
        self._reported: set[str] = set()

    def run(self, jobs: Sequence[Job]) -> Iterator[Event]:
        """Start the jobs in this order, and yield their outcomes. Dask repeats a job whose worker dies."""
        for rank, job in enumerate(jobs):
            self._submit(_Task(job, priority=-rank, data=self._send_data(job)))
        if jobs and not self._workers():
            note("The scheduler has no workers yet; waiting for them.")
        next_check = time.monotonic() + _WORKER_CHECK_SECONDS
        while self._tasks:
            futures = self._completed.next_batch(block=False)
            for future in futures:
                if future in self._tasks:
                    task = self._tasks[future]
                    outcome = self._outcome(future, task)
                    self._withdraw(future)
                    if outcome is not None:
                        yield task.job, outcome
            if not futures:
                time.sleep(POLL_SECONDS)
            if time.monotonic() > next_check:
                self._free_stranded_tasks()
                next_check = time.monotonic() + _WORKER_CHECK_SECONDS

    def close(self) -> None:
        """Withdraw the jobs that have not ended. The workers stop those that are running."""
        for future in list(self._tasks):
            self._withdraw(future)
        while self._data:
            self._data.popitem()[1].release()
        if not self._borrowed:
            self._client.close()

    def _workers(self) -> list[str]:
        return list(self._client.nthreads())

    def _send_data(self, job: Job) -> dict[str, Any]:
        """Each file is a task of its own, so that it travels once and outlives any worker."""
        files = job.agent.bundle.data
        digests = {digest for _, digest in files.files()}
        contents = {} if digests <= self._data.keys() else files.read(MAX_SENT_BYTES)
        for name, content in {**contents, **(job.contents or {})}.items():
            if name not in self._data:
                self._data[name] = self._client.submit(bytes, content, key=_new_key(f"data-{name}"))
        digests.update(job.contents or ())
        return {digest: self._data[digest] for digest in digests & self._data.keys()}

    def _submit(self, task: _Task) -> None:
        future = self._client.submit(
            _portable_task(),
            pickle.dumps(task.job.environment.requirements),
            cloudpickle.dumps(replace(task.job, contents=None)),
            task.data,
            key=_new_key(task.job.key),
            priority=task.priority,
            workers=task.allowed or None,
        )
        self._tasks[future] = task
        self._completed.add(future)

    def _withdraw(self, future: Any) -> None:
        del self._tasks[future]
        future.release()

    def _outcome(self, future: Any, task: _Task) -> Outcome | None:
        """How a job ended, or None if it has been passed on to other workers."""
        from distributed import KilledWorker

        try:
            worker, answer = future.result()
        except KilledWorker:
            return Problem("failed", "every Dask worker that took it died; was it out of memory?")
        except Exception as error:
            if future.status != "error":
                raise InputError("the scheduler went away; the same command resumes from the finished runs") from None
            return failure(error)
        if not isinstance(answer, str):
            return answer
        task.refusals[worker] = f"Dask worker {worker} has {answer}"
        task.allowed = [address for address in self._workers() if address not in task.refusals]
        if not task.allowed:
            return Problem("failed", f"{task.refusals[worker]}: give the workers the same software as this machine")
        if task.refusals[worker] not in self._reported:
            self._reported.add(task.refusals[worker])
            note(f"{task.refusals[worker]}, so its runs go to other workers.")
        self._submit(task)
        return None

    def _free_stranded_tasks(self) -> None:
        """A job would wait for ever if all the workers that it is confined to have gone."""
        confined = {future: task for future, task in self._tasks.items() if task.allowed and not future.done()}
        workers = set(self._workers()) if confined else set()
        for future, task in confined.items():
            if workers.isdisjoint(task.allowed):
                self._withdraw(future)
                task.allowed = []
                self._submit(task)


def _new_key(name: str) -> str:
    return f"maintgym-{name}-{secrets.token_hex(4)}"


def _portable_task() -> Callable[..., tuple[str, object]]:
    """The function that Dask runs. It returns the worker's address and the answer of `run_on_worker`.

    A local function travels as code, and its arguments are bytes. So the scheduler needs no maintgym, and a worker
    without it can still say so.
    """

    def task(requirements: bytes, job: bytes, contents: dict[str, bytes]) -> tuple[str, object]:
        from distributed import get_worker

        address = get_worker().address
        try:
            from maintgym.study.cluster import run_on_worker
        except Exception as error:
            return address, f"no maintgym, or another one ({type(error).__name__}: {error})"
        return address, run_on_worker(requirements, job, contents)

    return task


def run_on_worker(requirements: bytes, job: bytes, contents: Mapping[str, bytes]) -> Outcome | str:
    """Do a job on a Dask worker, or say what the worker has that keeps it from doing so.

    A process for each job gives it the one thread, and the fresh imports, that it would have locally.
    """
    from distributed import get_worker

    if differences := pickle.loads(requirements).unmet():  # Other software may not even unpickle the job.
        return ", ".join(differences)
    worker = get_worker()
    key = worker.get_current_task()

    def is_withdrawn() -> bool:
        """Dask cannot stop a running task, but it marks one that no client wants any more."""
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"

    with closing(LocalWorkers(1, stop_when=is_withdrawn)) as workers:
        for _, event in workers.run([replace(pickle.loads(job), contents=contents)]):
            if isinstance(event, WorkerMismatch):
                return event.details
            if not isinstance(event, float):
                return event
    return Problem("failed", "the run was withdrawn")
