"""The lives that a model predicts, beside those that were observed. It serves every kind of record."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betainc

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.observed import Observed
from maintgym.model.numerics import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHARES = {"B10": 0.1, "median": 0.5, "B90": 0.9}

TOLERANCE = 0.1
"""Lives that are wrong by less than this share pass, however many records show it."""

_SIGNIFICANCE = 0.001
"""The level of the test at one age. It is low because every age is tested, in both directions."""

_SMALLEST_GAP = 0.01
"""A smaller difference between two shares is below what the simulated lives resolve."""

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class LifeRow:
    """The age by which a share of the units has failed.

    Attributes:
        observed: The ages between which the records put it. The second is infinite if it was not reached.
    """

    name: str
    predicted: float
    observed: tuple[float, float]


@dataclass(frozen=True)
class LifeTable:
    """B10, the median and B90, predicted and observed.

    Attributes:
        problem: A sentence on how the lives contradict the model, or None if they do not.
        at_most: The observed lives, if those that may have been ended for their wear had soon failed.
        note: What the reader should know about the lives that were counted.
        until: The last age at which the two can be compared.
    """

    rows: tuple[LifeRow, ...]
    problem: str | None
    observed: Observed = field(repr=False)
    at_most: Observed = field(repr=False)
    cdf: Curve = field(repr=False, compare=False)
    note: str = ""
    until: float = math.inf

    def to_dict(self) -> dict[str, Any]:
        """The table as plain data. An age that is never reached is None."""

        def plain(age: float) -> float | None:
            return age if math.isfinite(age) else None

        quantiles = {
            row.name: {"predicted": plain(row.predicted), "observed": [plain(age) for age in row.observed]}
            for row in self.rows
        }
        counts = {"lives": self.observed.lives, "failures": self.observed.failures}
        return quantiles | counts | {"problem": self.problem, "note": self.note}

    def draw(self, axes: "Axes") -> None:
        """Draw the share that has failed by each age, predicted and observed."""
        ages = self.observed.ages
        failed = 100 * self.observed.failed
        predicted = [row.predicted for row in self.rows if math.isfinite(row.predicted)]
        end = 1.1 * max(ages[-1], min(max(predicted, default=0.0), 5 * ages[-1] or math.inf)) or 1.0
        grid = np.linspace(0, end, 400)
        axes.plot(grid, 100 * self.cdf(grid), color="C0", lw=2, label="predicted")
        axes.fill_between(ages, failed, np.append(failed[1:], failed[-1]), step="post", color="0.25", alpha=0.25, lw=0)
        label = f"observed: {self.observed.failures:,} of {self.observed.lives:,} failed"
        axes.step(ages, failed, where="post", color="0.25", label=label)
        if self.at_most is not self.observed:
            axes.step(
                self.at_most.ages,
                100 * self.at_most.failed,
                ":",
                where="post",
                color="0.25",
                label="if worn units had stayed in",
            )
        if self.until < ages[-1]:
            axes.axvspan(self.until, end, color="0.9", alpha=0.6, lw=0, label="not comparable: the mix changes")
        axes.set(xlim=(0, end), ylim=(-2, 102), ylabel="failed [%]")
        axes.legend(loc="best", frameon=False, fontsize="small")


def compare_lives(
    observed: Observed,
    cdf: Curve,
    quantile: Curve,
    *,
    seen_between: tuple[Curve, Curve] | None = None,
    at_most: Observed | None = None,
    until: float = math.inf,
    note: str = "",
) -> LifeTable:
    """Compare a model's lives with the observed ones.

    Args:
        observed: The observed lives.
        cdf: The model's probability of failing by each of some ages, and `quantile` its inverse.
        seen_between: Like `cdf`, for the earliest and the latest age at which an inexact gauge shows the failure.
        until: The last age that is tested.
        at_most: The same lives, with an early failure for each that may have been ended for its wear. Such a life
            would not have lasted as long as the others, so only this curve can show that lives are too long.
        note: What the reader should know about the lives that were counted.
    """
    predicted = quantile(np.array(list(SHARES.values())))
    at_most = at_most or observed
    rows = tuple(
        LifeRow(
            name,
            float(age),
            (min(at_most.quantile(share)[0], observed.quantile(share)[0]), observed.quantile(share)[1]),
        )
        for (name, share), age in zip(SHARES.items(), predicted, strict=True)
    )
    earliest, latest = seen_between or (cdf, cdf)
    p_value, problem = min(
        _contradiction(observed, cdf, earliest, until, early=True),
        _contradiction(at_most, cdf, latest, until, early=False),
    )
    return LifeTable(rows, problem if p_value < _SIGNIFICANCE else None, observed, at_most, cdf, note, until)


def _contradiction(observed: Observed, cdf: Curve, shown: Curve, until: float, early: bool) -> tuple[float, str]:
    """The strongest evidence that units fail earlier (or later) than predicted: a binomial p-value, and the words."""
    ages, seen, size = observed.ages, observed.failed, observed.support
    predicted = shown(ages)
    lenient = shown(ages * (1 + TOLERANCE) if early else ages / (1 + TOLERANCE))
    gap = seen - lenient if early else lenient - seen
    share, expected = (seen, predicted) if early else (1 - seen, 1 - predicted)
    with np.errstate(all="ignore"):
        p_values = betainc(share * size, size - share * size + 1, np.clip(expected, 1e-4, 1))
    p_values = np.where((gap > _SMALLEST_GAP) & (share * size > 0.5) & (ages <= until), p_values, 1.0)
    # Among the ages that leave no doubt, the reader is shown the one with the widest gap.
    worst = int(
        np.argmax(np.where(p_values <= max(p_values.min(), 1e-3 * _SIGNIFICANCE), np.abs(seen - predicted), -1))
    )
    return float(p_values.min()), (
        f"Units fail {'earlier' if early else 'later'} than it predicts: by an age of {wording.age(ages[worst])}, "
        f"{wording.percent(seen[worst])} had failed, and it predicts {wording.percent(cdf(ages)[worst])}."
    )
