"""Groups and covariates, such as a site, a temperature or a load. Each puts a factor on a unit's rate of wear."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError, suggest
from maintgym.model.base import fold
from maintgym.model.numerics import Floats
from maintgym.records.names import plain_name

BOLTZMANN = 8.617333262e-5
"""In electronvolts per kelvin."""

MOST_GROUPS = 20

_COEFFICIENTS = {
    "log-linear": "slope",
    "arrhenius": "activation_energy",
    "arrhenius-kelvin": "activation_energy",
    "power": "exponent",
}
_LOWEST = {"log-linear": -math.inf, "arrhenius": -273.15, "arrhenius-kelvin": 0.0, "power": 0.0}
_WITH_FORM = re.compile(rf"(.+?): *({'|'.join(_COEFFICIENTS)}) *(?=,|$)", re.IGNORECASE)
_HOTTER_THAN_USUAL = 250.0

Covariates = Mapping[str, NDArray[Any]]
Setting = Mapping[str, float | str]


def stress(form: str, value: Any) -> Any:
    """The function of a covariate in which the logarithm of the rate is linear."""
    if form.startswith("arrhenius"):
        return -1 / (BOLTZMANN * (value - _LOWEST[form]))
    return np.log(value) if form == "power" else value


@dataclass(frozen=True)
class Condition:
    """One column, and how the logarithm of the rate depends on it.

    Attributes:
        form: `group`, `log-linear`, `arrhenius` (in degrees Celsius), `arrhenius-kelvin` or `power`.
        recorded: The groups' labels, or the lowest and the highest recorded number.
        reference: The value at which the factor is 1, and for which the process's own parameters hold.
    """

    column: str
    form: str
    recorded: tuple[Any, ...]
    reference: Any

    @property
    def is_group(self) -> bool:
        """Whether its values are labels."""
        return self.form == "group"

    @property
    def names(self) -> list[str]:
        """The names of its coefficients. That of a group is its factor against the reference group."""
        if self.is_group:
            return [f"{self.column}={label}" for label in self.recorded if label != self.reference]
        return [f"{self.column}_{_COEFFICIENTS[self.form]}"]

    def terms(self, values: NDArray[Any]) -> Floats:
        """What each coefficient is multiplied by, in a row for each value."""
        if self.is_group:
            return np.column_stack([values == label for label in self.recorded if label != self.reference]) * 1.0
        return (stress(self.form, np.asarray(values, dtype=float)) - stress(self.form, self.reference))[:, None]

    def read(self, value: object) -> Any:
        """A value that a user gave for this column, as a recorded label or as a number."""
        text = f"{value:g}" if isinstance(value, float) else str(value).strip()
        if self.is_group:
            for same in (str.__eq__, _alike):
                for label in self.recorded:
                    if same(str(label), text):
                        return label
            labels = [str(label) for label in self.recorded]
            raise InputError(f"the records have no group '{text}' under '{self.column}'; {suggest(text, labels)}")
        number = value if isinstance(value, float) else _number(text)
        if not _LOWEST[self.form] < number < math.inf:
            above = "" if self.form == "log-linear" else f" above {_LOWEST[self.form]:g}"
            raise InputError(f"'{self.column}' should be a number{above}, with a decimal point, not '{text}'")
        return number

    def show(self, value: Any) -> str:
        """The column with a value, as `--at` takes them."""
        return f"{self.column}={value}" if self.is_group else f"{self.column}={value:g}"


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _alike(first: str, second: str) -> bool:
    return fold(first) == fold(second) or _number(first) == _number(second)


def design(conditions: Sequence[Condition], covariates: Covariates) -> Floats:
    """The terms of all coefficients, with a row for each unit."""
    return np.hstack([condition.terms(covariates[condition.column]) for condition in conditions])


def split_forms(covariates: str | Sequence[str] | None) -> tuple[list[str], dict[str, str]]:
    """The columns of `--covariate COLUMN[:FORM]`, and the forms that were given, by the folded text before them."""
    columns = []
    forms = {}
    for given in [covariates] if isinstance(covariates, str) else covariates or ():
        for before, form in _WITH_FORM.findall(str(given)):
            forms[fold(before.lstrip(","))] = fold(form)
        columns.append(_WITH_FORM.sub(r"\1", str(given)))
    return columns, forms


def read_setting(conditions: Sequence[Condition], at: Setting | str | Sequence[str] | None) -> dict[str, Any]:
    """The values of `--at COLUMN=VALUE`, by the columns' own names."""
    if isinstance(at, Mapping):
        pairs = [(str(name), value) for name, value in at.items()]
    else:
        pairs = []
        for given in [at] if isinstance(at, str) else at or ():
            name, equals, value = given.partition("=")
            if not equals:
                raise InputError(f"--at should be COLUMN=VALUE, not '{given}'")
            pairs.append((name, value))
    known = {condition.column: condition for condition in conditions}
    setting = {}
    for name, wanted in pairs:
        condition = known[_column_named(name.strip(), known, "--at")]
        if condition.column in setting:
            raise InputError(f"--at names '{name}' twice, but a system file holds for one value")
        try:
            setting[condition.column] = condition.read(wanted)
        except InputError as error:
            raise InputError(f"--at: {error}") from None
    return setting


