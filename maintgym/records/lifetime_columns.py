"""Which column of a table of lifetimes has which role."""

import re
from dataclasses import dataclass, fields

import numpy as np

from maintgym.records import cells
from maintgym.records.names import WORDS, as_argument, plain_name, quoted, words_of
from maintgym.records.roles import named, varies
from maintgym.records.statuses import FAILURE_WORDS, SUSPENSION_WORDS, is_yes_or_no, mentions_status, speaks_of_status
from maintgym.records.table import Table


def _words(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


LIFE_WORDS = _words("life lives lifetime lifetimes lifespan ttf lebensdauer standzeit vie vida")
SURVIVOR_WORDS = _words("running alive working operating survived survivor survivors surviving remaining intact ok")
INSPECTED_WORDS = _words("inspected tested examined")

_TIME = WORDS["time"] | LIFE_WORDS
_TIME |= _words("duration runtime minutes min seconds h distance kilometers kilometres revolutions exit stop end alter")
_STATUS = _words("status state censor cens censoring delta observed outcome indicator zustand statut état estado")
_ENTRY = _words("entry entered truncation truncated trunc tl")
_INSTALLED = _words(
    "install installed installation commissioned commissioning built manufactured fitted laid einbau einbaudatum "
    "inbetriebnahme baujahr"
)
_SEEN = _words("seen removed removal retired")
_COUNT = _words("count counts quantity qty n number num frequency freq units total anzahl nombre cantidad")
_LOWER, _UPPER = _words("lower left from low l xl lo lb"), _words("upper right to high r u xr hi ub")
_START, _END = _words("start begin tstart"), _words("end stop tstop")
_BOUND = _TIME | _words("bound limit endpoint point interval period inspection of")


@dataclass(frozen=True)
class LifeColumns:
    """What the user says about a table of lifetimes. See `maintgym.fit` for the meanings."""

    status: str | None = None
    failed: str | float | None = None
    entry: str | float | None = None
    last_working: str | None = None
    installed: str | float | None = None
    as_of: str | float | None = None
    quantity: str | None = None
    failures: str | None = None
    suspensions: str | None = None
    population: str | int | None = None

    @property
    def flags(self) -> list[str]:
        """The flags that were given."""
        return [f"--{own.name.replace('_', '-')}" for own in fields(self) if getattr(self, own.name) is not None]


Roles = dict[str, int]
"""Columns by role: `time`, `unit`, the columns of `LifeColumns`, and `seen` for the ages of units that did not fail."""

_ROLES = ("status", "entry", "last_working", "installed", "quantity", "failures", "suspensions", "population")


def is_value(given: object) -> bool:
    """Whether a flag that takes a column or a value was given a value."""
    return given is not None and (cells.is_number(given) or cells.is_date(given))


def candidates(table: Table, free: list[int]) -> dict[str, list[int]]:
    """The columns that could have each role, by their names and their cells."""
    found: dict[str, list[int]] = {}
    for column in free:
        if role := _role(table, column):
            found.setdefault(role, []).append(column)
    for first, second in ("lower", "upper"), ("start", "end"):
        if first in found and second in found and "last_working" not in found:
            found["last_working"], found["time"] = found.pop(first), found.pop(second)
    if "time" not in found and (others := found.pop("end", None) or found.pop("seen", None)):
        found["time"] = others
    if len(found.get("status", [])) > 1:
        found["status"] = [own for own in found["status"] if speaks_of_status(table, own)] or found["status"]
    return {role: columns for role, columns in found.items() if role in (*_ROLES, "time", "seen")}


def _role(table: Table, column: int) -> str | None:
    words = words_of(table.names[column])
    kind = table.kind(column)
    timed = kind == "date" or bool(words & (_TIME | {"seen"})) or any(word.endswith("time") for word in words)
    ends = words & (FAILURE_WORDS | SUSPENSION_WORDS)
    if kind == "text" and not has_marks(table, column):
        if is_yes_or_no(table, column):
            return "status" if ends or words & _STATUS else None
        if words & _TIME and ends:
            return "time"  # Most of its cells say "running".
        return "status" if speaks_of_status(table, column) or words & _STATUS or words == ends != set() else None
    if kind == "empty":
        return "time" if timed and words & FAILURE_WORDS else None
    if words & _ENTRY:
        return "entry"
    if words & _INSTALLED and (timed or is_calendar(table, column) or words == {"installed"}):
        return "installed"
    if kind == "date" and (words & _START or {"in", "service"} <= words):
        return "installed"
    if words & {"last", "previous"} and words & (SURVIVOR_WORDS | {"good", "pass", "passed"}):
        return "last_working"
    for role, own in ("lower", _LOWER), ("upper", _UPPER), ("start", _START), ("end", _END):
        if words & own and words <= own | _BOUND:
            return role
    if timed:
        is_seen = words & (_SEEN | SUSPENSION_WORDS - SURVIVOR_WORDS) or {"last", "inspection"} <= words
        return "seen" if is_seen and not words & FAILURE_WORDS else "time"
    if words & {"first", "found"} and ends:
        return "time"
    return _role_of_numbers(table, column, words)


def _role_of_numbers(table: Table, column: int, words: set[str]) -> str | None:
    if words & {"risk", "population", "entering"}:
        return "population"
    counted = words & (_COUNT | {"failures", "deaths", "events", "suspensions", "survivors"})
    if words & (FAILURE_WORDS | SUSPENSION_WORDS) and not words & {"mode", "code", "cause", "cost", "rate", "id"}:
        if is_calendar(table, column):
            return "time"
        if (is_yes_or_no(table, column) and not counted) or words == {"event"}:
            return "status"
        return "failures" if words & FAILURE_WORDS else "suspensions"
    if words & _STATUS or (words == {"e"} and is_yes_or_no(table, column)):
        return "status"
    if words & {"remaining", "removed", "removals"}:
        return "suspensions"
    if words & INSPECTED_WORDS or (counted and words <= _COUNT | {"of", "in", "no"}):
        return None if _counts_the_rows(table, column) else "quantity"
    return None


def _counts_the_rows(table: Table, column: int) -> bool:
    return len(table.rows) > 2 and bool((np.diff(np.sort(table.numbers(column))) == 1).all())


MARKED = re.compile(r"([<>≤≥]=?)?\s*(\d[\d.,]*)\s*(?:([+FSC])|(?:-|\u2013|to)\s*(\d[\d.,]*))?")
"""An age with a mark: 120+, >120 or 120 S for a suspension, <120 for an earlier failure, 100-120 for an interval."""


def has_marks(table: Table, column: int) -> bool:
    """Whether a column holds ages, of which some have a mark."""
    sample = [cells.text(cell) for cell in table.columns[column][:: len(table.rows) // 2000 + 1]]
    found = [MARKED.fullmatch(cell) for cell in sample if not cells.is_missing(cell) and not cells.is_date(cell)]
    marks = {(parts[1], parts[3], bool(parts[4])) for parts in found if parts}
    # A letter that stands in every cell is a unit of measure.
    return all(found) and (len(marks) > 1 or any(sign or ranged for sign, _, ranged in marks))


def is_calendar(table: Table, column: int) -> bool:
    """Whether a column holds dates or years, and not ages."""
    words = words_of(table.names[column])
    kind = table.kind(column)
    if kind != "number":
        return kind == "date"
    if words & {"date", "datum", "fecha"}:
        return True
    sample = [cells.text(cell) for cell in table.columns[column][:: len(table.rows) // 100 + 1]]
    sample = [cell for cell in sample if cells.is_number(cell)]
    if len(sample) > 2 and all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", cell) for cell in sample):
        return True
    years = all(re.fullmatch(r"(18|19|20)\d\d([.,]\d+)?", cell) for cell in sample)
    return years and not words & (_TIME - {"year", "jahr", "année", "año", "end"})


def find_roles(table: Table, time: int | None, given: LifeColumns, taken: list[int]) -> Roles:
    """The role of each column. Those in `taken` are the unit's name, groups and covariates."""
    names = {role: name for role in _ROLES if (name := getattr(given, role)) is not None}
    roles = {
        role: table.find(name)
        for role, name in names.items()
        if str(name).casefold() not in ("none", "previous")
        and not (role in ("entry", "installed", "population") and is_value(name))
    }
    roles |= {} if time is None else {"time": time}
    if len({*roles.values(), *taken}) < len(roles) + len(taken):
        raise table.error("one column was given two roles: name a different column with each flag")
    free = [column for column in range(len(table.names)) if column not in (*taken, *roles.values(), table.file_column)]
    found = {role: columns for role, columns in candidates(table, free).items() if role not in (*names, *roles)}
    if (
        table.file_column is not None
        and "status" not in (*names, *found)
        and speaks_of_status(table, table.file_column)
    ):
        found["status"] = [table.file_column]  # As with failures.csv and suspensions.csv.
    if "status" in roles:
        found = {role: columns for role, columns in found.items() if role not in ("failures", "suspensions")}
    if "time" not in roles:
        _find_time(table, found, free, "installed" in names)
    for role, columns in found.items():
        if len(columns) > 1:
            names_of = quoted([table.names[column] for column in columns])
            flag = "time" if role == "seen" else role.replace("_", "-")
            raise table.error(f"several columns could be that of --{flag} ({names_of}): name it with --{flag}")
        roles[role] = columns[0]
    _drop_what_does_not_apply(table, roles, set(names), given)
    if table.spelling.header is None and any(is_value(table.names[column]) for column in roles.values()):
        raise table.error(
            "the first row looks like data: add a row that names the columns; or give --header 0 and name them by "
            "number, as in --time 1 --status 2"
        )
    if given.status is None and not {"status", "failures", "seen", "last_working"} & roles.keys():
        _ask_about_flags(table, [column for column in free if column not in roles.values()])
    return roles


def _ask_about_flags(table: Table, free: list[int]) -> None:
    """Before all units are taken to have failed: a column of two values may say that some have not."""
    for column in free:
        if varies(table, column) and (is_yes_or_no(table, column) or mentions_status(table, column)):
            name = table.names[column]
            raise table.error(
                f"'{name}' may say which units failed: give --status {as_argument(name)}, or else --status none"
            )


def _find_time(table: Table, found: dict[str, list[int]], free: list[int], dated: bool) -> None:
    """Settle which column holds the ages. An age says more than a date does."""
    times = found.get("time", [])
    ages = [column for column in times if is_calendar(table, column) == dated]
    times = ages or times
    lasting = [column for column in times if words_of(table.names[column]) & (LIFE_WORDS | FAILURE_WORDS)]
    if times:
        found["time"] = lasting or times
    elif "failures" in found and not {"quantity", "population"} & found.keys():
        found["time"] = found.pop("failures")  # The columns list ages, and do not count units.
        found |= {"seen": found.pop("suspensions")} if "suspensions" in found else {}
    else:
        rest = [column for column in free if not any(column in columns for columns in found.values())]
        rest = [column for column in rest if table.kind(column) == "number" or has_marks(table, column)]
        rest = [column for column in rest if len(table.names) == 1 or column not in named(table, "unit", rest)]
        if not rest:
            raise table.error(f"no column looks like the age ({quoted(table.names)}): name it with --time")
        found["time"] = rest


def _drop_what_does_not_apply(table: Table, roles: Roles, asked: set[str], given: LifeColumns) -> None:
    """Take back the roles that do not go with the others, and ask where a name can mean two things."""
    calendar = is_calendar(table, roles["time"])
    for role in {"installed", "last_working", "seen"} & roles.keys() - asked:
        if is_calendar(table, roles[role]) and not calendar:
            del roles[role]
    if calendar and "installed" not in roles and given.installed is None and "last_working" in roles.keys() - asked:
        roles["installed"] = roles.pop("last_working")  # A start and an end in the calendar.
    if "failures" in roles.keys() - asked and "status" in roles:
        del roles["failures"]
    if "failures" not in roles:
        for role in {"suspensions", "population"} & roles.keys() - asked:
            del roles[role]
    if "entry" in roles.keys() - asked and is_yes_or_no(table, roles["entry"]) and table.numbers(roles["entry"]).any():
        raise table.error(
            f"'{table.names[roles['entry']]}' marks some units, but does not say from when they were observed: give "
            "--entry with a column of ages, or with the date on which the records begin, or --entry none"
        )
    starts = "last_working" in roles.keys() - asked and words_of(table.names[roles["last_working"]]) & _START
    if starts and not {"failures", "quantity"} & roles.keys():
        raise table.error(two_meanings(table, roles["last_working"]))


def two_meanings(table: Table, column: int) -> str:
    """The question about a first column of ages, which may bound a failure or begin the watch on a unit."""
    name = as_argument(table.names[column])
    return (
        f"it is not clear what '{table.names[column]}' means. Give --last-working {name} if the unit failed between "
        f"the two ages, --entry {name} if it was observed from that age on, or --installed {name} if it was new then"
    )


def names_a_life(name: str) -> bool:
    """Whether a column's name says that it holds lives, as "lifetime" and "hours to failure" do."""
    words = words_of(name)
    return bool(words & LIFE_WORDS or (words & _TIME and words & FAILURE_WORDS)) and "remaining" not in plain_name(name)
