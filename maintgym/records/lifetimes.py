"""Failures and suspensions, with every row and column of their table accounted for."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records.cells import is_missing
from maintgym.records.factors import is_blank, read_factors, read_spare, unused_columns, unused_note
from maintgym.records.ledger import Account
from maintgym.records.lifetime_ages import read_ages, refuse
from maintgym.records.lifetime_columns import LifeColumns, Roles, candidates, find_roles
from maintgym.records.lifetime_entries import Entries, from_counts, from_units, from_visits
from maintgym.records.names import quoted
from maintgym.records.readings import Columns, Factors
from maintgym.records.roles import combined, named
from maintgym.records.table import Table


@dataclass(frozen=True)
class Lifetimes:
    """What is known of each life.

    Attributes:
        covariates: The groups and covariates of each entry of `lives`, and `spare` the columns that have no role.
    """

    source: str
    lives: Entries
    covariates: Factors
    spare: Factors
    time_name: str
    notes: list[str]
    warnings: list[str]
    account: Account

    @property
    def counts(self) -> dict[str, int]:
        """The numbers of units of each kind."""
        return _counts(self.lives)


def _counts(lives: Entries) -> dict[str, int]:
    failed = np.isfinite(lives.by)
    vague = failed & (lives.after < lives.by)
    kinds = {
        "lives": np.ones(len(failed), dtype=bool),
        "failures": failed,
        "suspensions": ~failed,
        "left_censored": vague & (lives.after == 0),
        "interval_censored": vague & (lives.after > 0),
        "left_truncated": lives.entry > 0,
    }
    return {kind: round(lives.count[chosen].sum()) for kind, chosen in kinds.items()}


def find_lifetimes(table: Table, columns: Columns, given: LifeColumns) -> Lifetimes:
    """The lives in a table. `columns` may name the time, the unit, groups and covariates."""
    taken = table.find_all(columns.group) + table.find_all(columns.covariate)
    units = [] if columns.denies("unit") else table.find_all(columns.unit)
    times = table.find_all(columns.time)
    if len(times) > 1:
        raise table.error(
            "lifetimes take only one column as --time: name any other column of times with --last-working, --entry or "
            "--installed"
        )
    roles = find_roles(table, times[0] if times else None, given, sorted({*taken, *units}))
    if columns.unit is None:
        units = _unit_columns(table, unused_columns(table, [*taken, *roles.values()]))
    for column in roles.values():
        if column in table.lacking:
            raise table.error(
                f"{table.lacking[column]} has no column '{table.names[column]}': give the column the same name in all "
                "files"
            )
    shown = [(role.replace("_", "-"), column) for role, column in roles.items()] + [("unit", own) for own in units]
    table.notes.append(f"Columns: {', '.join(f'{role} = {table.names[column]!r}' for role, column in shown)}.")

    table = _without_blank_rows(table, roles)
    factors = read_factors(table, columns)
    ages = read_ages(table, roles, given)
    groups = combined(np.zeros(len(table.rows)), *factors.values())
    lives = (from_counts if "failures" in roles else from_units)(table, roles, given, ages, groups)
    lives = _informative(table, lives, roles)
    if units and roles.keys() <= {"time", "status"} and len(lives.count):
        codes = [table.labels(column)[0] for column in units]
        lives = from_visits(table, lives, np.where(codes[0] < 0, -1, combined(*codes)), "status" in roles)
    if "failures" not in roles and len(lives.count) and (given.population or given.suspensions):
        lives = _with_unlisted(table, lives, given, ages.seen, bool(factors) or "installed" in roles)
    if not len(lives.count):
        raise table.error(f"no row has an age above 0 under '{table.names[roles['time']]}'")
    for name, values in factors.items():
        blank = is_blank(values) & np.isin(np.arange(len(values)), lives.index)
        refuse(
            table, blank, f'it is empty: fill it in, or leave such rows out with --where "{name}!="', table.find(name)
        )

    used = [*roles.values(), *taken, *units]
    table.notes.append(_in_words(_counts(lives)))
    unused_note(table, used)
    if np.isfinite(lives.by).all() and not {"status", "failures"} & roles.keys() and not given.population:
        table.ledger.warnings.append(
            "Nothing marks a suspension, so every unit is taken to have failed. If some still work or were removed "
            "in working order, the lives come out too short: add them, with a column for --status."
        )
    account = table.ledger.close(table.rows[lives.index])
    spare = {} if given.population else read_spare(table, unused_columns(table, used), len(table.rows))
    return Lifetimes(
        table.source,
        lives,
        {name: values[lives.index] for name, values in factors.items()},
        {name: values[lives.index] for name, values in spare.items()},
        ages.name,
        [*table.notes, *account.notes],
        table.ledger.warnings,
        account,
    )


def with_current_ages(table: Table, columns: Columns, name: str, given: LifeColumns) -> tuple[Table, Columns]:
    """For `advise`: a table of lifetimes with one column of this name that has each unit's age, or says "failed".

    The other columns from which that was found are emptied. Any other table comes back as it is.
    """
    times = [] if columns.denies("time") else table.find_all(columns.time)
    free = unused_columns(table, [*table.find_all(columns.group), *table.find_all(columns.covariate)])
    free = sorted({*free, *table.selectors})
    if not (given.flags or candidates(table, free).keys() & {"status", "installed", "last_working", "seen"}):
        return table, columns
    table = replace(table, ledger=table.ledger.copy())
    try:
        roles = find_roles(table, times[0] if times else None, given, sorted(set(range(len(table.names))) - set(free)))
        if not (given.flags or roles.keys() & {"status", "installed", "last_working", "seen"}):
            return table, columns
        ages = read_ages(table, roles, given)
        lives = from_units(table, roles, given, ages, np.zeros(len(table.rows), dtype=np.int64))
    except InputError as error:
        raise InputError(f"{error}. `advise` also takes a column with each age, or the word failed") from None
    if len(lives.count) != len(table.rows) or (lives.count != 1).any():
        raise table.error("`advise` needs a row for each unit, with its age or the word failed")
    table.notes.append(f"The ages and failures come from {quoted([table.names[own] for own in roles.values()])}.")
    column = np.where(np.isfinite(lives.by), "failed", lives.after.astype(object))
    names, cells = list(table.names), list(table.columns)
    names[roles["time"]], cells[roles["time"]] = f"{name} reading", column
    spent = tuple(own for role, own in roles.items() if role != "time")
    for own in spent:
        names[own], cells[own] = "", np.full(len(column), "", dtype=object)
    return replace(table, names=names, columns=cells, selectors=(*table.selectors, *spent)), replace(
        columns, time="none"
    )


def _without_blank_rows(table: Table, roles: Roles) -> Table:
    """Without the rows that have nothing in any of several roles, such as a row of units or of remarks."""
    blank = np.full(len(table.rows), len(roles) > 1)
    for column in sorted(roles.values(), key=lambda own: own == roles["time"]):
        codes, distinct = pd.factorize(table.columns[column][blank], use_na_sentinel=False)
        blank[blank] = np.array([is_missing(cell) for cell in distinct], dtype=bool)[codes]
    if blank.any() and not blank.all():
        table.ledger.warnings.append(f"Rows without an age {table.ledger.cite(table.rows[blank])} were left out.")
        table.ledger.leave(table.rows[blank], "without an age")
        return table.take(~blank)
    return table


def _with_unlisted(table: Table, lives: Entries, given: LifeColumns, seen: Floats, units_differ: bool) -> Entries:
    """The same entries, and the rest of `--population`, which still works at the age of `--as-of`."""
    if given.suspensions or not str(given.population).isdecimal():
        raise table.error(
            "a column for --suspensions or --population can only be used together with a column that counts the "
            "failures: name that one with --failures"
        )
    rest = int(str(given.population)) - lives.count.sum()
    age = float(seen[lives.index[0]])
    if units_differ or given.as_of is None or not age > 0:
        raise table.error(
            "--population needs the age of the units that are not listed: give it with --as-of; or if they differ in "
            "age or in kind, add them to the table"
        )
    if rest < 0:
        raise table.error(f"--population should be at least the {lives.count.sum():,.0f} units that are listed")
    table.notes.append(f"The {rest:,.0f} units that are not listed are taken to work at the age of {age:g}.")
    unlisted = Entries(np.array([age]), np.array([np.inf]), np.zeros(1), np.array([rest]), lives.index[:1])
    return lives + unlisted[unlisted.count > 0]


def _unit_columns(table: Table, free: list[int]) -> list[int]:
    """The column that names the units. Where several could, it is the one that tells most units apart."""
    found = named(table, "unit", free)
    return [max(found, key=lambda column: combined(table.columns[column]).max())] if found else []


def _informative(table: Table, lives: Entries, roles: Roles) -> Entries:
    """The entries that say something about the length of a life. The other rows go into the ledger."""
    ledger = table.ledger
    rows = table.rows[lives.index]
    ledger.leave(table.rows, "without an age")
    ledger.leave(rows[lives.count == 0], "counting no units")
    counted = lives.count > 0
    if "failures" not in roles and (ageless := counted & np.isnan(lives.after)).any():
        ledger.warnings.append(
            f"Rows without an age {ledger.cite(rows[ageless])} were left out. If these units still work, the lives "
            "come out too short: give their age with --as-of."
        )
    failed = np.isfinite(lives.by)
    early = counted & (np.where(failed, lives.by, lives.after) < lives.entry)
    if "entry" in roles:
        refuse(table, np.isin(table.rows, rows[early]), "the life ends before the entry: check --entry", roles["entry"])
    ledger.leave(rows[early], "ended before the records begin")
    empty = counted & ~early & (np.where(failed, lives.by, lives.after) == lives.entry)
    ledger.leave(rows[empty], "watched for no time")
    if (dead := empty & failed).any():
        ledger.warnings.append(
            f"Failures at an age of 0, or exactly at the entry, {ledger.cite(rows[dead])} were left out, because they "
            "are impossible under any life distribution. If such an age is rounded, write half a step in its place."
        )
    kept = lives[counted & ~np.isnan(lives.after) & ~early & ~empty]
    return Entries(np.maximum(kept.after, kept.entry), kept.by, kept.entry, kept.count, kept.index)


def _in_words(counts: dict[str, int]) -> str:
    kinds = {
        "at a known age": counts["failures"] - counts["left_censored"] - counts["interval_censored"],
        "between two ages (interval-censored)": counts["interval_censored"],
        "at some time before an age (left-censored)": counts["left_censored"],
    }
    parts = [f"{count:,} failed {words}" for words, count in kinds.items() if count]
    if counts["suspensions"]:
        parts.append(f"{counts['suspensions']:,} still worked when last seen")
    words = f"The records are lifetimes of {counts['lives']:,} units: {', '.join(parts)}."
    if counts["left_truncated"]:
        words += f" {counts['left_truncated']:,} were watched only from a later age on (left-truncated)."
    return words
