"""The recorded paths against the band of the best fit, and beside them the fit's checks."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from scipy.special import betaincinv, ndtri

from maintgym.files import PathLike
from maintgym.fitting.checks import wording
from maintgym.fitting.checks.back_test import BackTest
from maintgym.fitting.checks.simulation import Fleet
from maintgym.fitting.findings import Findings
from maintgym.fitting.increments import Increments
from maintgym.model.numerics import Floats
from maintgym.pictures import picture_format, save_picture
from maintgym.records.lives import Lives

_MOST_PATHS = 200
_MOST_STEPS = 1000
_MOST_DOTS = 3000
_LOWEST_RISK = 1e-4


def band(result: Findings, ages: Floats) -> Floats:
    """The lower end, the median and the upper end of what a unit reads at these ages, which rise from 0."""
    lives, limit = result.lives, result.lives.gauge.limit
    fleet = Fleet.of(result.best.values, Increments.of(lives), limit)
    wear = fleet.band(ages, 1.1 * max(limit, lives.wear.max()), result.confidence)
    return np.sort(lives.gauge.reading(wear), axis=0)


def save_plot(result: Findings, path: PathLike) -> None:
    """Write the picture in the format that the file's name ends in."""
    picture_format(path)  # A bad name is refused before the drawing.
    checks = result.checks
    table, test = checks and checks.lives, checks and checks.back_test
    rows, columns = (2 if test else 1), (2 if table else 1)
    figure = Figure(figsize=(11 if table else 7.5, 4 * rows + 0.5), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    _draw_paths(panels[0], result)
    if table:
        table.draw(panels[1])
        panels[1].set_title("Lives")
        panels[1].set_xlabel(f"age [{result.lives.time_name}]", parse_math=False)
    if test:
        _draw_scores(panels[2], test, result.lives)
        _draw_risks(panels[3], test)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    outcomes = {True: " passes its checks", False: " FAILS its checks", None: ": too few records to check"}
    title = str(result.best.model) + (outcomes[checks.passed] if checks else "")
    color = "C3" if checks and checks.passed is False else "black"
    figure.suptitle(textwrap.fill(title, 90), color=color, fontweight="bold", parse_math=False)
    save_picture(figure, path)


def _draw_paths(axes: Axes, result: Findings) -> None:
    lives, gauge = result.lives, result.lives.gauge
    points = np.column_stack([lives.age, gauge.reading(lives.wear)])
    edges = np.append(np.flatnonzero(lives.first), len(points))
    shown = np.unique(np.linspace(0, len(edges) - 2, _MOST_PATHS).astype(int))
    paths = [points[edges[life] : edges[life + 1]] for life in shown]
    paths = [line[:: len(line) // 2000 + 1] for line in paths]
    ages = np.linspace(0, 1.03 * max(line[-1, 0] for line in paths), 81)
    if result.own_step:
        ages = result.own_step * np.arange(min(math.ceil(ages[-1] / result.own_step / 1.03), _MOST_STEPS) + 1.0)
    low, median, high = band(result, ages)

    axes.fill_between(ages, low, high, color="C0", alpha=0.2, lw=0, label=f"fitted {result.confidence * 100:g}% band")
    label = (f"{len(paths)} of " if len(paths) < len(edges) - 1 else "") + wording.count(
        len(edges) - 1, "life", "lives"
    )
    axes.add_collection(LineCollection(paths, colors="0.25", linewidths=0.7, alpha=0.6, label=label))
    if len(readings := np.concatenate(paths)) < 1000:
        axes.plot(*readings.T, ".", color="0.25", markersize=3)
    axes.plot(ages, median, color="C0", lw=2, label="fitted median")
    axes.axhline(float(gauge.reading(gauge.limit)), color="C3", ls="--", label="limit")
    axes.set_xlabel(f"age [{lives.time_name}]", parse_math=False)
    axes.set_ylabel(lives.reading_name, parse_math=False)
    worn = np.array([lives.wear.min() - 0.04 * gauge.limit, 1.08 * max(gauge.limit, lives.wear.max())])
    axes.set(title="Paths", xlim=(0, ages[-1]), ylim=np.sort(gauge.reading(worn)))
    axes.legend(loc="upper right" if gauge.falls else "lower right", edgecolor="none", fontsize="small")


def _draw_scores(axes: Axes, test: BackTest, lives: Lives) -> None:
    """Each increment against its prediction, by the reading that it started from."""
    gauge = lives.gauge
    bound = ndtri(0.95)
    shown = np.random.default_rng(0).permutation(test.readings)[:_MOST_DOTS]
    axes.axhspan(-bound, bound, color="C0", alpha=0.2, lw=0, label="90% should lie here")
    for chosen, color, label in (~test.near, "0.4", None), (test.near, "C1", "the most worn"):
        dots = shown[chosen[shown]]
        size = 5 if len(shown) < 500 else 2
        axes.plot(gauge.reading(test.wear[dots]), test.scores[dots], ".", color=color, markersize=size, label=label)
    axes.axvline(float(gauge.reading(gauge.limit)), color="C3", ls="--")
    axes.set_xlabel(f"{lives.reading_name} before the step", parse_math=False)
    axes.set(title="Increments of units that were left out", ylim=(-5.2, 4.3), yticks=range(-4, 5, 2))
    axes.set_ylabel("wear above the prediction [normal score]")
    axes.xaxis.set_inverted(gauge.falls)
    axes.legend(loc="lower left", ncols=2, frameon=False, fontsize="small")


def _draw_risks(axes: Axes, test: BackTest) -> None:
    """The share that failed against the stated risk, with exact 95% intervals."""
    axes.plot([_LOWEST_RISK, 1], [_LOWEST_RISK, 1], color="C0", lw=2, label="stated = observed")
    for row in test.risks:
        failed, total = row.observed, row.predictions
        low = betaincinv(failed, total - failed + 1, 0.025) if failed else 0.0
        high = betaincinv(failed + 1, total - failed, 0.975) if failed < total else 1.0
        stated, low, seen, high = np.maximum([row.expected / total, low, failed / total, high], _LOWEST_RISK)
        axes.errorbar(stated, seen, [[seen - low], [high - seen]], fmt="o", color="0.25")
        shift, side = ((4, -6), "top") if seen > 0.01 else ((4, 6), "bottom")
        words = f"{failed:,} of {total:,}"
        axes.annotate(words, (stated, seen), shift, textcoords="offset points", size="small", rotation=90, va=side)
    axes.set(xscale="log", yscale="log", xlim=(_LOWEST_RISK / 2, 3), ylim=(_LOWEST_RISK / 2.5, 1.5))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(FuncFormatter(lambda share, _: "≤" * int(share < 2e-4) + f"{100 * share:g}%"))
        axis.set_minor_locator(NullLocator())
    axes.set(title="Risk of units that were left out", xlabel="stated risk of the next step", ylabel="failed")
    axes.legend(loc="lower right", frameon=False, fontsize="small")
