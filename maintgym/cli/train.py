"""`maintgym train` and `maintgym evaluate`."""

import math
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from maintgym.cli.output import (
    JsonFlag,
    SystemArgument,
    check_place,
    named_values,
    print_facts,
    print_json,
    print_notes,
    print_table,
    progress_bar,
)
from maintgym.cli.references import Known
from maintgym.cli.settings import agent_for, read_settings
from maintgym.errors import InputError, check_count
from maintgym.terminal import note
from maintgym.text import SCORES, failures_heading, frequency, measured, percent, plain, slug

EpisodesOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The number of scenarios to score on. By default, as many as have about five million steps together.",
    ),
]
RegretFlag = Annotated[
    bool,
    typer.Option(
        "--regret",
        help="Solve the system, and measure the regret: the cost above the optimum, with much less noise than "
        "the mean cost.",
    ),
]
OptimalOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Measure the regret against this saved policy of `optimal`.")
]


def train(
    system: SystemArgument,
    agent: Annotated[
        str, typer.Argument(metavar="AGENT", help="A name from `list --agents`, or your own as file.py:Name.")
    ],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the agent. May be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The training seed.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The policy file to write. The default is SYSTEM-AGENT.zip.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    episodes: EpisodesOption = None,
    regret: RegretFlag = False,
    optimal: OptimalOption = None,
    json: JsonFlag = False,
) -> None:
    """Train an agent on a system, then save its policy and score it."""
    import maintgym
    from maintgym.benchmark import make_agent
    from maintgym.benchmark.seeding import seeded
    from maintgym.study.agent_spec import short_name
    from maintgym.study.timing import training_time

    loaded = maintgym.load(system)
    name = short_name(agent := agent_for(loaded, agent))
    _check_counts(episodes, seed)
    path = out or Path(f"{slug(loaded.name)}-{slug(name)}.zip")
    check_place(path, force)
    with redirect_stdout(sys.stderr):  # An agent may print.
        with seeded(seed):
            made = make_agent(agent, **read_settings(settings or (), name))
        # A system that cannot be solved is refused before the training. `optimal` is its own solution.
        solution = regret if name == "optimal" and not optimal else _solution(loaded, regret, optimal)
        with progress_bar(f"Training {name}") as progress, training_time() as times:
            policy = maintgym.train(loaded, made, seed=seed, progress=progress)
        seconds = times.train_seconds
        saved = _save(loaded, policy, path)
        with progress_bar("Scoring") as progress:
            episodes = episodes or _usual_episodes(loaded, made, policy)
            result = _score(loaded, policy, episodes, regret=solution, progress=progress)
    info = plain(saved.info, other=str) if saved else {}
    known = Known.of(loaded, [solution, policy], {name: result})
    if json:
        run = {"env": loaded.name, "agent": name, "seed": seed, "policy": path if saved else None}
        print_json(
            run | {"train_seconds": seconds} | result.to_dict() | {"reference": known.to_dict(result), "info": info}
        )
        return
    found = {}
    if isinstance(info.get("parameters"), dict):
        found["Parameters"] = named_values(info["parameters"])
    run_facts = {"Training": f"{seconds:.1f} s", "Saved as": str(path) if saved else ""}
    print_facts(f"{name} on {loaded.name}", _facts(result, known) | found | run_facts)
    if isinstance(info.get("description"), list):
        print_notes("In words", tuple(map(str, info["description"])))


def _solution(system: Any, regret: bool, optimal: Path | None, policies: Sequence[Any] = ()) -> Any:
    """What regret is measured against, or False. One of the `policies` serves if it is the system's solution."""
    import maintgym
    from maintgym.benchmark.regret import solution_for

    if optimal:
        return solution_for(system, maintgym.load_policy(optimal, system))
    if not regret:
        return False
    with progress_bar("Solving") as progress:
        return solution_for(system, True, policies, progress)


def _score(system: Any, *arguments: Any, rivals: Sequence[Any] = (), **options: Any) -> Any:
    """`maintgym.evaluate`, with its warnings printed. The score is checked against the `rivals` and the package."""
    import maintgym
    from maintgym.benchmark import ScoreWarning
    from maintgym.benchmark.references import BELOW, below_known_reference, below_shipped_reference

    with warnings.catch_warnings(action="ignore", category=ScoreWarning):
        result = maintgym.evaluate(system, *arguments, **options)
    impossible = below_known_reference(result.cost, result.stderr, system, rivals)
    if not (impossible or any(BELOW in warning for warning in result.warnings)):
        impossible = below_shipped_reference(result.cost, result.stderr, system)
    if impossible and impossible not in result.warnings:
        result = replace(result, warnings=(*result.warnings, impossible))
    for warning in result.warnings:
        note(f"Warning: {warning}")
    return result


