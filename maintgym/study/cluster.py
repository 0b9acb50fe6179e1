"""Running jobs on a Dask cluster. Jobs and outcomes travel whole, so workers need no shared disk."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

from maintgym.errors import InputError
from maintgym.study.jobs import Job, Outcome, Problem, failure
from maintgym.study.local import Event, LocalWorkers
from maintgym.terminal import note


class ClusterWorkers:
    """The workers of a scheduler, given by its address or as a Dask cluster or client."""

    def __init__(self, scheduler: Any) -> None:
        try:
            from distributed import Client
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
        self._futures: dict[Any, Job] = {}

    def run(self, jobs: Sequence[Job]) -> Iterator[Event]:
        """Start the jobs in this order, and yield their outcomes. Dask repeats a job whose worker dies."""
        from distributed import KilledWorker, as_completed

        if jobs and not self._client.nthreads():
            note("The scheduler has no workers yet; waiting for them.")
        for rank, job in enumerate(jobs):
            key = f"maintgym-{job.key}-{secrets.token_hex(4)}"
            self._futures[self._client.submit(_run_apart, job, key=key, priority=-rank)] = job
        for future in as_completed(list(self._futures), loop=self._client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Problem("failed", "every Dask worker that took it died; was it out of memory?")
            except Exception as error:
                if future.status != "error":
                    raise InputError(
                        "the scheduler went away; the same command resumes from the finished runs"
                    ) from None
                outcome = failure(error)
            yield self._futures.pop(future), outcome
            future.release()

    def close(self) -> None:
        """Withdraw the jobs that have not started."""
        while self._futures:
            self._futures.popitem()[0].release()
        if not self._borrowed:
            self._client.close()


def _run_apart(job: Job) -> Outcome:
    """A process for each job gives it the one thread, and the fresh imports, that it would have locally."""
    with closing(LocalWorkers(1)) as workers:
        return next(event for _, event in workers.run([job]) if not isinstance(event, float))
