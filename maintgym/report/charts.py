"""The page's drawn pictures: learning curves and a sample life, as SVG images."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from maintgym.report.colours import FAILURE, INK, SHOCK, option_colours
from maintgym.study.cases import Case
from maintgym.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "maintgym",  # The same results give the same page.
    "font.size": 9,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#b8bec7",
    "xtick.color": "#5b6472",
    "ytick.color": "#5b6472",
    "legend.frameon": False,
}
_MARKERS = "v^osDPX"


@contextmanager
def _figure(height: float) -> Iterator["Figure"]:
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser sets the text, with its own fonts.
        yield Figure(figsize=(10.5, height))


def _image(figure: "Figure") -> str:
    figure.savefig(content := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def _margins(figure: "Figure") -> dict[str, float]:
    """Fixed margins, with room for a legend on the right. Fitting them would take most of the time."""
    height = figure.get_figheight()
    return {"left": 0.07, "right": 0.81, "bottom": 0.45 / height, "top": 1 - 0.22 / height}


def _legend(figure: "Figure", handles: Mapping[str, Any]) -> None:
    labels = [printable(label if len(label) <= 28 else f"{label[:13]}…{label[-14:]}") for label in handles]
    figure.legend(handles.values(), labels, loc="center left", bbox_to_anchor=(0.82, 0.55))


def learning_curves(case: Case, colours: Mapping[str, str]) -> str | None:
    """Each learner's cost while it trains, beside the optimum and the best agent without a curve."""
    curves = [
        (entry.label, points[points[:, 0] > 0])
        for entry in case.ranking
        for points in (np.array(run.curve) for run in entry.runs if run.curve)
        if points[:, 0].max() > 0
    ]
    if not curves:
        return None
    with _figure(2.9) as figure:
        axes = figure.subplots(gridspec_kw=_margins(figure))
        handles = {}
        for label, points in curves:
            (handles[label],) = axes.plot(*points.T, color=colours[label], linewidth=1.4, marker=".", markersize=3)
        levels = []
        if floor := case.bracket:
            handles[floor.kind] = axes.axhline(floor.value, color=INK, linewidth=1, linestyle="--")
            levels.append(floor.value)
        rivals = [entry for entry in case.ranking if entry.agent != "optimal" and not entry.runs[0].curve]
        for rival in rivals[:1]:
            handles[rival.label] = axes.axhline(rival.cost.value, color="#7f8a99", linestyle=":")
            levels.append(rival.cost.value)
        _scale(axes, [points[:, 1] for _, points in curves], levels)
        _legend(figure, handles)
        return _image(figure)


def _scale(axes: "Axes", curves: list[Any], levels: list[float]) -> None:
    """Fit the axes to the curves' ends. An untrained policy can cost a hundred times the optimum."""
    from matplotlib.ticker import EngFormatter, LogLocator, NullLocator, StrMethodFormatter

    low = min([*(costs.min() for costs in curves), *levels])
    ends = max([*(costs[-1] for costs in curves), *levels])
    high = max(ends, min(max(costs.max() for costs in curves), max(2 * ends - low, 1.6 * low)))
    if low > 0 and high > 4 * low:
        axes.set(yscale="log", ylim=(low / 1.15, high * 1.15))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    elif high > low:
        axes.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))
    axes.set(xscale="log", xlabel="env steps", ylabel="cost")
    first, last = axes.get_xlim()
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(EngFormatter(sep="") if last < 10 * first else "")


def sample_life(life: Mapping[str, Any]) -> str:
    """What is observed at each inspection and done then, with the shocks, the outages and the cost so far."""
    from matplotlib.ticker import EngFormatter

    time = np.array(life["time"])
    lanes = life["lanes"]
    middles = (time[1:] + time[:-1]) / 2
    shocks = np.array(life["shocks"]) > 0
    down = np.array(life["down"])
    with _figure(0.7 + 0.85 * (len(lanes) + 1)) as figure:
        rows = figure.subplots(len(lanes) + 1, sharex=True, gridspec_kw=_margins(figure) | {"hspace": 0.55})
        handles: dict[str, Any] = {}
        for axes, lane in zip(rows, lanes, strict=False):
            handles |= _draw_lane(axes, time, lane)
        rows[-1].step(time, np.cumsum([0, *life["cost"]]), where="post", color=INK, linewidth=1.2)
        rows[-1].set_title("cost so far", loc="left", fontsize=9, pad=3, y=1)
        if abs(sum(life["cost"])) >= 1e5:  # Matplotlib would write its common factor, such as 1e6, over the title.
            rows[-1].yaxis.set_major_formatter(EngFormatter(sep=""))
        rows[-1].set(xlabel="time", xlim=(-0.01 * time[-1], 1.01 * time[-1] or 1))
        for axes in rows:
            across = axes.get_xaxis_transform()
            if shocks.any():
                handles["step with a shock"] = axes.vlines(
                    middles[shocks], 0, 1, transform=across, color=SHOCK, linewidth=0.9, linestyle=":", zorder=1
                )
            if down.any():
                spans = list(zip(time[:-1][down], np.diff(time)[down], strict=True))
                handles["step with an outage"] = axes.broken_barh(
                    spans, (0, 1), transform=across, color=FAILURE, alpha=0.15, linewidth=0
                )
        _legend(figure, handles)
        return _image(figure)


def _draw_lane(axes: "Axes", time: Any, lane: Mapping[str, Any]) -> dict[str, Any]:
    values = np.array(lane["values"])
    handles = {}
    axes.plot(time, values, color="#5b6472", linewidth=1.1, marker=".", markersize=2.5)
    axes.set(ylim=(min(0, values.min()) - 0.12, 1.15), yticks=[0, 1])
    axes.set_title(printable(lane["name"]), loc="left", fontsize=9, pad=3, y=1)
    options = lane.get("options", ())
    actions = np.array(lane.get("actions", ()))
    for number, (name, colour) in enumerate(zip(options, option_colours(options), strict=True)):
        if number and (taken := np.flatnonzero(actions == number)).size:
            marker = _MARKERS[(number - 1) % len(_MARKERS)]
            (handles[name],) = axes.plot(time[taken], values[taken], marker, color=colour, markersize=6)
    return handles
