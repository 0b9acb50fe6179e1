"""The `[fit]` table: what a fit knows about the system file that it wrote.

It is a note about the system and no part of it. It changes neither the fingerprint, nor the features, nor an episode.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from maintgym.model.base import Description, Name, NonNegative, Real, fold
from maintgym.model.numerics import Floats

MAX_DRAWS = 4096

NOISE = "noise_sd"
"""In `estimate` and `draws`: the standard deviation of the gauge's error."""

UNIT_SIGMA = "wear.unit_effect.sigma"
"""Its estimate is 0 if the component has no unit effect, although the records leave room for one."""

SLOPE = "slope."
"""In `estimate` and `draws`: `slope.COLUMN` belongs to a covariate, and `slope.COLUMN=LABEL` to a group."""

Value = Real | tuple[Real, ...] | tuple[tuple[Real, ...], ...]


class FittedComponent(Description):
    """The fitted values of one component, and how well the records determine them.

    A key of `estimate` and `draws` is a dotted key of the component, such as `wear.shape` or `wear.unit_effect.sigma`;
    or `noise_sd`; or a slope. A value is a number, a list or a matrix.

    Attributes:
        name: The name of the component.
        estimate: The values as the file has them. If the user changes one there, the draws no longer apply.
        draws: Equally likely values, given the records. The n-th entries of all keys belong together.
        at: The groups and covariates for which the file's values hold. A component may have an entry for each group.
        scaled: The keys on which the slopes act. For a unit with other covariates than `at`, they are multiplied by
            `exp(slope * (value - at))` for each covariate, and by `exp(slope of its label - slope of at's label)` for
            each group. A label without a slope is unknown, unless it is that of `at`, whose slope is then 0.
        forms: For a covariate, `arrhenius`, `arrhenius-kelvin` or `power`, if its values are transformed for that.
        lives: The number of fitted lives, and `observations` that of their increments, failures or visits.
        ranges: The lowest and the highest value of each covariate in the records.
    """

    name: Name = "unit"
    estimate: dict[str, Value] = Field(default_factory=dict)
    draws: dict[str, Annotated[tuple[Value, ...], Field(min_length=1, max_length=MAX_DRAWS)]] = Field(
        default_factory=dict
    )
    at: dict[str, Real | str] = Field(default_factory=dict)
    scaled: tuple[str, ...] = ()
    forms: dict[str, Literal["log-linear", "arrhenius", "arrhenius-kelvin", "power"]] = Field(default_factory=dict)
    ranges: dict[str, tuple[Real, Real]] = Field(default_factory=dict)
    lives: Annotated[int, Field(ge=0)] = 0
    observations: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _draws_match(self) -> Self:
        for key, draws in self.draws.items():
            if key not in self.estimate:
                raise ValueError(f"'{key}' has draws but no estimate")
            if np.shape(draws) != (self.count, *np.shape(self.estimate[key])):
                raise ValueError(f"'{key}' should have {self.count} draws, each of the same form as its estimate")
        for key in self.scaled:
            if key not in self.estimate:
                raise ValueError(f"'{key}' is listed in 'scaled' but has no estimate")
        noise: Any = self.estimate.get(NOISE, 0.0)
        if np.ndim(noise) or min(noise, *self.draws.get(NOISE, (0.0,))) < 0:
            raise ValueError(f"'{NOISE}' should be a number of at least 0")
        return self

    @property
    def count(self) -> int:
        """The number of draws, or 1 if there are none."""
        return len(next(iter(self.draws.values()), (0,)))

    @cached_property
    def arrays(self) -> dict[str, Floats]:
        """The draws of every key, one per row. A key without draws repeats its estimate."""
        return {key: np.array(self.draws.get(key) or [value] * self.count) for key, value in self.estimate.items()}

    @property
    def own_keys(self) -> list[str]:
        """The fitted keys that the component itself has."""
        return [key for key in self.estimate if key != NOISE and not key.startswith(SLOPE)]

    def changed_keys(self, component: BaseModel) -> list[str]:
        """The fitted keys of which this component has another value than the estimate."""
        return [key for key in self.own_keys if not same_value(value_at(component, key) or 0.0, self.estimate[key])]


class FitNotes(Description):
    """What `maintgym fit` found out besides the system itself. `maintgym advise` repeats and uses it.

    Attributes:
        passed: Whether the model passed the fit's checks. It is left out if the records were too few to tell.
        verdict: The result of those checks in words.
        time_unit: The name of the records' unit of time.
        placeholders: The values that the fit made up, by dotted key, such as `action.replace.cost`. A value that
            has been changed since is no placeholder any more.
    """

    passed: bool | None = None
    verdict: str = ""
    warnings: tuple[str, ...] = ()
    time_unit: str = ""
    placeholders: dict[str, NonNegative] = Field(default_factory=dict)
    components: tuple[FittedComponent, ...] = Field((), alias="component")

    def remaining_placeholders(self, system: BaseModel) -> dict[str, float]:
        """The placeholders that this system still has."""
        return {key: value for key, value in self.placeholders.items() if same_value(value_at(system, key), value)}


def value_at(table: Any, path: str) -> Any:
    """The value of a dotted key of a description, or None. A repeated table is picked by its name."""
    for step in path.split("."):
        if isinstance(table, BaseModel):
            names = {fold(field.alias or name): name for name, field in type(table).model_fields.items()}
            table = getattr(table, names[fold(step)]) if fold(step) in names else None
        elif isinstance(table, Mapping):
            table = table.get(step)
        elif isinstance(table, Sequence):
            table = next((entry for entry in table if fold(getattr(entry, "name", None)) == fold(step)), None)
        else:
            return None
    return table


def same_value(found: Any, noted: Any) -> bool:
    """Whether a value is the one that was noted, up to the six digits that a file keeps at least."""
    if not isinstance(found, int | float | tuple) or np.shape(found) != np.shape(noted):
        return False
    return bool(np.allclose(found, noted, rtol=1e-5, atol=0 if np.ndim(noted) == 0 else 1e-9))
