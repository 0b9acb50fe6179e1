"""What a fit to lifetimes returns."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from maintgym.errors import InputError
from maintgym.fitting.checks import wording
from maintgym.fitting.checks.life_table import LifeTable
from maintgym.fitting.file_lines import (
    Terms,
    comment_lines,
    key_line,
    optional_line,
    replacement_lines,
    replacement_price,
    term_line,
)
from maintgym.fitting.lifetimes.laws import LAWS, LifeDistribution
from maintgym.fitting.lifetimes.likelihood import at_reference
from maintgym.fitting.lifetimes.replacement import Replacement, best_age
from maintgym.fitting.plain_fit import CLEAR_IMPROVEMENT
from maintgym.fitting.plain_result import PlainResult
from maintgym.model.fit_notes import FittedComponent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEPS_TO_THE_AGE = 20
_MOST_STEPS_TO_THE_MEDIAN = 200


@dataclass(frozen=True)
class LifetimeResult(PlainResult):
    """The life distributions that were fitted, and the best replacement age.

    Attributes:
        counts: The numbers of `lives`, `failures` and `suspensions`, and of those that were `left_censored`,
            `interval_censored` or `left_truncated`.
        by_condition: The predicted and the observed lives of each group, or each value of a covariate, if they are few.
        oldest: The highest age at which a unit was seen, on the clock of the system file's conditions.
    """

    records = "lifetimes"

    counts: dict[str, int]
    by_condition: dict[str, LifeTable] = field(repr=False)
    oldest: float = field(repr=False)

    @property
    def law(self) -> LifeDistribution:
        """The family of the best fit."""
        return LAWS[self.best.process]

    @property
    def summary(self) -> str:
        return f"{wording.count(self.counts['failures'], 'failure')} in {self.counts['lives']:,} lives"

    def scales_and_shapes(self) -> list[tuple[float, float]]:
        """The best distribution's scale and shape at the estimate, and then at each draw."""
        return [at_reference(self.law, point, self.speeds.reference) for point in (self.best.point, *self.draws)]

    def replacement(self, **terms: Any) -> Replacement:
        """The best replacement age of one unit.

        Args:
            **terms: The costs, as for `system`. A planned replacement costs `replace_cost`, and a failure costs
                `corrective_cost` plus `failure_cost`. Both bring `setup_cost`.

        Returns:
            The `age` with its `interval`, or `never`; and the `cost_rate` and the `saving`.
        """
        given = Terms(**terms)
        planned, failure, made_up = _prices(given)
        if planned == 0 < failure:
            raise InputError("a replacement that costs nothing would be made all the time: give --replace-cost above 0")
        estimate, *draws = self.scales_and_shapes()
        age, rate = best_age(self.law, *estimate, planned, failure)
        ages = np.array([best_age(self.law, *draw, planned, failure)[0] for draw in draws])
        tail = (1 - self.confidence) / 2
        low, high = np.quantile(ages, [tail, 1 - tail], method="closest_observation").tolist()
        by_process = {}
        for fit in self.fits:
            distribution = LAWS[fit.process]
            by_process[fit.process], _ = best_age(
                distribution, *at_reference(distribution, fit.point, self.speeds.reference), planned, failure
            )
        without = failure / (estimate[0] * self.law.mean(estimate[1]))
        interval = min(low, age), max(high, age)
        never = float(np.isinf(ages).mean())
        found = Replacement(age, interval, never, rate, without, planned, failure, made_up, by_process)
        return replace(found, warnings=tuple(self._doubts(found, given)))

    def _doubts(self, found: Replacement, terms: Terms) -> list[str]:
        doubts = []
        if self.checks.passed is False:
            doubts.append("The model fails its checks, so do not act on this age.")
        if self.oldest < found.age < math.inf:
            doubts.append(
                f"No unit was seen past an age of {wording.age(self.oldest)}, so this age is an extrapolation."
            )
        low, high = found.interval
        rivals = [fit.process for fit in self.fits if fit.aic < self.best.aic + CLEAR_IMPROVEMENT]
        if outside := [name for name in rivals if not 0.9 * low <= found.by_process[name] <= 1.1 * high]:
            ages = ", ".join(f"{name} gives {wording.age(found.by_process[name])}" for name in outside)
            doubts.append(f"Other distributions fit as well, and lead to other ages: {ages}.")
        if terms.downtime_cost:
            doubts.append("A failure is repaired at once, so --downtime-cost is never paid: add it to --failure-cost.")
        if terms.count > 1 or terms.horizon:
            doubts.append("The age is that of one unit in endless service. `maintgym bench` takes the whole system.")
        return doubts

    def to_dict(self, **terms: Any) -> dict[str, Any]:
        """The result as plain data. The terms are the costs behind the `replacement` age."""
        by_condition = {setting: table.to_dict() for setting, table in self.by_condition.items()}
        replacement = self.replacement(**terms).to_dict()
        return super().to_dict() | self.counts | {"by_condition": by_condition, "replacement": replacement}

    def _figure(self, terms: Terms) -> "Figure":
        from maintgym.fitting.lifetimes.plot import draw

        assert self.checks.lives
        replacement = self.replacement(**terms.model_dump())
        return draw(self.law, self.scales_and_shapes(), self.checks.lives, replacement, self.confidence, self.time_name)

    def _system_lines(self, terms: Terms) -> list[str]:
        scale, shape = at_reference(self.law, self.best.point, self.speeds.reference)
        replacement = self.replacement(**terms.model_dump())
        price = replacement_price(terms)
        median = scale * float(self.law.quantile(np.array(0.5), shape))
        step = max(min(replacement.age, median) / _STEPS_TO_THE_AGE, median / _MOST_STEPS_TO_THE_MEDIAN)
        wear = ", ".join(f"{key} = {value:.8g}" for key, value in self.law.keys(scale, shape).items())
        corrective = "# corrective_cost" if terms.corrective_cost is None else "corrective_cost"
        return [
            term_line("interval", terms.interval, float(f"{step:.1g}"), "`advise` states the risk over this time"),
            *([key_line("horizon", terms.horizon, "the time to plan for")] if terms.horizon else []),
            key_line("failures", '"announced"', "a failure shows at once"),
            key_line("corrective", '"forced"', "and the unit is then replaced"),
            "",
            *(line for words in (str(replacement), *replacement.warnings) for line in comment_lines(words)),
            "[costs]",
            term_line("system_failure", _loss(terms), 10 * price, "paid by a failure, on top of the replacement"),
            optional_line("inspection", terms.inspection_cost, "paid at every decision"),
            optional_line("setup", terms.setup_cost, "paid once by a visit with any action"),
            *replacement_lines(terms, "the age"),
            key_line(corrective, _corrective(terms), "of replacing a failed unit, if that differs"),
            *self._component_head(terms),
            f'wear = {{ process = "{self.law.process}", {wear} }}',
        ]

    def _fitted(self, terms: Terms) -> list[FittedComponent]:
        keys = [self.law.keys(*own) for own in self.scales_and_shapes()]
        values = {f"wear.{key}": [own[key] for own in keys] for key in keys[0]}
        coefficients = np.vstack([self.best.point, self.draws])[:, 1 + self.law.has_shape :]
        # A faster clock means a smaller scale.
        values |= {key: (-own).tolist() for key, own in self.speeds.slopes(coefficients).items()}
        numbers = [own for own in self.speeds.conditions if not own.is_group]
        fitted = FittedComponent(
            lives=self.counts["lives"],
            observations=self.counts["lives"],
            estimate={key: own[0] for key, own in values.items()},
            draws={key: tuple(own[1:]) for key, own in values.items()},
            at=self.speeds.at,
            scaled=tuple(f"wear.{key}" for key in self.law.scaled if self.speeds.conditions),
            forms={own.column: own.form for own in numbers if own.form != "log-linear"},
            ranges={own.column: own.recorded for own in numbers},
        )
        return [fitted]


def _corrective(terms: Terms) -> float:
    return replacement_price(terms) if terms.corrective_cost is None else terms.corrective_cost


def _loss(terms: Terms) -> float | None:
    """The cost of a failure beyond the replacement. A user who has priced that replacement has priced the failure."""
    return 0.0 if terms.failure_cost is None and terms.corrective_cost is not None else terms.failure_cost


def _prices(terms: Terms) -> tuple[float, float, tuple[str, ...]]:
    """What a planned replacement and a failure cost in all, and the flags of the costs that were made up."""
    loss = _loss(terms)
    setup = terms.setup_cost or 0.0
    failure = _corrective(terms) + (10 * replacement_price(terms) if loss is None else loss)
    given = {"--replace-cost": terms.replace_cost, "--failure-cost": loss}
    return (
        replacement_price(terms) + setup,
        failure + setup,
        tuple(flag for flag, cost in given.items() if cost is None),
    )