def condition_warnings(conditions: Sequence[Condition], at: Setting | str | Sequence[str] | None) -> list[str]:
    """Warnings about a reference that the user did not choose, or that lies outside the records."""
    chosen = read_setting(conditions, at)
    warnings = []
    if unchosen := [one.show(one.reference) for one in conditions if one.column not in chosen]:
        warnings.append(
            f"The parameters and the system hold for {' and '.join(unchosen)}, where the records show the shortest "
            "lives. --at COLUMN=VALUE chooses another value."
        )
    for one in conditions:
        if one.form == "arrhenius" and one.recorded[0] > _HOTTER_THAN_USUAL:
            warnings.append(f"'{one.column}' was read in degrees Celsius. For kelvin, give the form arrhenius-kelvin.")
        if not one.is_group and not one.recorded[0] <= one.reference <= one.recorded[1]:
            warnings.append(
                f"{one.show(one.reference)} is an extrapolation: the records run from {one.recorded[0]:g} to "
                f"{one.recorded[1]:g}. The result assumes the {one.form} law, which the records cannot check there, "
                "and the intervals do not include that uncertainty."
            )
    return warnings


def crude_effects(terms: Floats, increments: Floats, spans: Floats) -> Floats:
    """First guesses of the logarithmic coefficients, by least squares on the logarithm of each life's mean rate."""
    rates = np.log(np.maximum(increments / spans, 0.01 * np.abs(increments).sum() / spans.sum()))
    centred = terms - terms.mean(axis=0)
    spread = np.maximum(terms.std(axis=0), 1e-300)
    return np.asarray(np.linalg.lstsq(centred / spread, rates - rates.mean())[0] / spread)


def find_conditions(
    covariates: Covariates,
    increments: Floats,
    spans: Floats,
    forms: Mapping[str, str],
    at: Setting | str | Sequence[str] | None,
) -> tuple[Condition, ...]:
    """The conditions of some lives, of which each gained so much wear in so much time.

    A column's reference is its value in `at`, or else that of the recorded units which wear fastest.
    """
    named = {_column_named(text, covariates, "--covariate"): form for text, form in forms.items()}
    conditions = [_condition(column, values, named.get(column)) for column, values in covariates.items()]
    setting = read_setting(conditions, at)
    if not conditions:
        return ()
    terms = design(conditions, covariates)
    if np.linalg.matrix_rank((terms - terms.mean(axis=0)) / terms.std(axis=0), tol=1e-6) < terms.shape[1]:
        columns = " and ".join(f"'{column}'" for column in covariates)
        raise InputError(
            f"{columns} change together in these records, so their effects cannot be told apart: leave out one of them"
        )
    effects = crude_effects(terms, increments, spans)
    fastest = int(np.argmax(terms @ effects))
    references = {column: values[fastest : fastest + 1].tolist()[0] for column, values in covariates.items()} | setting
    found = tuple(replace(condition, reference=references[condition.column]) for condition in conditions)
    if setting and not np.abs(design(found, covariates) @ effects).min() < math.log(1e15):
        raise InputError(
            "--at is so far from the values in the records that the rate would change by a factor of over 1e15: check "
            "its unit of measure"
        )
    return found


def _column_named(name: str, columns: Collection[str], flag: str) -> str:
    """The column of this name, in any letter case, with or without its unit in brackets."""
    for spell in (fold, plain_name):
        for wanted in (name, name.rpartition(",")[2]):  # It may be the last of a list.
            if len(found := [column for column in columns if spell(column) == spell(wanted)]) == 1:
                return found[0]
    known = f"; those are {', '.join(map(repr, columns))}" if columns else ""
    raise InputError(f"{flag} names '{name}', which is not the name of a column of --covariate or --group{known}")


def _condition(column: str, values: NDArray[Any], form: str | None) -> Condition:
    distinct = list(dict.fromkeys(values.tolist()))
    if len(distinct) < 2:
        raise InputError(f"'{column}' is {distinct[0]} for every unit with an increment, so it has no effect to fit")
    if values.dtype == object:
        if form:
            raise InputError(f"--covariate {column}:{form} needs numbers, but that column holds text")
        if len(distinct) > MOST_GROUPS:
            raise InputError(
                f"'{column}' has {len(distinct):,} groups, which is more than the limit of {MOST_GROUPS}: give numbers "
                "with --covariate, choose rows with --where, or let units differ with --unit-effect"
            )
        return Condition(column, "group", tuple(distinct), distinct[0])
    form = form or "log-linear"
    if min(distinct) <= _LOWEST[form]:
        raise InputError(f"--covariate {column}:{form} needs values above {_LOWEST[form]:g}, not {min(distinct):g}")
    return Condition(column, form, (min(distinct), max(distinct)), distinct[0])
