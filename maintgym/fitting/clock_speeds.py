"""Groups and covariates for lifetimes and ratings: each makes a unit's clock run faster or slower.

This is the accelerated failure time model. The coefficients have the same names and signs as those of wear.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc

from maintgym.errors import InputError
from maintgym.fitting.conditions import MOST_GROUPS, Condition, Covariates, Setting, design, find_conditions
from maintgym.model.fit_notes import SLOPE
from maintgym.model.numerics import Floats
from maintgym.records.factors import is_blank
from maintgym.records.names import as_argument, quoted

_SIGNIFICANCE = 0.01
_CLEAR_RATIO = 1.25
"""An unused column is pointed out if chance does not explain its effect, and if that is at least this factor."""


@dataclass(frozen=True)
class ClockSpeeds:
    """The conditions of some records. A search is easier in terms that are centred and have a spread of 1.

    Attributes:
        terms: Those standard terms, in a row for each record and a column for each coefficient.
        reference: The standard terms of the conditions for which the system file holds.
    """

    conditions: tuple[Condition, ...]
    terms: Floats
    reference: Floats
    spread: Floats

    @classmethod
    def of(cls, conditions: tuple[Condition, ...], covariates: Covariates, size: int) -> Self:
        """The terms of `size` records."""
        terms = design(conditions, covariates) if conditions else np.empty((size, 0))
        centre, spread = terms.mean(axis=0), terms.std(axis=0)
        return cls(conditions, (terms - centre) / spread, -centre / spread, spread)

    @classmethod
    def find(
        cls,
        covariates: Covariates,
        size: int,
        forms: Mapping[str, str],
        at: Setting | str | Sequence[str] | None,
        coefficients: Callable[[Floats], Floats],
    ) -> Self:
        """The same with `at` as the reference, or else the fastest records. `coefficients` fits standard terms."""
        ones = np.ones(size)
        found = cls.of(find_conditions(covariates, ones, ones, forms, at), covariates, size)
        if not found.conditions:
            return found
        speeds = np.exp(np.clip(found.terms @ coefficients(found.terms), -30, 30))
        return cls.of(find_conditions(covariates, speeds, ones, forms, at), covariates, size)

    @property
    def at(self) -> dict[str, Any]:
        """The conditions for which the parameters hold."""
        return {condition.column: condition.reference for condition in self.conditions}

    @property
    def signed(self) -> list[str]:
        """The names of the coefficients that may have either sign."""
        return [name for condition in self.conditions if not condition.is_group for name in condition.names]

    def named(self, standard: Floats) -> dict[str, float]:
        """The coefficients by name. That of a group is its speed against the reference group."""
        names = [name for condition in self.conditions for name in condition.names]
        values = (standard / self.spread).tolist()
        return {name: own if name in self.signed else math.exp(own) for name, own in zip(names, values, strict=True)}

    def notes(self) -> list[str]:
        """What the coefficients mean."""
        if not self.conditions:
            return []
        return [
            f"The parameters hold for {self.show(self.at)}. Other units follow the same model with a clock that runs "
            "faster or slower: a group's parameter is that speed, and a covariate's acts on its logarithm."
        ]

    def show(self, setting: Setting) -> str:
        """Values of the conditions, as `--at` takes them."""
        return " and ".join(condition.show(setting[condition.column]) for condition in self.conditions)

    def slopes(self, standard: Floats) -> dict[str, Floats]:
        """The slopes of a `[fit]` table, for coefficients in rows."""
        keys = []
        for condition in self.conditions:
            keys += [SLOPE + name for name in (condition.names if condition.is_group else [condition.column])]
        return dict(zip(keys, (standard / self.spread).T, strict=True))

    def settings(self) -> list[tuple[dict[str, Any], Floats]]:
        """The reference, and then the other combinations of groups if they are few; each with its standard terms."""
        choices = [
            [own.reference, *(label for label in own.recorded if own.is_group and label != own.reference)]
            for own in self.conditions
        ]
        found = [(self.at, self.reference)]
        for values in list(product(*choices))[1:] if math.prod(map(len, choices)) <= MOST_GROUPS else ():
            setting = dict(zip(self.at, values, strict=True))
            terms = design(self.conditions, {name: np.array([own], dtype=object) for name, own in setting.items()})
            found.append((setting, self.reference + terms[0] / self.spread))
        return found


def refuse_idle_conditions(source: str, covariates: Covariates, happened: NDArray[np.bool_], verb: str) -> None:
    """Refuse a group in which nothing happened, or a covariate of which only an extreme value has events."""
    for column, values in covariates.items():
        active = set(values[happened].tolist())
        if values.dtype == object:
            for idle in sorted(set(values.tolist()) - active):
                raise InputError(
                    f"{source}: no unit with {column}={idle} {verb}, so that group cannot be fitted: leave it out with "
                    f'--where "{column}!={idle}", or give numbers with --covariate'
                )
        elif len(active) == 1 and np.ptp(values) and min(active) in (values.min(), values.max()):
            raise InputError(
                f"{source}: units {verb} only at {column}={min(active):g}, so the effect of '{column}' cannot be "
                "fitted: choose those rows with --where"
            )


def unused_effects(spare: Covariates, seen: Floats, expected: Floats, what: str) -> Iterator[str]:
    """Warnings about unused columns whose levels have more or fewer events than the model expects (a score test)."""
    offers = {}
    for name, values in spare.items():
        known = ~is_blank(values)
        levels, distinct = pd.factorize(values[known])
        if len(distinct) > MOST_GROUPS and values.dtype != object:
            levels = np.searchsorted(np.quantile(values[known], [1 / 3, 2 / 3]), values[known])
        observed, predicted = np.bincount(levels, seen[known]), np.bincount(levels, expected[known])
        observed, predicted = observed[predicted >= 1], predicted[predicted >= 1]
        if not 2 <= len(observed) <= MOST_GROUPS or not observed.any():
            continue
        predicted *= observed.sum() / predicted.sum()
        p_value = chdtrc(len(observed) - 1, ((observed - predicted) ** 2 / predicted).sum())
        ratios = observed / predicted
        if p_value < _SIGNIFICANCE / len(spare) and ratios.max() > _CLEAR_RATIO * ratios.min():
            suits = {"--group": len(distinct) <= MOST_GROUPS, "--covariate": values.dtype != object}
            offers[name] = " or ".join(f"{flag} {as_argument(name)}" for flag in suits if suits[flag])
    if len(offers) > 2:
        yield (
            f"{what} are related to the columns {quoted(list(offers))}, which were not used, so one model for all "
            "units fits none of them. Give those that are known beforehand as --group or --covariate."
        )
        return
    for name, offer in offers.items():
        yield (
            f"{what} are related to the column '{name}', which was not used, so one model for all units fits none of "
            f"them. If it is known beforehand, give {offer}."
        )
