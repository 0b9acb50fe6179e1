"""Which column is the time, the unit or the reading. A name proposes, and the data must agree."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.names import CONDITION_WORDS, WORDS, as_argument, quoted, words_of
from maintgym.records.table import Table

Codes = NDArray[np.int64]


def named(table: Table, role: str, among: list[int]) -> list[int]:
    """The columns whose names speak best for a role: wholly, or else in part."""
    others = frozenset().union(*(words for other, words in WORDS.items() if other != role))
    scores = {}
    for column in among:
        words = words_of(table.names[column])
        if words & WORDS[role]:
            scores[column] = 3 if words <= WORDS[role] else 1 if words & others else 2
    best = max(scores.values(), default=0)
    # "Pump wear" is a reading, and "operating hours of unit" a time.
    return [column for column, score in scores.items() if score == best and (score > 1 or role != "unit")]


def only(table: Table, role: str, found: list[int], otherwise: str = "") -> int:
    """The one column that was found for a role. If there is none, or several, the user is asked."""
    if len(found) == 1:
        return found[0]
    names = quoted([table.names[column] for column in found or range(len(table.names))])
    problem = "several columns could be" if found else "no column looks like"
    raise table.error(f"{problem} the {role} ({names}): name it with --{role}{otherwise}")


def is_distinct(table: Table, column: int) -> bool:
    """Whether no cell of a column comes twice within a file."""
    return all(len(pd.unique(table.columns[column][file])) == file.stop - file.start for file in table.files)


def varies(table: Table, column: int) -> bool:
    """Whether a column has more than one value."""
    return bool((table.columns[column] != table.columns[column][0]).any())


def combined(*codes: NDArray[np.integer] | Floats) -> Codes:
    """One code for each combination of values, numbered in the order in which they first come."""
    found = np.zeros(len(codes[0]), dtype=np.int64)
    for values in codes:
        own, distinct = pd.factorize(values, use_na_sentinel=False)
        found = pd.factorize(found * len(distinct) + own)[0]
    return found


def filled_down(table: Table, column: int) -> tuple[Codes, list[str], NDArray[np.bool_]]:
    """A column's codes and labels, where an empty cell has the label above it in its file; and the empty cells."""
    codes, labels = table.labels(column)
    own = codes >= 0
    own[[file.start for file in table.files]] = True
    return codes[np.maximum.accumulate(np.where(own, np.arange(len(codes)), 0))], labels, ~own


def unit_by_name(table: Table, among: list[int], times: Floats) -> list[int]:
    """The columns that name the unit: one, or two if only together they tell the units apart."""
    # Neither "cell temperature" nor "pump flow" with its fractions is a name.
    among = [column for column in among if not words_of(table.names[column]) & CONDITION_WORDS]
    found = named(table, "unit", among)
    found = [own for own in found if words_of(table.names[own]) <= WORDS["unit"] or not _has_fractions(table, own)]
    if len(found) < 2:
        return found
    # Neither a row counter nor a unit of measure tells one unit from another.
    found = [column for column in found if varies(table, column)] or found[:1]
    found = [column for column in found if not is_distinct(table, column)] or found
    if len(found) == 1:
        return found
    codes = {column: filled_down(table, column)[0] for column in found[:6]}
    finest = combined(*codes.values())
    visits = combined(finest, times).max()
    for column, own in codes.items():  # A serial number says all that the site says.
        if combined(own).max() == finest.max():
            return [column]
    for pair in combinations(codes, 2):
        needs_both = all(combined(codes[column], times).max() < visits for column in pair)
        if needs_both and combined(*(codes[column] for column in pair)).max() == finest.max():
            return list(pair)
    both = as_argument(",".join(table.names[column] for column in found[:2]))
    return [only(table, "unit", found, f", or with --unit {both} if they name it together")]


def rest_of_name(table: Table, keys: list[int], times: Floats, among: list[int], blocks: bool) -> list[int]:
    """A column that changes just where a name comes again from an earlier time.

    With `blocks`, all the rows of each of its values must also stand together.
    """
    if not (keys and among):
        return []
    unit = combined(*(filled_down(table, column)[0] for column in keys))
    order = np.argsort(unit, kind="stable")
    follows = np.diff(unit[order]) == 0
    restarts = follows & (np.diff(times[order]) < 0)
    if not 1 < restarts.sum() < follows.sum() / 2:
        return []
    for column in among:
        codes = combined(filled_down(table, column)[0])
        changes = follows & (np.diff(codes[order]) != 0)
        if (changes == restarts).all() and not (blocks and (np.diff(codes) < 0).any()):
            return [column]
    return []


def _has_fractions(table: Table, column: int) -> bool:
    """Whether a column holds measurements: most of its cells differ, and are numbers with fractions."""
    sample = [cells.text(cell) for cell in table.columns[column][:200]]
    fractions = {word for word in sample if re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", word)}
    return 2 * len(fractions) > len(sample)


def is_one_path(times: Floats, values: Floats) -> bool:
    """Whether readings follow each other so closely that they must be one unit's, and not one each of many."""
    increments = np.diff(values[np.argsort(times, kind="stable")])
    increments = increments[~np.isnan(increments)]
    return (
        len(increments) >= 8
        and len(np.unique(times)) == len(times)
        and bool((increments > 0).all() or (increments < 0).all())
    )


def unit_by_order(table: Table, times: Floats, readings: list[int], candidates: list[int]) -> list[int]:
    """Where no name tells, the unit is the column within whose groups the readings run one way."""

    def disorder(groups: Codes, values: Floats) -> float:
        order = np.lexsort((times, groups))
        within = np.diff(groups[order]) == 0
        increments = np.diff(values[order])[within]
        ties = np.diff(times[order])[within] == 0
        return float((min((increments[~ties] > 0).sum(), (increments[~ties] < 0).sum()) + ties.sum()) / len(ties))

    scores = {}
    for column in candidates:
        others = [other for other in readings if other != column]
        if column in table.lacking:
            continue
        if len(others) == 1 and len(pd.unique(table.columns[column])) < 0.7 * len(times):
            values = table.readings(others[0])[0]
            mixed = disorder(np.zeros(len(times), dtype=np.int64), values)
            codes = table.labels(column)[0]  # Under merged cells, the first is filled. Remarks come anywhere.
            if (score := disorder(filled_down(table, column)[0] if codes[0] >= 0 else codes, values)) < 0.7 * mixed:
                scores[column] = score
    return [min(scores, key=scores.__getitem__)] if scores else []


def moves_with_time(unit: Codes, times: Floats, values: Floats) -> bool:
    """Whether values have a trend within the units, as wear has; or are too few to tell."""
    known = ~np.isnan(times) & ~np.isnan(values)
    order = np.lexsort((times[known], unit[known]))
    unit, times, values = unit[known][order], times[known][order], values[known][order]
    increments = np.diff(values)[(np.diff(unit) == 0) & (np.diff(times) > 0)]
    up = int((increments > 0).sum())
    down = int((increments < 0).sum())
    if len(increments) < 12 or abs(up - down) > 2 * np.sqrt(up + down):
        return True
    times, values = (own - pd.Series(own).groupby(unit).transform("mean").to_numpy() for own in (times, values))
    return bool((times @ values) ** 2 * len(increments) > 9 * (times @ times) * (values @ values))
