"""How each life ended, from the many ways in which people write that down."""

import re
from collections.abc import Collection
from dataclasses import replace
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.errors import suggest
from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.names import as_argument, quoted, words_of
from maintgym.records.table import Table


class Status(IntEnum):
    """What is known of a unit at the age in its row."""

    FAILED = 0
    SUSPENDED = 1
    FAILED_BEFORE = 2
    FAILED_BETWEEN = 3


Statuses = NDArray[np.int8]


def _phrases(listed: str) -> frozenset[str]:
    return frozenset(phrase.replace("-", " ") for phrase in listed.split())


FAILURE_WORDS = _phrases(
    "fail fails failed failure failures dead death deaths died broken broke cracked fractured event events "
    "uncensored ausfall ausfälle ausgefallen defekt panne défaillance défaillant fallo falla fallado"
)
SUSPENSION_WORDS = _phrases(
    "censored suspended suspension suspensions susp running alive working operating survived survivor survivors "
    "surviving unfailed runout runouts withdrawn intact ok zensiert intakt censuré censurado suspendido"
)
_VALUES = {
    Status.FAILED: FAILURE_WORDS | _phrases("f exact exact-failure complete observed corrective"),
    Status.SUSPENDED: SUSPENSION_WORDS
    | _phrases(
        "s c + rc right right-censored censor cens suspend survive run-out in-service in-use in-operation active "
        "operational still-running still-working not-failed no-failure preventive in-betrieb en-service"
    ),
    Status.FAILED_BEFORE: _phrases("left left-censored lc"),
    Status.FAILED_BETWEEN: _phrases("interval interval-censored ic"),
}
OPEN_ENDS = (*_VALUES[Status.SUSPENDED], "inf", "+inf", "infinity", "∞", "*")
"""What may stand in place of the end of a life that has not ended."""

_YES = _phrases("1 y yes t true x ja wahr oui vrai si sí verdadero")
_NO = _phrases("0 n no f false nein falsch non faux falso")
_LEGEND = re.compile(r"(\w+)\s*[=:]\s*([^\W\d]+(?:[ -][^\W\d]+(?!\w|\s*[=:]))*)")
_MOST_VALUES = 200


def _key(label: str) -> str:
    """A value without the differences of spelling that mean nothing."""
    if number := re.fullmatch(r"(\d+)[.,]0*", label):
        return number[1]
    return " ".join(re.split(r"[\s_-]+(?=\D)", label.casefold().strip().rstrip(".")))


def _meaning(key: str) -> Status | None:
    return next((status for status, words in _VALUES.items() if key in words), None)


