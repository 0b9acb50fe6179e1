"""A probability plot of the lives, and the cost of each replacement age."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.life_table import LifeTable
from maintgym.fitting.lifetimes.laws import LifeDistribution
from maintgym.fitting.lifetimes.replacement import Replacement, cost_rates
from maintgym.model.numerics import Floats

_TICKS = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])


def draw(
    distribution: LifeDistribution,
    values: list[tuple[float, float]],
    lives: LifeTable,
    replacement: Replacement,
    confidence: float,
    time_name: str,
) -> Figure:
    """The picture of a fit. `values` are the scale and the shape at the estimate, and then at each draw."""
    figure = Figure(figsize=(12, 4), layout="constrained")
    paper, shares, costs = figure.subplots(1, 3)
    _probability_plot(paper, distribution, values, lives, confidence)
    lives.draw(shares)
    shares.set_title("The model fails its check" if lives.problem else "Predicted and observed lives")
    _costs(costs, distribution, values[0], replacement)
    for axes in paper, shares, costs:
        axes.set_xlabel(f"age [{time_name}]", parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _probability_plot(
    axes: Axes, distribution: LifeDistribution, values: list[tuple[float, float]], lives: LifeTable, confidence: float
) -> None:
    """The observed shares on a scale on which the fitted distribution is a straight line."""
    (scale, shape), *draws = values

    def height(shares: Floats) -> Floats:
        return np.log(np.maximum(distribution.quantile(shares, shape), 1e-300))

    ages, failed = lives.observed.ages, lives.observed.failed
    rises = np.flatnonzero(np.diff(failed) > 1e-7) + 1
    exact = ages[rises] - ages[rises - 1] < 1e-6 * ages[rises]
    # An exact failure is drawn half way up its step, as is the custom.
    shares = np.where(exact, (failed[rises] + failed[rises - 1]) / 2, failed[rises])
    ages = ages[rises]
    # Where no unit was watched from new, the observed shares are of those that reached the first watched age.
    with np.errstate(divide="ignore"):
        unseen = -np.expm1(distribution.log_survival(np.array([lives.observed.ages[0], ages[-1]]) / scale, shape))
    missed = 1 - (1 - unseen[1]) / max(1 - float(lives.cdf(ages[-1:])[0]), 1e-300) if unseen[1] < 1 else 0.0
    shares = missed + (1 - missed) * shares
    ages, shares = ages[shares < 1 - 1e-6], shares[shares < 1 - 1e-6]
    low = min(shares.min(initial=1) / 2, 0.05)
    high = max((1 + shares.max(initial=0)) / 2, 0.6)
    grid = np.geomspace(low, high, 80)
    tail = (1 - confidence) / 2
    band = np.quantile([own * distribution.quantile(grid, other) for own, other in draws], [tail, 1 - tail], axis=0)
    line = scale * distribution.quantile(grid, shape)
    axes.fill_betweenx(height(grid), *band, color="C0", alpha=0.2, lw=0, label=f"{confidence * 100:g}% band")
    axes.plot(line, height(grid), color="C0", lw=2, label="fitted")
    axes.plot(ages, height(shares), "o", color="0.25", markersize=3.5, label="observed")
    ticks = _TICKS[(low <= _TICKS) & (high >= _TICKS)]
    ends = min(line[0], ages.min(initial=np.inf)) / 1.3, max(line[-1], ages.max(initial=0)) * 1.3
    axes.set(xscale="log", xlim=ends, ylabel="failed [%]", title=f"Probability plot: {distribution.process}")
    axes.set_yticks(height(ticks), [f"{100 * tick:g}" for tick in ticks])
    decades = np.log10(ends[1] / ends[0])
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 2, 5) if decades > 0.9 else range(1, 10)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: wording.age(age)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", frameon=False, fontsize="small")


def _costs(axes: Axes, distribution: LifeDistribution, estimate: tuple[float, float], replacement: Replacement) -> None:
    ages, rates = cost_rates(distribution, *estimate, replacement.planned_cost, replacement.failure_cost)
    end = estimate[0] * float(distribution.quantile(np.array(0.9), estimate[1]))
    end = end if replacement.never else max(min(end, 6 * replacement.age), 1.5 * replacement.age)
    axes.plot(ages, rates, color="C0", lw=2, label="replace at this age")
    axes.axhline(replacement.run_to_failure_rate, color="0.25", ls="--", label="run to failure")
    low, high = replacement.interval
    if low < end:
        axes.axvspan(low, min(high, end), color="C2", alpha=0.15, lw=0, label="where the best age may lie")
    if not replacement.never:
        axes.plot(replacement.age, replacement.cost_rate, "o", color="C2")
    top = 2 * max(replacement.run_to_failure_rate, float(np.interp(end, ages, rates))) or 1.0
    title = f"Best age: {wording.age(replacement.age)}" + (" (placeholder costs)" if replacement.placeholders else "")
    axes.set(xlim=(0, end), ylim=(0, top), ylabel="cost per unit of time", title=title)
    axes.legend(loc="upper right", frameon=False, fontsize="small")
