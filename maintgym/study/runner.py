"""Running a study: what is not stored yet goes to the workers, and each outcome is stored as it arrives."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from maintgym.benchmark.agents import Agent
from maintgym.catalog import SystemLike
from maintgym.engine.compiling.compiler import without_collection
from maintgym.errors import InputError, check_count
from maintgym.files import PathLike
from maintgym.report.summaries import import_libraries, summaries
from maintgym.study.cluster import ClusterWorkers
from maintgym.study.description import CORE, is_named, read_study, study_from
from maintgym.study.index import INDEX, index_of, results_from
from maintgym.study.jobs import Finished, Job, Problem, Run
from maintgym.study.local import LocalWorkers, Workers, core_count
from maintgym.study.monitor import Monitor
from maintgym.study.plan import BOUND_AGENT, OPTIMUM_AGENT, Plan
from maintgym.study.regrets import measure_regrets
from maintgym.study.results import Results
from maintgym.study.reuse import UNTRACKED_HINT, changed_keys, why_not_reused
from maintgym.study.store import Store
from maintgym.text import slug, to_json

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster


class _Default(tuple[str, ...]):
    """The names that stand for an argument of `bench` which was left out. The same names from a caller do not."""


DEMO_SYSTEMS = _Default(["StagedSeries", "Production", "TwoOfThree"])
DEMO_AGENTS = _Default(
    ["run-to-failure", "periodic", "threshold", "opportunistic", "risk", "q-learning", "dqn", "optimal"]
)
DEMO_EPISODES = 5_000
"""The demo's gaps come from the regret, whose standard error for a good policy is then below 0.1% of the optimum."""

DEMO_SETTINGS = {
    "StagedSeries": {"dqn": {"steps": 4_000_000}},
    "Production": {"dqn": {"steps": 500_000}},
    "TwoOfThree": {"dqn": {"steps": 2_500_000}},
}
"""The demo's budgets, by system and agent, where they differ from the agents' defaults."""

MAX_WORKERS = 1024

AgentLike = str | Agent | type[Agent] | Mapping[str, Any]
"""An agent of a study: its name, itself, its class, or the keys of an `[[agent]]` table."""


class RunOptions(TypedDict, total=False):
    """The options that `bench` passes on to `run_study`."""

    out: PathLike | None
    workers: int | None
    scheduler: "str | Cluster | Client | None"
    progress: bool


def bench(
    systems: SystemLike | Sequence[SystemLike] = DEMO_SYSTEMS,
    agents: AgentLike | Sequence[AgentLike] = DEMO_AGENTS,
    *,
    seeds: int | Sequence[int] = 1,
    episodes: int | None = None,
    references: bool = True,
    **options: Unpack[RunOptions],
) -> Results:
    """Train agents on systems, and rank them on the same fresh scenarios.

    This is `run_study` without a study file. It writes to `results/bench` by default, and reuses the runs stored there.
    With neither systems nor agents it runs the demo, which has its own training budgets and 5,000 scenarios.

    Args:
        systems: One system or a list of them. Each is a name, a path, a description, or a dict with the keys of a study
            file's `[[system]]` table. The name `"core"` stands for the ten systems of the core suite, and adds the
            stored results of our agents to those of yours.
        agents: One agent or a list of them. Each is a name, a class, an agent, or a dict with the keys of a study
            file's `[[agent]]` table. With `"core"` alone, the default is to train none.
        seeds: The number of training seeds, or a list of them. Rules and solvers get only the first.
        episodes: The number of scenarios that score each policy. By default they take about five million steps.
        references: Whether to add the optimum (or else a lower bound) and the policy of each system's source.
        **options: The options `out`, `workers`, `scheduler` and `progress` of `run_study`.

    Returns:
        The `Results`. Their `rows` hold a dict for each system and agent, and each system's best agent comes first.

    Raises:
        InputError: A system, an agent or a setting is unknown or wrong. An agent that fails while it trains raises
            nothing, and is listed in `Results.failed`.

    Examples:
        >>> import maintgym
        >>> results = maintgym.bench("Tijms", "optimal", episodes=100, out="tijms", workers=1, progress=False)
        >>> [(row["env"], row["agent"], round(row["optimum"], 4)) for row in results.rows]
        [('Tijms', 'optimal', 0.4338)]
    """
    if isinstance(agents, _Default):
        agents = default_agents(systems)
        if isinstance(systems, _Default):
            systems = [{"name": name, "settings": DEMO_SETTINGS[name]} for name in systems]
            episodes = DEMO_EPISODES if episodes is None else episodes
    keys = {"seeds": seeds, "episodes": episodes, "references": references}
    return run_study({"name": "bench", "systems": systems, "agents": agents, **keys}, **options)


def default_agents(systems: SystemLike | Sequence[SystemLike] = DEMO_SYSTEMS) -> Sequence[str]:
    """The agents of a bench that names none. The core suite has their results already."""
    listed = systems if isinstance(systems, list | tuple) else [systems]
    return () if all(is_named(system, CORE) for system in listed) else DEMO_AGENTS


