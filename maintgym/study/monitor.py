"""A study's progress on standard error: a line for each run that ends and, on a terminal, bars."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from maintgym.study.jobs import Job, Problem, Run
from maintgym.terminal import note, progress_bars
from maintgym.text import measured, printable


class Monitor:
    """Shows progress if asked to. Remarks about files are always shown."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._bars = progress_bars()
        self._bars.disable |= not shown
        self._whole = self._bars.add_task("All runs")
        self._running: dict[str, Any] = {}
        self._expected = 0
        self._ended = 0
        self._remarks: set[str] = set()
        self._work = 0.0

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if not self._bars.disable:
            self._bars.stop()
        if kind is KeyboardInterrupt:
            self.remark("Interrupted. The finished runs are stored, and the same command resumes.")

    def remark(self, text: str) -> None:
        """Say something that must not go unsaid, once."""
        if text not in self._remarks:
            self._remarks.add(text)
            note(text)

    def expect(self, jobs: Sequence[Job], stored: int, folder: Path) -> None:
        """These jobs are to run, and so many more were found stored."""
        self._expected += len(jobs)
        self._work += sum(job.agent.seconds for job in jobs)
        self._bars.update(self._whole, total=self._work)
        if stored and self._shown:
            note(f"Runs found in {folder}: {stored}. Still to do: {len(jobs)}.")

    def expect_regrets(self, count: int) -> None:
        """All runs have ended, and so many regrets are still to be measured."""
        self._bars.update(self._whole, description="Regrets", total=count, completed=0)
        if count and self._shown:
            note(f"Regrets to measure: {count}.")

    def end_regret(self) -> None:
        """One of those has ended."""
        self._bars.advance(self._whole)

    def advance(self, job: Job, share: float) -> None:
        """A job has come this far."""
        if job.key not in self._running:
            self._running[job.key] = self._bars.add_task(printable(job.title), total=1.0)
        self._bars.update(self._running[job.key], completed=share)

    def end(self, job: Job, outcome: Run | Problem) -> None:
        """A job has ended."""
        self._ended += 1
        self._bars.advance(self._whole, job.agent.seconds)
        if job.key in self._running:
            self._bars.remove_task(self._running.pop(job.key))
        if isinstance(outcome, Run):
            seconds = outcome.record["train_seconds"]
            verdict = f"cost {measured(outcome.evaluation.cost)}, trained in {seconds:.1f} s"
        else:
            verdict = "skipped" if outcome.kind == "skipped" else f"FAILED: {outcome.reason}"
        if self._shown:
            note(f"[{self._ended}/{self._expected}] {job.title}: {verdict}")