def _keys(table: Table, column: int) -> set[str]:
    """The values in a sample of a column's cells."""
    sample = table.columns[column][:: len(table.rows) // 2000 + 1]
    return {_key(cells.text(cell)) for cell in set(sample.tolist()) if not cells.is_missing(cell)}


def blanked(table: Table, column: int, words: Collection[str]) -> tuple[Table, NDArray[np.bool_]]:
    """The table with those cells of a column emptied that hold one of these words or infinity, and which they are."""
    codes, distinct = pd.factorize(table.columns[column], use_na_sentinel=False)
    found = np.array(
        [
            _key(cell) in words if isinstance(cell, str) and not cell[:1].isdigit() else cell == np.inf
            for cell in distinct
        ]
    )[codes]
    columns = list(table.columns)
    columns[column] = np.where(found, "" if columns[column].dtype == object else np.nan, columns[column])
    return replace(table, columns=columns), found


def is_yes_or_no(table: Table, column: int) -> bool:
    """Whether a column holds only such values as 1 and 0, or yes and no."""
    return _keys(table, column) <= _YES | _NO


def mentions_status(table: Table, column: int) -> bool:
    """Whether some values of a column speak of failing, or of being in service."""
    words = {word for key in _keys(table, column) for word in (key, *key.split()) if len(word) > 2}
    return bool(words & (FAILURE_WORDS | _VALUES[Status.SUSPENDED]))


def speaks_of_status(table: Table, column: int) -> bool:
    """Whether the values of a column say how lives ended, whatever its name."""
    keys = _keys(table, column)
    meanings = {key: _meaning(key) for key in keys}
    if keys & {"censored", "suspended", "suspension"}:
        return True
    return None not in meanings.values() and bool(set(meanings.values()) - {Status.SUSPENDED})


def read_statuses(table: Table, column: int, failed: str | None, ages: Floats) -> Statuses:
    """The status of each row. How the values were understood goes into the table's notes.

    Args:
        table: The records, and `column` their column of statuses.
        failed: The values that mean a failure, with commas between them, if the user has named them.
        ages: The age in each row, which may show which value marks the units that outlasted a test.
    """
    codes, labels = table.labels(column)
    name = table.names[column]
    if len(labels) > _MOST_VALUES:
        raise table.error(
            f"'{name}' has {len(labels):,} different values, which is too many for a status: check --status"
        )
    keys = ["" if cells.is_missing(label) else _key(label) for label in labels] + [""]
    shown = {key: label for key, label in zip(keys, labels, strict=False) if key}
    if failed is not None:
        meanings = _as_given(table, name, shown, failed)
    else:
        row_keys = np.array(keys)[codes]
        meanings = _by_words(table, name, shown) or _by_code(table, name, shown, row_keys, ages)
    blank = np.array([not key for key in keys])[codes] & ~np.isnan(ages)
    if blank.any():
        if len(shown) != 1:
            raise table.error(f"{table.place(int(blank.argmax()), column)} is empty: say whether this unit failed")
        meanings[""] = Status.FAILED if Status.SUSPENDED in meanings.values() else Status.SUSPENDED
    table.notes.append(_note(name, {shown.get(key, "an empty cell"): status for key, status in meanings.items()}))
    return np.array([meanings.get(key, Status.SUSPENDED) for key in keys], dtype=np.int8)[codes]


def _as_given(table: Table, name: str, shown: dict[str, str], failed: str) -> dict[str, Status]:
    wanted = {_key(failed)} if _key(failed) in shown else {_key(value) for value in failed.split(",")}
    for key in sorted(wanted - shown.keys()):
        raise table.error(f"--failed: '{name}' has no value '{key}'; {suggest(key, shown.values())}")
    meanings = dict.fromkeys(shown, Status.SUSPENDED)
    for key in wanted:
        meanings[key] = Status.FAILED_BEFORE if _meaning(key) == Status.FAILED_BEFORE else Status.FAILED
    return meanings


def _by_words(table: Table, name: str, shown: dict[str, str]) -> dict[str, Status]:
    """The meanings of values that are words, or that the column's name explains, as in "status (1 = failed)"."""
    legend = {_key(value): _meaning(_key(words)) for value, words in _LEGEND.findall(name)}
    found = {key: legend[key] if key in legend else _meaning(key) for key in shown}
    known = {key: status for key, status in found.items() if status is not None}
    if legend.keys() & known.keys() and len(known) == 1 and len(shown) == 2:
        other = Status.FAILED if Status.SUSPENDED in known.values() else Status.SUSPENDED
        return dict.fromkeys(shown, other) | known
    if len(known) == len(shown) and (shown.keys() != {"f"} or not words_of(name) & SUSPENSION_WORDS):
        return known
    if shown.keys() <= _YES | _NO or (len(shown) <= 2 and all(key.isdecimal() for key in shown)):
        return {}
    unknown = [label for key, label in shown.items() if key not in known]
    likely = [label for key, label in shown.items() if known.get(key) != Status.SUSPENDED]
    raise table.error(
        f"it is not clear whether {quoted(unknown)} in '{name}' means a failure. List the values that do, as in "
        f"--failed {as_argument(','.join(likely[:4]))}; all others then count as suspensions"
    )


def _by_code(table: Table, name: str, shown: dict[str, str], keys: NDArray[np.str_], ages: Floats) -> dict[str, Status]:
    """The meanings of 1 and 0, or of yes and no, from the column's name and from the ages."""
    words = words_of(name)
    yes_fails = None
    if shown.keys() <= _YES | _NO:
        negated = bool(words & {"not", "no", "non"})
        if bool(words & SUSPENSION_WORDS) != bool(words & (FAILURE_WORDS | {"observed", "delta"})):
            yes_fails = bool(words & SUSPENSION_WORDS) == negated
        elif words - {"indicator", "code"} in ({"status"}, {"e"}) and shown.keys() <= {"0", "1"}:
            yes_fails = True  # This is the custom of survival analysis.
    outlasting = _outlasting(shown, keys, ages)
    if yes_fails is not None:
        meanings = {key: Status.FAILED if (key in _YES) == yes_fails else Status.SUSPENDED for key in shown}
        if outlasting is None or meanings[outlasting] == Status.SUSPENDED:
            return meanings
    elif outlasting is not None:
        table.notes.append(f"All rows with '{shown[outlasting]}' have the highest age, as at the end of a test.")
        return {key: Status.SUSPENDED if key == outlasting else Status.FAILED for key in shown}
    choices = " or ".join(f"--failed {as_argument(label)}" for label in sorted(shown.values()))
    raise table.error(f"it is not clear which value of '{name}' means a failure: give {choices or '--status none'}")


def _outlasting(shown: dict[str, str], keys: NDArray[np.str_], ages: Floats) -> str | None:
    """The value whose three or more rows all have the highest age, while those of the other value vary."""
    for key in shown if len(shown) == 2 else ():
        own = ages[keys == key]
        others = ages[keys != key]
        if len(own) >= 3 and (own == np.nanmax(ages)).all() and len(np.unique(others)) >= 3:
            return key
    return None


def _note(name: str, meanings: dict[str, Status]) -> str:
    sayings = {
        Status.FAILED: "a failure",
        Status.SUSPENDED: "a suspension (the unit still worked)",
        Status.FAILED_BEFORE: "a failure before that age",
        Status.FAILED_BETWEEN: "a failure between the two ages",
    }
    parts = [
        f"{' or '.join(labels[:8])}{', ...' if len(labels) > 8 else ''} is {saying}"
        for status, saying in sayings.items()
        if (labels := [label for label, own in meanings.items() if own == status])
    ]
    return f"In '{name}', {', and '.join(parts)}. If not, --failed names the values that mean a failure."
