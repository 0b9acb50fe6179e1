"""`maintgym evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from maintgym.cli.output import (
    JsonFlag,
    SystemArgument,
    print_facts,
    print_json,
    print_table,
    progress_bar,
)
from maintgym.cli.references import Known
from maintgym.cli.scores import (
    EpisodesOption,
    OptimalOption,
    RegretFlag,
    check_counts,
    cost_text,
    regret_solution,
    regret_text,
    score,
    score_facts,
    usual_episodes,
)
from maintgym.errors import InputError
from maintgym.text import SCORES, failures_heading, frequency, measured, percent


def evaluate(
    system: SystemArgument,
    policies: Annotated[
        list[Path], typer.Argument(metavar="POLICY", help="Policy files that `train` or `bench` wrote.")
    ],
    episodes: EpisodesOption = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the scenarios, and of sampled actions.")] = 0,
    deterministic: Annotated[
        bool | None,
        typer.Option(
            "--deterministic/--sample",
            help="Take a model's most likely actions, or sample them. By default, as it was saved.",
            show_default=False,
        ),
    ] = None,
    allow_changed_system: Annotated[
        bool,
        typer.Option(
            "--allow-changed-system",
            help="Accept policies that were made for another system with the same observations and actions.",
        ),
    ] = False,
    regret: RegretFlag = False,
    optimal: OptimalOption = None,
    json: JsonFlag = False,
) -> None:
    """Score saved policies on the same scenarios, and compare each with the first."""
    import maintgym
    from maintgym.benchmark.adapters import as_actor
    from maintgym.study.statistics import as_costs, difference

    _check_policies(system, policies)
    loaded = maintgym.load(system)
    check_counts(episodes, seed)
    read = [maintgym.load_policy(path, None if allow_changed_system else loaded) for path in policies]
    options: dict[str, Any] = {"deterministic": deterministic, "allow_changed_system": allow_changed_system}
    for path, policy in zip(policies, read, strict=True):
        try:
            as_actor(loaded, policy, **options)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    options["regret"] = regret_solution(loaded, regret, optimal, read)
    episodes = episodes or usual_episodes(loaded, *read)
    results = []
    for path, policy in zip(policies, read, strict=True):
        with progress_bar(f"Scoring {path.name}") as progress:
            results.append(score(loaded, policy, episodes, seed, rivals=read, progress=progress, **options))
    compared = [as_costs(result.regret) if result.regret else result for result in results]
    pairs = [None, *(difference([costs], compared[:1]) for costs in compared[1:])]
    known = Known.of(loaded, [options["regret"], *read], dict(zip(map(str, policies), results, strict=True)))
    if json:
        rows = [
            {"env": loaded.name, "policy": path, **result.to_dict(), "reference": known.to_dict(result)}
            | {"difference": pair and pair.value, "difference_stderr": pair and pair.stderr}
            for path, result, pair in zip(policies, results, pairs, strict=True)
        ]
        print_json({"results": rows})
    elif len(results) == 1:
        print_facts(f"{policies[0]} on {loaded.name}", score_facts(results[0], known))
    else:
        cells = [
            [
                path,
                cost_text(result),
                "" if result.regret else known.gap(result),
                regret_text(result),
                pair and measured(pair.value, pair.high - pair.value),
                frequency(result.failures),
                percent(result.availability, 2),
            ]
            for path, result, pair in zip(policies, results, pairs, strict=True)
        ]
        title = f"{loaded.name}: {SCORES[loaded.criterion]} with its 95% interval, on {episodes:,} scenarios"
        caption = " ".join(f"{name} {text}." for name, text in known.facts().items())
        regret_heading = "Regret to bound" if results[0].regret and results[0].regret.above_bound else "Regret"
        optional = [known.gap_heading, regret_heading]
        headings = [
            "Policy",
            "Cost",
            *optional,
            "Difference from first",
            failures_heading(loaded.criterion),
            "Availability",
        ]
        print_table(headings, cells, title=title, caption=caption, optional=[*optional, "Availability"])


def _check_policies(system: str, policies: list[Path]) -> None:
    """Name the two usual mistakes, which the files' readers could not tell from any other."""
    from maintgym.benchmark.agents import agent_names

    if Path(system).suffix.casefold() == ".zip":
        raise InputError(f"{system} is a policy: give the SYSTEM first, and then its policy files")
    for path in policies:
        if str(path) in agent_names() and not path.exists():
            raise InputError(f"'{path}' is an agent, not a policy file: make one with `maintgym train {system} {path}`")
