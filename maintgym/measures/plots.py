"""The pictures of reliability curves, availability measures, Pareto fronts and sweeps."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from maintgym.analysis.reliability.formulas import Curves
from maintgym.files import PathLike
from maintgym.measures.histories import Estimate
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats
from maintgym.pictures import save_picture
from maintgym.text import SCORES, printable

_MOST_LINES = 9
_LONGEST_LABEL = 60


def _literal(text: object) -> str:
    """A user's text, which neither starts mathematics nor is hidden from a legend."""
    shown = printable(str(text))[:_LONGEST_LABEL].replace("$", r"\$")
    return "\u200b" + shown if shown.startswith("_") else shown


def _panels(title: str, count: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(7.5 if count == 1 else 11.5, 4.2), layout="constrained")
    figure.suptitle(title)
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure, panels


def _legend(axes: Axes) -> None:
    axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def _curve(axes: Axes, times: Floats, probabilities: Floats, *marks: str, **style: Any) -> None:
    order = np.argsort(times)
    axes.plot(times[order], probabilities[order], *marks, **style)


def _styles(states: list[str]) -> list[tuple[str, str, str]]:
    """The states that fit, each with a colour. Those of one owner, named `owner: state`, share their dashes."""
    owners = (list(names) for _, names in groupby(states, key=lambda name: name.rpartition(":")[0]))
    return [
        (name, f"C{number}", dashes)
        for names, dashes in zip(owners, ("-", "--", ":", "-."), strict=False)
        for number, name in enumerate(names)
    ][: 2 * _MOST_LINES]


def plot_reliability(
    system: BaseSystem,
    times: Floats,
    path: PathLike,
    *,
    formula: Curves | None,
    simulated: Estimate,
    simulated_states: dict[str, Estimate],
    mean_life: float,
) -> None:
    """Formulas as lines and the simulation as points, with the states in a panel of their own."""
    states = list({**(formula.states if formula else {}), **simulated_states})
    life = f", mean life {mean_life:.4g}" if np.isfinite(mean_life) else ""
    figure, panels = _panels(f"{_literal(system.name)} without maintenance{life}", 2 if states else 1)
    stepwise = formula and formula.jumps and np.allclose(np.diff(times), system.interval)
    line = {"drawstyle": "steps-post" if stepwise else "default"}
    if formula:
        _curve(panels[0], times, formula.reliability, color="black", label="formula", **line)
        for name, probabilities in list(formula.parts.items())[:_MOST_LINES]:
            _curve(panels[0], times, probabilities, "--", lw=1, label=_literal(name), **line)
    value, stderr = simulated
    panels[0].errorbar(times, value, 1.96 * stderr, fmt="k.", ms=4, lw=1, label="simulation, 95%")
    for name, colour, dashes in _styles(states):
        label = _literal(name)
        if formula and name in formula.states:
            _curve(panels[1], times, formula.states[name], dashes, color=colour, lw=1.2, label=label, **line)
            label = ""
        if name in simulated_states:
            panels[1].plot(times, simulated_states[name].value, ".", color=colour, ms=3, label=label)
    if (shown := len(_styles(states))) < len(states):
        panels[1].set_title(f"the first {shown} of {len(states)} states", fontsize="small")
    for axes, label in zip(panels, ("reliability", "probability of the state"), strict=False):
        axes.set(xlabel="time", ylabel=label, ylim=(-0.02, 1.02))
        _legend(axes)
    save_picture(figure, path)


def plot_availability(name: str, curves: dict[str, Any], path: PathLike) -> None:
    """The five measures of `Availability.curves`, each with its 95% band."""
    figure, (axes,) = _panels(f"{_literal(name)} under the policy, with w = {curves['window']:g}")
    labels = {
        "point": "up at t",
        "joint": "up at t and at t + w",
        "interval": "up in [t, t + w]",
        "joint_interval": "and in [t + 2w, t + 3w]",
        "reliability": "no failure by t",
    }
    order = np.argsort(curves["times"])
    times = curves["times"][order]
    for key, label in labels.items():
        value, stderr = (figures[order] for figures in curves[key])
        if np.isnan(value).all():
            continue
        axes.plot(times, value, "-" if len(times) > 20 else ".-", label=label)
        axes.fill_between(times, value - 1.96 * stderr, value + 1.96 * stderr, alpha=0.2, lw=0)
    axes.set(xlabel="time t", ylabel="probability")
    _legend(axes)
    save_picture(figure, path)


def _column(rows: list[dict[str, Any]], key: str) -> Estimate:
    keys = (key, "stderr" if key == "cost" else f"{key}_stderr")
    return Estimate(*(np.array([row[name] for row in rows], dtype=float) for name in keys))


def plot_front(data: dict[str, Any], path: PathLike) -> None:
    """The data of `ParetoFront.to_dict`, with 95% intervals."""
    figure, (axes,) = _panels(f"{_literal(data['system'])}: the front of the rule '{_literal(data['rule'])}'")
    cost, share = (_column(data["front"], key) for key in ("cost", "availability"))
    axes.errorbar(cost.value, share.value, 1.96 * share.stderr, 1.96 * cost.stderr, fmt="o", ms=4, lw=1)
    axes.set(xlabel=SCORES[data["criterion"]], ylabel="availability")
    axes.ticklabel_format(useOffset=False)
    if cost.value.max() > 10 * cost.value.min() > 0:
        axes.set_xscale("log")
    save_picture(figure, path)


def plot_sweep(data: dict[str, Any], path: PathLike) -> None:
    """The data of `Sweep.to_dict`, a panel for each figure, with 95% intervals."""
    rows = data["sweep"]
    labels = {"mean_life": "mean life without maintenance"}
    if "cost" in rows[0]:
        labels |= {"cost": SCORES[data["criterion"]]}
        if any(row["availability"] is not None for row in rows):
            labels["availability"] = "availability"
    figure, panels = _panels(_literal(data["system"]), len(labels))
    numeric = all(type(row["value"]) in (int, float) for row in rows)
    rows = sorted(rows, key=lambda row: row["value"]) if numeric else rows
    places = [row["value"] if numeric else _literal(row["value"]) for row in rows]
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        value, stderr = _column(rows, key)
        axes.errorbar(places, value, 1.96 * stderr, fmt="o-" if numeric else "o", ms=4, lw=1)
        axes.set(xlabel=_literal(data["key"]), ylabel=label)
        axes.ticklabel_format(axis="y", useOffset=False)
    save_picture(figure, path)
