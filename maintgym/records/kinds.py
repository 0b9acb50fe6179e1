"""Which kind of record a table holds: readings of wear, lifetimes, or condition ratings."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from maintgym.errors import InputError
from maintgym.model.ratings import rating_key
from maintgym.records.lifetime_columns import LifeColumns, candidates, has_marks, names_a_life
from maintgym.records.names import WORDS, quoted, words_of
from maintgym.records.rating_scales import (
    SURE_NAMES,
    Label,
    are_plain,
    as_numbers,
    names_ratings,
    scale_of_words,
    written_labels,
)
from maintgym.records.readings import Columns
from maintgym.records.roles import combined, named
from maintgym.records.table import Table, choose

KINDS = ("readings", "lifetimes", "ratings")

_MOST_GUESSED_RATINGS = 11
_SIGNS_OF_LIVES = {"status", "last_working", "installed", "failures", "seen", "entry"}


@dataclass(frozen=True)
class Request:
    """What the user says about the kind of the records.

    Attributes:
        kind: The kind, if a flag settles it.
        wear_flag: A flag that is meant for wear, such as `--power`. It does not make readings of lifetimes.
        limit: The reading or the rating at which a unit fails, and `start` that of a new unit.
        ratings: The ratings from the best to the worst.
        origin: Whether a unit without a visit at the age of 0 had the best rating then.
    """

    kind: str | None = None
    limit: Label | None = None
    start: float | None = None
    ratings: str | Sequence[Label] | None = None
    origin: bool | None = None
    lives: LifeColumns = field(default_factory=LifeColumns)
    wear_flag: str | None = None

    def __post_init__(self) -> None:
        choose("records", self.kind, KINDS)


def find_kind(table: Table, columns: Columns, request: Request) -> str:
    """The kind of the records. Where the table leaves it open, the user is asked."""
    kind = request.kind or _guess(table, columns, request)
    if request.wear_flag and kind == "lifetimes" and request.wear_flag != "--process gamma":  # That names a life too.
        raise table.error(
            f"these records are lifetimes, and {request.wear_flag} is for readings of wear: leave it out, or give "
            "--records readings"
        )
    if kind == "readings" and request.limit is None:
        other = ". If the table has no readings of wear, give --records lifetimes or --records ratings"
        raise table.error("give --limit, the reading at which a unit fails" + (other if request.kind is None else ""))
    return kind


def _guess(table: Table, columns: Columns, request: Request) -> str:
    given = (columns.group, columns.covariate, None if columns.denies("unit") else columns.unit)
    taken = {table.file_column, *_chosen_by(table), *(column for names in given for column in table.find_all(names))}
    free = [column for column in range(len(table.names)) if column not in taken]
    units = table.find_all(given[-1]) or named(table, "unit", free)
    unit = combined(*(table.columns[own] for own in units)) if units else np.arange(len(table.rows))
    repeats = bool(unit.max() < 0.75 * len(table.rows) - 1)
    readings = table.find_all(columns.reading)
    rated = [column for column in readings or free if column not in units and holds_ratings(table, column)]

    def changes(column: int) -> bool:
        return not repeats or bool(combined(unit, table.columns[column]).max() > unit.max())

    rated = [column for column in rated if changes(column) and not request.wear_flag]
    rest = [column for column in free if column not in (*rated, *units)]
    if isinstance(request.limit, str) and not rated:
        raise table.error(f"--limit should be a number, not '{request.limit}'. If that is a rating, give --ratings too")
    if rated and (readings or isinstance(request.limit, str)):
        return "ratings"
    may_be_lives = rated and not repeats and {"status", "failures", "last_working"} & candidates(table, rest).keys()
    if rated and not may_be_lives and not _has_other_reading(table, list(filter(changes, rest)), rated, request):
        return "ratings"
    if not readings and _holds_lives(table, columns, request, [own for own in free if own not in units], repeats):
        return "lifetimes"
    return "readings"


def _chosen_by(table: Table) -> list[int]:
    """The columns of `--where`, but for the ages or dates: these keep their role."""
    return [column for column in table.selectors if not named(table, "time", [column])]


def holds_ratings(table: Table, column: int) -> bool:
    """Whether a column has a few whole numbers under a name such as "rating", or words such as good and poor."""
    labels = written_labels(table, column)
    named_so = names_ratings(table.names[column])
    if not 3 <= len(labels) <= 2 * _MOST_GUESSED_RATINGS:
        return False
    if are_plain(labels):
        if not named_so or table.kind(column) != "number":
            return False
        seen = np.unique(as_numbers(table, [column], None)[0].readings(column)[0])
        seen = seen[~np.isnan(seen)]
        return len(seen) >= 3 and not (seen % 1).any() and bool(np.ptp(seen) < _MOST_GUESSED_RATINGS)
    scale = scale_of_words(labels)
    return bool(scale and (scale.directed or named_so)) or bool(words_of(table.names[column]) & SURE_NAMES)


def _has_other_reading(table: Table, others: list[int], rated: list[int], request: Request) -> bool:
    """Whether a column of measurements stands beside the ratings, and the limit is meant for it."""
    numeric = [column for column in others if table.kind(column) == "number"]
    measured = [own for own in numeric if not words_of(table.names[own]) & WORDS["time"]]
    if request.limit is None or not measured:
        return False
    keys = [rating_key(label) for column in rated for label in written_labels(table, column)]
    if request.limit not in keys or not any(words_of(table.names[column]) & SURE_NAMES for column in rated):
        return True
    if found := named(table, "reading", measured):
        raise table.error(
            f"--limit may be meant for the readings in {quoted([table.names[own] for own in found])} or for the "
            f"ratings in {quoted([table.names[own] for own in rated])}: name the column with --reading"
        )
    return False


def _holds_lives(table: Table, columns: Columns, request: Request, free: list[int], repeats: bool) -> bool:
    try:
        found = candidates(table, free)
    except InputError:
        if request.limit is None:
            raise
        return False  # The reader of readings has the better words for a cell that is no number.
    placed = {column for own in found.values() for column in own} | set(table.find_all(columns.time))
    rest = [column for column in free if column not in placed and table.kind(column) == "number"]
    times = found.get("time", [])
    telling = any(names_a_life(table.names[column]) or has_marks(table, column) for column in times)
    if not telling and not _SIGNS_OF_LIVES & found.keys():
        # A plain list: one column of numbers, and no unit twice.
        listed = len(times) + len(rest) == 1 and not repeats and not named(table, "reading", rest)
        return listed and (request.limit is None or len(table.names) == 1)
    if not rest and len(times) < 2:
        return True
    if repeats and request.limit is not None:
        return False
    if repeats or any(words_of(table.names[column]) <= WORDS["reading"] for column in rest):
        return request.limit is None and not repeats and "status" in found
    if request.limit is None or telling:
        return True
    if times and table.kind(times[0]) == "number" and (np.diff(table.numbers(times[0])) <= 0).mean() > 0.3:
        raise table.error(
            "these may be lifetimes, which need no --limit, or readings in "
            f"{quoted([table.names[own] for own in rest])}: give --records lifetimes, or --reading COLUMN"
        )
    return False
