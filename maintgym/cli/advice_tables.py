"""Printing the advice."""

from typing import TYPE_CHECKING

from maintgym.cli.output import paragraph, print_notes, print_table
from maintgym.text import SCORES, failures_heading, frequency, percent

if TYPE_CHECKING:
    from maintgym.advice.result import Advice, Recommendation, RemainingLife

_LIFE = "remaining life"


def print_advice(advice: "Advice") -> None:
    """Print a failed verdict first, then the advice, and then all that it rests on."""
    has_failed = advice.fit_passed is False
    if has_failed:
        print(paragraph(advice.warnings[0]) + "\n")
    if len(advice.recommendations) == 1:
        _print_one(advice, advice.recommendations[0])
    elif advice.recommendations:
        _print_many(advice)
    if advice.intervals:
        _print_intervals(advice)
    if advice.placeholders:
        values = ", ".join(f"{key}={value:g}" for key, value in advice.placeholders.items())
        words = f"These costs and this advice are based on PLACEHOLDER values, which the fit made up: {values}. "
        print("\n" + paragraph(words + "Put your own into the system file."))
    if has_failed:
        print("\nThe risks, lives and costs above come from a model that FAILS its checks.")
    print_notes("Warnings", advice.warnings[1:] if has_failed else advice.warnings)
    print_notes("Assumed", advice.assumptions)


def _risk(probability: float, advice: "Advice", one: "Recommendation") -> str:
    """A risk. That of a model which has failed its checks is marked, so that nobody copies it alone."""
    shown = _probability(probability, advice, one)
    return f"{shown} (unreliable)" if advice.fit_passed is False else shown


def _probability(probability: float, advice: "Advice", one: "Recommendation") -> str:
    least = advice.least_risk
    if probability < least:
        return f"<{100 * least:.{1 if least < 0.1 else 2}g}%"
    is_fitted = least > 3 / advice.risk_scenarios
    has_failed = probability == 1 and any(life.high == 0 for life in one.remaining_life.values())
    if is_fitted and probability > 0.99 and not has_failed:
        return ">99%"
    return f"{100 * probability:.{3 if probability > (0.99 if is_fitted else 0.1) else 2}g}%"


def _money(amount: float, stderr: float = 0.0, sign: str = "") -> str:
    shown = f"{amount:{sign},.0f}" if abs(amount) >= 1000 else f"{amount:{sign}.4g}"
    return shown + (f" ± {float(f'{1.96 * stderr:.2g}'):,g}" if stderr > 1e-5 * abs(amount) else "")


def _life(life: "RemainingLife | None") -> str:
    if life is None or life.high == 0:
        return ""
    low, median, high = (
        "far off" if time is None else f"{float(f'{time:.3g}'):,g}" for time in (life.low, life.median, life.high)
    )
    return median if life.low is None else f"{median} ({low} to {high})"


def _shortest_life(one: "Recommendation") -> str:
    """That of the component which is likely to fail first."""
    lives = {name: life for name, life in one.remaining_life.items() if life.median is not None}
    name = min(lives, key=lambda name: lives[name].median or 0.0) if lives else next(iter(one.remaining_life), "")
    shown = _life(one.remaining_life.get(name))
    return f"{name}: {shown}" if shown and len(one.readings) > 1 else shown


def _explain_lives(advice: "Advice") -> None:
    if any(_life(life) for one in advice.recommendations for life in one.remaining_life.values()):
        unit = f", in the unit of '{advice.time_unit}'" if advice.time_unit else ""
        print(paragraph(f"A remaining life is the median and a 90% interval if nothing is done{unit}."))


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
            f"{one.filtered_readings[name]:.4g}" if name in one.filtered_readings else "",
            f"{one.speeds[name]:.2g}" if name in one.speeds else "",
            one.action.get(name),
            _risk(one.component_risks[name], advice, one) if name in one.component_risks else "",
            other.get(name),
            _life(one.remaining_life.get(name)),
        ]
        for name in one.readings | one.action
    ]
    print_table(
        ["", "reading", "filtered", "speed", "action", "risk", "next best", _LIFE],
        rows,
        title=f"{one.installation}, by the {advice.policy} policy",
        left=(0, 4, 6, 7),
        optional=["filtered", "speed", _LIFE],
    )
    idle = ""
    if one.risk_if_idle != one.failure_risk:
        idle = f" ({_risk(one.risk_if_idle, advice, one)} if nothing is done)"
    print(f"\nRisk of system failure before the next inspection: {_risk(one.failure_risk, advice, one)}{idle}")
    _explain_lives(advice)
    print(f"Expected cost to go: {_money(one.cost_to_go, one.stderr)}")
    if best := one.next_best:
        extra = _money(best.extra_cost, best.extra_cost_stderr, "+")
        print(
            f"With the next-best action: {_money(best.cost_to_go)} ({extra}), "
            f"at a risk of {_risk(best.failure_risk, advice, one)}"
        )


def _print_many(advice: "Advice") -> None:
    rows = [
        [
            one.installation,
            _in_words(one.action),
            _risk(one.failure_risk, advice, one),
            _risk(one.risk_if_idle, advice, one),
            _shortest_life(one),
            _money(one.cost_to_go, one.stderr),
            one.next_best and _in_words(one.next_best.action),
            one.next_best and _money(one.next_best.extra_cost, one.next_best.extra_cost_stderr, "+"),
        ]
        for one in advice.recommendations
    ]
    headings = ["installation", "action", "risk", "risk if idle", _LIFE, "cost to go", "next best", "its extra cost"]
    title = f"{advice.system}, by the {advice.policy} policy"
    print_table(headings, rows, title=title, left=(0, 1, 4, 6), optional=[_LIFE])
    print("\nA risk is that of a system failure before the next inspection.")
    _explain_lives(advice)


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
    if advice.cheapest_interval is None:
        print("\nNo interval is recommended: try shorter ones, and check the costs of a failure and of downtime.")
    else:
        print(f"\nThe cheapest inspection interval is {advice.cheapest_interval:g}.")
    print_notes(
        "Not recommended", tuple(f"{one.interval:g}: {one.passed_over}." for one in advice.intervals if one.passed_over)
    )