def _save(system: Any, policy: Any, path: Path) -> Any:
    """Write a policy's file and return the policy as it was saved, or say why it cannot be saved and return None."""
    from maintgym.benchmark import TrainedPolicy
    from maintgym.benchmark.adapters import as_trained
    from maintgym.benchmark.policy_writing import policy_to_bytes
    from maintgym.files import write_atomically

    policy = as_trained(system, policy)
    if not isinstance(policy, TrainedPolicy):
        note("The policy is scored but not saved: only a TrainedPolicy or a Stable-Baselines3 model can be.")
        return None
    try:
        content = policy_to_bytes(policy)
    except InputError as error:
        note(f"The policy is scored but not saved: {error}")
        return None
    write_atomically(path, content)
    return policy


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
    _check_counts(episodes, seed)
    read = [maintgym.load_policy(path, None if allow_changed_system else loaded) for path in policies]
    options: dict[str, Any] = {"deterministic": deterministic, "allow_changed_system": allow_changed_system}
    for path, policy in zip(policies, read, strict=True):
        try:
            as_actor(loaded, policy, **options)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    options["regret"] = _solution(loaded, regret, optimal, read)
    episodes = episodes or _usual_episodes(loaded, *read)
    results = []
    for path, policy in zip(policies, read, strict=True):
        with progress_bar(f"Scoring {path.name}") as progress:
            results.append(_score(loaded, policy, episodes, seed, rivals=read, progress=progress, **options))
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
        print_facts(f"{policies[0]} on {loaded.name}", _facts(results[0], known))
    else:
        cells = [
            [
                path,
                _cost(result),
                "" if result.regret else known.gap(result),
                _regret(result),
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


def _check_counts(episodes: int | None, seed: int) -> None:
    from maintgym.benchmark.evaluation import MAX_EPISODES

    check_count(seed, "--seed", least=0)
    if episodes is not None:
        check_count(episodes, "--episodes", least=2, most=MAX_EPISODES)


def _usual_episodes(system: Any, *scored: Any) -> int:
    """As many as in a study, or as few as a slow agent or policy asks for."""
    from maintgym.study.plan import default_episodes

    return min(filter(None, [default_episodes(system), *(getattr(one, "max_episodes", None) for one in scored)]))


def _cost(result: Any) -> str:
    return measured(result.cost, result.interval[1] - result.cost)


def _regret(result: Any) -> str:
    if not (regret := result.regret):
        return ""
    return measured(regret.value, regret.interval[1] - regret.value) if regret.value else "0"


def _regret_facts(result: Any) -> dict[str, str]:
    if not (regret := result.regret):
        return {}
    reference = "lower bound" if regret.above_bound else "optimum"
    gap = "" if regret.gap is None else f"{percent(regret.gap, 2)} of the {reference}; "
    kinds = (f"{kind} {measured(loss, digits=3)}" for kind, loss in regret.by_kind.items() if loss)
    return {
        "Regret to bound"
        if regret.above_bound
        else "Regret": f"{_regret(result)} ({gap}{regret.episodes:,} scenarios)",
        "Lost by": ", ".join(kinds),
    }


def _facts(result: Any, known: Known) -> dict[str, str]:
    per = "per unit time" if result.criterion == "long-run" else "an episode"
    return {
        SCORES[result.criterion].capitalize(): f"{_cost(result)} (95% interval, {result.episodes:,} scenarios)",
        "Made up of": ", ".join(
            f"{part} {measured(cost, digits=4)}" for part, cost in result.breakdown.items() if cost
        ),
        "Tail cost": f"{measured(result.tail_cost)} (mean of the worst 5%)",
        "Availability": percent(result.availability, 2),
        "System failures": "" if math.isnan(result.failures) else f"{result.failures:.3g} {per}",
        **known.facts(),
        known.gap_heading: "" if result.regret else known.gap(result),
        **_regret_facts(result),
    }
