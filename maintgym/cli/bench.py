"""`maintgym bench`."""

import atexit
import gc
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from maintgym.cli.output import JsonFlag, print_json, print_table
from maintgym.cli.settings import read_settings
from maintgym.cli.train import EpisodesOption
from maintgym.errors import InputError, suggest
from maintgym.terminal import note, plain_console
from maintgym.text import printable

if TYPE_CHECKING:
    from maintgym.report.tables import Table
    from maintgym.study.results import Results


def bench(
    systems: Annotated[
        list[str] | None, typer.Argument(metavar="[SYSTEM]...", help="Catalogue names, system files, `core` or `all`.")
    ] = None,
    agents: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Names from `list --agents`, or file.py:Class.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="AGENT.KEY=VALUE", help="An agent's setting. May be repeated.")
    ] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Trainings of each learner; 1 by default.")] = None,
    episodes: EpisodesOption = None,
    no_references: Annotated[
        bool, typer.Option("--no-references", help="Do not add the optimum, the bound and the source's policy.")
    ] = False,
    study: Annotated[Path | None, typer.Option(metavar="FILE", help="A study file, in place of all the above.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results' folder; results/NAME by default.")
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes; one a core by default.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    tensorboard: Annotated[Path | None, typer.Option(metavar="DIR", help="Write learning curves there too.")] = None,
    json: JsonFlag = False,
) -> None:
    """Train agents, and rank them against the optimum on the same scenarios.

    With no arguments: tuned rules, Q-learning, DQN and the exact optimum on StagedSeries, Production and
    TwoOfThree. Finished runs are stored, so the same command resumes. A failed run gives exit status 1.

    `bench core --agents mine.py:Mine` trains only your agent, and ranks it among our stored results on ten systems.
    """
    from maintgym.study import runner
    from maintgym.study.tensorboard import event_writer

    atexit.register(gc.freeze)  # Python's last search for garbage would take half a second.
    if tensorboard:
        event_writer()
    options: dict[str, Any] = {"out": out, "workers": workers, "scheduler": scheduler}
    if study and (systems or agents or settings or no_references or seeds is not None or episodes is not None):
        raise InputError(f"{study} says what to run: put systems, agents, settings, seeds and episodes there")
    with redirect_stdout(sys.stderr):  # An agent's file may print when it is imported.
        if study:
            results = runner.run_study(study, **options)
        else:
            given = _given_arguments(systems, agents, settings, seeds)
            results = runner.bench(**given, episodes=episodes, references=not no_references, **options)
    if json:
        print_json(results.to_dict())
    else:
        _print_results(results)
    if tensorboard:
        results.to_tensorboard(tensorboard)
    note(f"The report is {results.folder / 'report.html'}, with the tables and policies beside it.")
    if results.failed:
        note(f"Failed runs: {len(results.failed)}. See the report; the same command tries them again.")
        raise typer.Exit(1)


def _given_arguments(
    systems: list[str] | None, agents: list[str] | None, settings: list[str] | None, seeds: int | None
) -> dict[str, Any]:
    """The arguments of `runner.bench` that the command line sets. That function chooses all the others."""
    from maintgym.study.runner import default_agents

    given: dict[str, Any] = {"systems": list(dict.fromkeys(systems))} if systems else {}
    if agents or settings:
        names = _agent_names(agents) if agents else default_agents(**given)
        given["agents"] = _agent_entries(names, read_settings(settings or ()))
    if seeds is not None:
        given["seeds"] = seeds
    return given


def _agent_names(flags: list[str]) -> list[str]:
    names = [name.strip() for flag in flags for name in flag.split(",") if name.strip()]
    if not names:
        raise InputError("--agents names no agent: give some like threshold,dqn")
    return names


def _agent_entries(names: Sequence[str], settings: dict[str, Any]) -> list[dict[str, Any]]:
    from maintgym.study.agent_spec import short_name

    if settings and not names:
        raise InputError("--set cannot change stored results. Name the agent with --agents to train it again.")
    entries: list[dict[str, Any]] = [{"name": name, "settings": {}} for name in dict.fromkeys(names)]
    by_label = {short_name(entry["name"]).casefold(): entry for entry in entries}
    for key, value in settings.items():
        label, _, setting = short_name(key).partition(".") if ":" in key else key.partition(".")
        if not setting:
            raise InputError(f"--set {key}: say whose setting it is, as in {next(iter(by_label))}.{key}")
        if label.casefold() not in by_label:
            raise InputError(f"--set {key}: '{label}' is not among the agents; {suggest(label, by_label)}")
        by_label[label.casefold()]["settings"][setting] = value
    return entries


def _fitted(table: "Table") -> "Table":
    """A ranking without its least needed columns, as far as the terminal is too narrow. The files have them all."""
    columns = dict(zip(table.headings, zip(*table.rows, strict=True), strict=False))
    for heading in ("Tail cost", "Training", "Scenarios", "Seeds"):
        width = sum(max(map(len, (name, *cells))) + 2 for name, cells in columns.items()) - 2
        if width > plain_console().width:
            columns.pop(heading, None)
    return table._replace(headings=list(columns), rows=[list(row) for row in zip(*columns.values(), strict=True)])


def _print_results(results: "Results") -> None:
    from maintgym.report.tables import overview, ranking

    for case in results.cases:
        table = _fitted(ranking(results, case))
        if table.rows:
            print_table(table.headings, table.rows, title=table.title, caption=table.caption)
        for warning in table.notes:
            print(printable(warning))
        for word, rows in (("Skipped", results.skipped), ("FAILED", results.failed)):
            lines = (
                f"{word} {row['agent']} on {case.label}: {row['reason']}" for row in rows if row["env"] == case.label
            )
            for line in dict.fromkeys(lines):
                print(printable(line))
        print()
    for table in overview(results, pairs=False):
        print_table(table.headings, table.rows, title=table.title, caption=table.caption, left=table.left)
        print()
