"""The last part of a study: each run's actions are replayed against the solution of its system.

A run keeps a log of its actions. So no training waits for the solver, a policy that cannot be saved gets its regret
too, and a stored run gets one without being trained again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace

from maintgym.benchmark.policy_files import MAX_BYTES
from maintgym.errors import InputError
from maintgym.files import read_bytes
from maintgym.study.cases import most_exact
from maintgym.study.jobs import Job, Logged, Problem, RegretJob, Run, RunRegret
from maintgym.study.local import Workers
from maintgym.study.monitor import Monitor
from maintgym.study.plan import BOUND_AGENT, OPTIMUM_AGENT, Plan, PlannedCase
from maintgym.study.store import Store


@dataclass
class Regrets:
    """The regrets of a study.

    Attributes:
        keys: The key of a run's regret, by the label of its system and the key of the run.
        outcomes: Each regret, or why it could not be measured, by its key.
    """

    keys: dict[tuple[str, str], str] = field(default_factory=dict)
    outcomes: dict[str, RunRegret | Problem] = field(default_factory=dict)


def measure_regrets(
    plan: Plan, outcomes: Mapping[str, Run | Problem], store: Store, pool: Workers, monitor: Monitor
) -> Regrets:
    """Find or measure the regret of every run on a solved system."""
    regrets = Regrets()
    missing: dict[str, RegretJob] = {}
    for case in plan.cases:
        runs = {job.key: run for job in _jobs_of(case) if isinstance(run := outcomes[job.key], Run)}
        solved = _solution_of(case, runs)
        if solved is None:
            continue
        solver = next(job for job in _jobs_of(case) if runs.get(job.key) is solved)
        jobs = [_regret_job(solver, solved, job, runs[job.key]) for job in _jobs_of(case) if job.key in runs]
        for job in jobs:
            regrets.keys[case.label, job.run_key] = job.key
            if stored := store.reusable_regret(job.key):
                regrets.outcomes[job.key] = stored
        if waiting := [job for job in jobs if job.key not in regrets.outcomes]:
            try:
                contents = {solved.record["key"]: _policy_file(solved, store)}
            except InputError as error:
                regrets.outcomes |= {job.key: Problem("failed", str(error)) for job in waiting}
            else:
                missing |= {job.key: replace(job, contents=contents) for job in waiting}
    monitor.expect_regrets(len(missing))
    for measured, event in pool.run(list(missing.values())):
        if isinstance(event, RunRegret):
            store.write_regret(measured, event)
        if isinstance(event, RunRegret | Problem):
            regrets.outcomes[measured.key] = event
            monitor.end_regret()
    return regrets


def _solution_of(case: PlannedCase, runs: Mapping[str, Run]) -> Run | None:
    """The run that regret is measured against: the optimum's, or else that of a bound whose values allow it."""
    optima = [runs[job.key] for job in _jobs_of(case, OPTIMUM_AGENT) if job.key in runs]
    if solved := most_exact(optima):
        return solved
    if case.shipped and case.shipped.reference.is_optimum:
        return None
    bounds = [runs[job.key] for job in _jobs_of(case, BOUND_AGENT) if job.key in runs]
    sound = [run for run in bounds if run.record["info"].get("bound_regret")]
    return max(sound, key=lambda run: run.record["info"]["bound"], default=None)


def _jobs_of(case: PlannedCase, agent: str | None = None) -> Iterator[Job]:
    return (job for entry in case.entries if agent in (None, entry.agent) for job in entry.jobs)


def _regret_job(solver: Job, solved: Run, job: Job, run: Run) -> RegretJob:
    assert run.actions and run.selection_actions  # Only older runs have none, and those are never reused.
    shared = {entry.name: getattr(solver, entry.name) for entry in fields(Job) if entry.name != "title"}
    return RegretJob(
        **shared,
        title=f"{job.title}, regret",
        solution_key=solved.record["key"],
        run_key=run.record["key"],
        reported=Logged(run.actions, run.evaluation.totals),
        selection=Logged(run.selection_actions, run.selection.totals),
    )


def _policy_file(solved: Run, store: Store) -> bytes:
    name = solved.record["policy"]
    if not name or not (store.folder / name).is_file():
        raise InputError(f"the optimal policy is missing: delete {store.path_of(solved.record['key'])} to solve again")
    return read_bytes(store.folder / name, MAX_BYTES)
