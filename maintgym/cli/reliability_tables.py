"""The tables that `maintgym reliability` prints, each from its JSON data."""

from collections.abc import Container, Mapping
from typing import Any

from maintgym.cli.output import named_values, print_facts, print_table
from maintgym.text import SCORES, failures_heading, frequency, measured, printable

Data = Mapping[str, Any]

_ROWS, _COLUMNS = 12, 6
_LONG_TAIL = "A few very long lives make up much of the mean, so that interval is too narrow."


def _probability(value: float | None, stderr: float | None = None) -> str:
    return "" if value is None else f"{value:z.4f}" + ("" if stderr is None else f" ± {1.96 * stderr:.4f}")


def _figure(value: float | None, stderr: float | None) -> str:
    return measured(value, 1.96 * stderr if stderr else None)


def _rows(times: list[float], every_row: bool) -> range:
    stride = next(n for n in (1, 2, 5, 10, len(times)) if every_row or len(times) <= n * _ROWS)
    return range(0, len(times), stride)


def print_curves(data: Data, every_row: bool) -> None:
    """The mean life, the curves, the states and the copulas."""
    formula = data["formula"] or {}
    simulated = data["simulated"]
    times = data["times"]
    life = _figure(simulated["mean_life"], simulated["mean_life_stderr"])
    life = life and f"{life} (95% interval, {simulated['episodes']:,} lives)"
    facts = {
        "Mean life by formula": measured(formula.get("mean_life")),
        "Mean life by simulation": life or "unknown: some lives were too long to follow",
        "Warning": _LONG_TAIL if simulated["long_tail"] else "",
        "10% have failed by": measured(simulated["b10_life"], digits=3),
        "Half have failed by": measured(simulated["median_life"], digits=3),
        "The formula" if formula else "No formula": data["note"],
    }
    print_facts(f"{data['system']} without maintenance", facts)
    exact = [("Formula", formula["reliability"])] if formula else []
    parts = list(formula.get("parts", {}).items())[:_COLUMNS]
    rows = [
        [f"{times[at]:g}", _probability(simulated["reliability"][at], simulated["stderr"][at])]
        + [_probability(curve[at]) for _, curve in exact + parts]
        for at in _rows(times, every_row)
    ]
    print()
    print_table(["Time", "Simulation", *(name for name, _ in exact + parts)], rows, title="Reliability", left=())
    if states := formula.get("states") or simulated["states"]:
        shown = _rows(times, every_row)[:: 1 + len(_rows(times, every_row)) // (_COLUMNS + 2)]
        rows = [[name, *(_probability(curve[at]) for at in shown)] for name, curve in states.items()]
        title = "State probabilities by " + ("formula" if formula.get("states") else "simulation")
        print()
        print_table(["Time", *(f"{times[at]:g}" for at in shown)], rows, title=title)
    if fits := data.get("copulas"):
        rows = [
            [
                fit["family"],
                f"{fit['log_likelihood']:z.2f}",
                f"{fit['aic']:z.2f}",
                _probability(fit["largest_error"]),
                named_values(fit["parameters"]),
            ]
            for fit in fits
        ]
        print()
        headings = ["Copula", "Log-likelihood", "AIC", "Largest error", "Parameters"]
        print_table(headings, rows, title="Copulas of the two parts' curves", left=(0, 4))


def print_availability(data: Data, every_row: bool) -> None:
    """The five measures against time."""
    headings = {
        "point": "Up at t",
        "joint": "At t and t+w",
        "interval": "In [t, t+w]",
        "joint_interval": "And in [t+2w, t+3w]",
        "reliability": "No failure by t",
    }
    # Every tenth time of the default grid is a round one, and so often that of an inspection.
    places = range(len(data["times"])) if every_row else range(0, len(data["times"]), 7)
    rows = [[f"{data['times'][at]:g}", *(_probability(data[key]["value"][at]) for key in headings)] for at in places]
    error = max((error for key in headings for error in data[key]["stderr"] if error), default=0.0)
    facts = {
        "Policy": named_values(data["parameters"]),
        "Window w": f"{data['window']:g}",
        "Error": f"at most {1.96 * error:.4f} (95% interval, {data['episodes']:,} scenarios)",
        "Left out": data["note"],
    }
    print_facts(f"Availability of {data['system']}", facts)
    print()
    print_table(["Time t", *headings.values()], rows, left=(), optional=["Up at t", "At t and t+w"])


def _record_headings(data: Data) -> list[str]:
    return [SCORES[data["criterion"]].capitalize(), failures_heading(data["criterion"]), "Availability", "Parameters"]


def _record(point: Data, left_out: Container[str] = ()) -> list[str]:
    share = _probability(point["availability"], point["availability_stderr"])
    parameters = {name: value for name, value in (point["parameters"] or {}).items() if name not in left_out}
    return [_figure(point["cost"], point["stderr"]), frequency(point["failures"]), share, named_values(parameters)]


def print_front(data: Data) -> None:
    """The front from its cheapest policy on."""
    title = f"{data['system']}: the front of the rule '{data['rule']}', with 95% intervals"
    points = data["front"]
    same = {k: v for k, v in points[0]["parameters"].items() if all(p["parameters"][k] == v for p in points)}
    print_table(_record_headings(data), (_record(point, same) for point in points), title=title, left=(3,))
    if same:
        print(printable(f"In all of them: {named_values(same)}"))


def print_sweep(data: Data) -> None:
    """A row for each value."""
    points = data["sweep"]
    headings = [data["key"], "Mean life"]
    rows = [[point["value"], _figure(point["mean_life"], point["mean_life_stderr"])] for point in points]
    if "cost" in points[0]:
        headings += _record_headings(data)
        rows = [row + _record(point) for row, point in zip(rows, points, strict=True)]
    print_table(
        headings, rows, title=f"{data['system']}: a sweep, with 95% intervals", left=(5,), optional=["Availability"]
    )
