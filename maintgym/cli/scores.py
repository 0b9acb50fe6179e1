"""What `train` and `evaluate` share: their options, scoring a policy, and the lines that show its score."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from maintgym.cli.output import (
    progress_bar,
)
from maintgym.cli.references import Known
from maintgym.errors import check_count
from maintgym.terminal import note
from maintgym.text import SCORES, measured, percent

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


def regret_solution(system: Any, regret: bool, optimal: Path | None, policies: Sequence[Any] = ()) -> Any:
    """What regret is measured against, or False. One of the `policies` serves if it is the system's solution."""
    import maintgym
    from maintgym.benchmark.regret import solution_for

    if optimal:
        return solution_for(system, maintgym.load_policy(optimal, system))
    if not regret:
        return False
    with progress_bar("Solving") as progress:
        return solution_for(system, True, policies, progress)


def score(system: Any, *arguments: Any, rivals: Sequence[Any] = (), **options: Any) -> Any:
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


def check_counts(episodes: int | None, seed: int) -> None:
    """Refuse a wrong --episodes or --seed before any work is done."""
    from maintgym.benchmark.evaluation import MAX_EPISODES

    check_count(seed, "--seed", least=0)
    if episodes is not None:
        check_count(episodes, "--episodes", least=2, most=MAX_EPISODES)


def usual_episodes(system: Any, *scored: Any) -> int:
    """As many as in a study, or as few as a slow agent or policy asks for."""
    from maintgym.study.plan import default_episodes

    return min(filter(None, [default_episodes(system), *(getattr(one, "max_episodes", None) for one in scored)]))


def cost_text(result: Any) -> str:
    """The cost with its 95% interval."""
    return measured(result.cost, result.interval[1] - result.cost)


def regret_text(result: Any) -> str:
    """The regret with its 95% interval, or "" if it was not measured."""
    if not (regret := result.regret):
        return ""
    return measured(regret.value, regret.interval[1] - regret.value) if regret.value else "0"


def _regret_facts(result: Any) -> dict[str, str]:
    if not (regret := result.regret):
        return {}
    reference = "lower bound" if regret.above_bound else "optimum"
    gap = "" if regret.gap is None else f"{percent(regret.gap, 2)} of the {reference}; "
    kinds = (f"{kind} {measured(loss, digits=3)}" for kind, loss in regret.by_kind.items() if loss)
    heading = "Regret to bound" if regret.above_bound else "Regret"
    return {heading: f"{regret_text(result)} ({gap}{regret.episodes:,} scenarios)", "Lost by": ", ".join(kinds)}


def score_facts(result: Any, known: Known) -> dict[str, str]:
    """The lines that show one policy's score."""
    per = "per unit time" if result.criterion == "long-run" else "an episode"
    return {
        SCORES[result.criterion].capitalize(): f"{cost_text(result)} (95% interval, {result.episodes:,} scenarios)",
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
