"""What an installation's groups and covariates mean for the fitted parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from maintgym.errors import InputError
from maintgym.fitting.conditions import Condition
from maintgym.model.base import fold
from maintgym.model.fit_notes import SLOPE, FittedComponent
from maintgym.model.numerics import Floats

Covariates = Mapping[str, float | str]

_LARGEST_LOG_FACTOR = 30.0


def read_at(at: Covariates | Sequence[str] | str | None) -> Covariates:
    """The values of `--at COLUMN=VALUE`, by column."""
    if isinstance(at, Mapping):
        return {str(name): value for name, value in at.items()}
    entries = [entry.partition("=") for entry in ([at] if isinstance(at, str) else at or ())]
    for name, equals, _ in entries:
        if not equals:
            raise InputError(f"--at should be COLUMN=VALUE, not '{name}'")
    return {name.strip(): value.strip() for name, _, value in entries}


def _given(covariates: Covariates, column: str) -> float | str | None:
    return next((value for name, value in covariates.items() if fold(name) == fold(column)), None)


def choose_entry(entries: Sequence[FittedComponent], covariates: Covariates, notes: list[str]) -> int:
    """Which of a component's entries is that of these covariates. The first is that of the file's own values."""
    fitting = list(range(len(entries)))
    for column, at in entries[0].at.items():
        value = _given(covariates, column)
        labels = tuple(dict.fromkeys(entry.at.get(column) for entry in entries))
        if value is None:
            value = at
            shown = at if isinstance(at, str) else f"{at:g}"
            notes.append(f"The wear depends on '{column}'. Where it is not given, it is taken to be {shown}: see --at.")
        else:
            notes.append(f"The wear is that at each installation's own '{column}', where it is given.")
        has_slopes = any(key.startswith(f"{SLOPE}{column}=") for key in entries[0].estimate)
        if isinstance(at, str) and not has_slopes:
            label = Condition(column, "group", labels, at).read(value)
            fitting = [number for number in fitting if entries[number].at.get(column) == label]
    if not fitting:
        raise InputError(
            f"no group was fitted with {', '.join(f'{key}={one}' for key, one in covariates.items())}: choose a "
            "combination that occurs in the records"
        )
    return fitting[0]


def log_factors(
    note: FittedComponent, covariates: Covariates, slopes: Mapping[str, Floats], warnings: list[str]
) -> tuple[float, Floats]:
    """The logarithm of the factor that these covariates put on the scaled keys: its estimate, and its draws."""
    terms: dict[str, float] = {}
    for column, at in note.at.items():
        value = _given(covariates, column)
        key = SLOPE + column
        labels = [name.removeprefix(f"{key}=") for name in slopes if name.startswith(f"{key}=")]
        if value is not None and labels:
            label = Condition(column, "group", (at, *labels), at).read(value)
            terms |= {f"{key}={one}": float(one == label) - float(one == at) for one in labels}
        elif value is not None and key in slopes:
            condition = Condition(column, note.forms.get(column, "log-linear"), (), at)
            number = condition.read(value)
            terms[key] = float(condition.terms(np.array([number]))[0, 0])
            low, high = note.ranges.get(column, (number, number))
            if not low <= number <= high:
                warnings.append(
                    f"The records cover '{column}' from {low:g} to {high:g} only. Beyond that, its effect is a guess."
                )
        elif (
            value is not None and not isinstance(at, str) and Condition(column, "log-linear", (), at).read(value) != at
        ):
            raise InputError(
                f"this system holds for {column}={at:g} only: fit again with --at {column}={value}, or --group {column}"
            )
    best = float(sum(term * np.asarray(note.estimate[key]) for key, term in terms.items()))
    if not abs(best) < _LARGEST_LOG_FACTOR:
        raise InputError(
            f"the covariates {dict(covariates)} are so far from those in the records that no rate of wear can be "
            "computed: check their values and units"
        )
    drawn = sum((term * slopes[key] for key, term in terms.items()), np.zeros(1))
    return best, drawn.clip(-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)
