"""`maintgym advise`: from today's readings to a decision."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from maintgym.cli.output import JsonFlag, SystemArgument, flag, print_json, print_notes, print_table, progress_bar
from maintgym.errors import InputError
from maintgym.text import SCORES, failures_heading, frequency, percent, printable

if TYPE_CHECKING:
    from maintgym.advice.result import Advice, Recommendation


def advise(
    system: SystemArgument,
    readings: Annotated[
        list[str] | None,
        flag("Today's readings: 3,7.5,failed or pump-a=3,pump-b=7.5.", "--readings", "--reading", metavar="LIST"),
    ] = None,
    table: Annotated[Path | None, flag("A table with a row per installation and a column per component.")] = None,
    policy: Annotated[Path | None, flag("A saved policy. By default, the best that can be computed.")] = None,
    ages: Annotated[list[str] | None, flag("The components' ages, written like the readings.", metavar="LIST")] = None,
    time: Annotated[float | None, flag("The time that has passed of the horizon.")] = None,
    stock: Annotated[int | None, flag("The spares on hand.")] = None,
    intervals: Annotated[str | None, flag("Inspection intervals to compare: 30,60,90 or auto.", metavar="LIST")] = None,
    episodes: Annotated[int, typer.Option(help="The scenarios behind a simulated cost.")] = 4000,
    seed: Annotated[int, typer.Option(help="The seed of those scenarios.")] = 0,
    sheet: Annotated[str | None, flag("The table's sheet.")] = None,
    encoding: Annotated[str | None, flag("The table's encoding, such as cp1251.")] = None,
    decimal: Annotated[str | None, flag("The table's decimal mark.", metavar="point|comma")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn today's readings into an action, with its risk and cost."""
    from maintgym.advice import decision

    if readings and table:
        raise InputError("give --readings or --table, not both")
    with progress_bar("Working out the advice") as progress:
        result = decision.advise(
            system,
            table or _entries(readings, "--readings"),
            policy=policy,
            ages=_entries(ages, "--ages"),
            time=time,
            stock=stock,
            intervals=_lengths(intervals),
            episodes=episodes,
            seed=seed,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            progress=progress,
        )
    if as_json:
        print_json(result.to_dict())
        return
    if len(result.recommendations) == 1:
        _print_one(result, result.recommendations[0])
    elif result.recommendations:
        _print_many(result)
    if result.intervals:
        _print_intervals(result)
    print_notes("Assumed", result.assumptions)


def _entries(given: list[str] | None, option: str) -> list[str] | dict[str, str] | None:
    """Values in order, or by name."""
    if not given:
        return None
    entries = [entry.strip() for text in given for entry in re.split("[,;]", text)]
    if not any("=" in entry for entry in entries):
        return [word for entry in entries for word in entry.split() or [""]]
    by_name = {name.strip().casefold(): value for name, _, value in (entry.rpartition("=") for entry in entries)}
    if "" in by_name or len(by_name) < len(entries):
        raise InputError(f"{option}: name each component once, as in a=3,b=7.5, or none, as in 3,7.5")
    return by_name


def _lengths(given: str | None) -> list[float] | bool:
    if given is None or given.strip().casefold() == "auto":
        return given is not None
    try:
        return [float(entry) for entry in given.split(",")]
    except ValueError:
        raise InputError(f"--intervals takes numbers, as in 30,60,90, or auto, not '{given}'") from None


def _risk(probability: float, advice: "Advice") -> str:
    floor = 3 / advice.risk_scenarios  # The 95% bound when no scenario fails.
    return f"<{100 * floor:.1g}%" if probability < floor else f"{100 * probability:.{3 if probability > 0.1 else 2}g}%"


def _money(amount: float, stderr: float = 0.0, sign: str = "") -> str:
    shown = f"{amount:{sign},.0f}" if abs(amount) >= 1000 else f"{amount:{sign}.4g}"
    return shown + (f" ± {float(f'{1.96 * stderr:.2g}'):,g}" if stderr > 1e-9 * abs(amount) else "")


def _in_words(action: dict[str, str]) -> str:
    if len(action) == 1:
        return next(iter(action.values()))
    return ", ".join(f"{name}: {option}" for name, option in action.items() if option != "nothing") or "nothing"


def _print_one(advice: "Advice", one: "Recommendation") -> None:
    other = one.next_best.action if one.next_best else {}
    rows = [
        [
            name,
            ("failed" if one.readings[name] is None else f"{one.readings[name]:g}") if name in one.readings else "",
            one.action.get(name),
            _risk(one.component_risks[name], advice) if name in one.component_risks else "",
            other.get(name),
        ]
        for name in one.readings | one.action
    ]
    title = f"{one.installation}, by the {advice.policy} policy"
    print_table(["", "reading", "action", "risk", "next best"], rows, title=title, left=(0, 2, 4))
    idle = ""
    if one.risk_if_idle != one.failure_risk:
        idle = f" ({_risk(one.risk_if_idle, advice)} if nothing is done)"
    print(f"\nRisk of system failure before the next inspection: {_risk(one.failure_risk, advice)}{idle}")
    print(f"Expected cost to go: {_money(one.cost_to_go, one.stderr)}")
    if best := one.next_best:
        extra = _money(best.extra_cost, best.extra_cost_stderr, "+")
        print(
            f"With the next-best action: {_money(best.cost_to_go)} ({extra}), "
            f"at a risk of {_risk(best.failure_risk, advice)}"
        )


def _print_many(advice: "Advice") -> None:
    rows = [
        [
            one.installation,
            _in_words(one.action),
            _risk(one.failure_risk, advice),
            _risk(one.risk_if_idle, advice),
            _money(one.cost_to_go, one.stderr),
            one.next_best and _in_words(one.next_best.action),
            one.next_best and _money(one.next_best.extra_cost, one.next_best.extra_cost_stderr, "+"),
        ]
        for one in advice.recommendations
    ]
    headings = ["installation", "action", "risk", "risk if idle", "cost to go", "next best", "its extra cost"]
    print_table(headings, rows, title=f"{advice.system}, by the {advice.policy} policy", left=(0, 1, 5))
    print("\nA risk is that of a system failure before the next inspection.")


def _print_intervals(advice: "Advice") -> None:
    cost = SCORES[advice.criterion]
    rows = [
        [
            f"{one.interval:g}",
            _money(one.cost, one.stderr),
            frequency(one.failures),
            percent(one.availability, 2),
            one.policy,
        ]
        for one in advice.intervals
    ]
    if advice.recommendations:
        print()
    print_table(
        ["interval", cost, failures_heading(advice.criterion).lower(), "availability", "policy"],
        rows,
        title=f"{advice.system}, from new",
        left=(4,),
        optional=["availability"],
    )
    print(printable(f"\nThe cheapest inspection interval is {advice.cheapest_interval:g}."))