def run_study(
    study: PathLike | Mapping[str, Any],
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: "str | Cluster | Client | None" = None,
    progress: bool = True,
) -> Results:
    """Run a study, or resume it, and write its tables and its report.

    An agent that fails does not end the study: see `Results.failed`.

    Args:
        study: A study file, or its keys as a dict.
        out: The folder for all results; `results/<the study's name>` by default.
        workers: The number of local processes; one a core by default.
        scheduler: The address of a Dask scheduler, or a Dask cluster or client, to run on instead.
        progress: Whether to show progress on standard error.

    Returns:
        The `Results`. The folder gets the same tables as JSON, CSV, Markdown and LaTeX, and the page `report.html`.

    Raises:
        InputError: The study cannot be read, one of its keys is wrong, or both `workers` and `scheduler` are given.

    Examples:
        >>> import maintgym
        >>> study = {"systems": ["Tijms"], "agents": ["optimal"], "episodes": 100}
        >>> results = maintgym.run_study(study, out="tijms", workers=1, progress=False)
        >>> results
        <Results of 'study' in tijms: 1 rows, 0 skipped, 0 failed>
        >>> (results.folder / "report.html").exists()
        True
    """
    if scheduler is not None and workers is not None:
        raise InputError("'workers' counts local processes: leave it out when there is a scheduler")
    count = core_count() if workers is None else check_count(workers, "workers", most=MAX_WORKERS)
    with without_collection():  # Planning parses all of our code, and may import torch.
        plan = _plan(study)
    store = Store(Path("results", slug(plan.study.name)) if out is None else out)
    store.prepare()
    for case in plan.cases:
        if case.stored:
            case.stored.copy_to(store)
    outcomes: dict[str, Run | Problem] = {}
    with ExitStack() as stack:
        pool = stack.enter_context(closing(LocalWorkers(count) if scheduler is None else ClusterWorkers(scheduler)))
        monitor = stack.enter_context(Monitor(progress))
        _complete(plan, outcomes, store, pool, monitor)
        for case in plan.cases:
            jobs = [job for entry in case.entries if entry.agent == OPTIMUM_AGENT for job in entry.jobs]
            runs = [run for job in jobs if isinstance(run := outcomes[job.key], Run)]
            if case.shipped is None and all(run.record["info"].get("optimum") is None for run in runs):
                plan.add_reference(case, BOUND_AGENT)
        _complete(plan, outcomes, store, pool, monitor)
        regrets = measure_regrets(plan, outcomes, store, pool, monitor)
    index = index_of(plan, outcomes, regrets)
    runs_by_key = {outcome.record["key"]: outcome for outcome in outcomes.values() if isinstance(outcome, Run)}
    results = results_from(index, store, runs_by_key | regrets.outcomes)
    for row in results.warnings:
        monitor.remark(f"Warning for {row['env']}: {row['agent']}: {row['warning']}")
    if kept := store.publish({INDEX: to_json(index), **summaries(results)}):
        monitor.remark(f"The folder's earlier tables and report are kept in {kept}.")
    return results


def _plan(study: PathLike | Mapping[str, Any]) -> Plan:
    if isinstance(study, Mapping):
        return Plan(study_from(study))
    description = read_study(study)
    try:
        return Plan(description)
    except InputError as error:
        raise InputError(f"{study}: {error}") from None


def _complete(plan: Plan, outcomes: dict[str, Run | Problem], store: Store, pool: Workers, monitor: Monitor) -> None:
    """Give every job of the plan an outcome."""
    jobs: dict[str, Job] = {}
    for job in (job for case in plan.cases for entry in case.entries for job in entry.jobs):
        if job.key not in outcomes:
            jobs.setdefault(job.key, job)
    for key in jobs:
        if run := store.reusable(key):
            outcomes[key] = run
    missing = [job for job in jobs.values() if job.key not in outcomes]
    missing.sort(key=lambda job: job.agent.seconds, reverse=True)
    if explanation := why_not_reused(missing, outcomes.keys(), store):
        monitor.remark(explanation)
    monitor.expect(missing, stored=len(jobs) - len(missing), folder=store.folder)
    is_report_ready = False
    for job, event in pool.run(missing):
        if event and not is_report_ready:  # The workers are busy now. At the end, all cores would wait for this.
            is_report_ready = True
            with without_collection():
                import_libraries()
        if isinstance(event, Finished):
            outcomes[job.key] = store.write(job, event)
            for name in changed_keys(job.data, event.run.record["data"]):
                monitor.remark(
                    f"'{name}' is not as it was here when the study began. The runs that saw the difference are "
                    f"stored under a key of their own ({UNTRACKED_HINT})."
                )
        elif isinstance(event, Problem):
            outcomes[job.key] = event
        else:
            assert isinstance(event, float)
            monitor.advance(job, event)
            continue
        monitor.end(job, outcomes[job.key])
