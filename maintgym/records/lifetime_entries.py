"""From the rows of a table to what is known of each life: a row per unit, or counts of units per age."""

import re
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.lifetime_ages import Ages, refuse
from maintgym.records.lifetime_columns import (
    INSPECTED_WORDS,
    SURVIVOR_WORDS,
    LifeColumns,
    Roles,
    is_value,
    two_meanings,
)
from maintgym.records.names import as_argument, words_of
from maintgym.records.statuses import Status, Statuses, read_statuses
from maintgym.records.table import Table

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Entries:
    """Lives that ended in the ages from `after` to `by`. The two are equal for an exact age.

    Attributes:
        by: Infinite for a suspension.
        entry: The age from which the units were watched.
        count: The number of units.
        index: The place of the entry's row in the table.
    """

    after: Floats
    by: Floats
    entry: Floats
    count: Floats
    index: Indices

    def __getitem__(self, chosen: NDArray[Any]) -> Self:
        return type(self)(*(getattr(self, own.name)[chosen] for own in fields(self)))

    def __add__(self, other: Self) -> Self:
        return type(self)(*(np.append(getattr(self, own.name), getattr(other, own.name)) for own in fields(self)))


def _counts(table: Table, column: int, empty: float = np.nan) -> Floats:
    counts = table.numbers(column)
    if table.spelling.decimal is None:
        dotted = [cell for cell in pd.unique(table.columns[column]) if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", str(cell))]
        problem = "the point may mark thousands or decimals: give --decimal comma or --decimal point"
        refuse(table, np.isin(table.columns[column], dotted if table.decimal != "," else []), problem, column)
    counts = np.where(np.isnan(counts), empty, counts)
    refuse(table, ~(counts >= 0) | (counts % 1 > 0), "a number of units should be a whole number of 0 or more", column)
    return counts


def _before(ages: Floats, groups: Indices) -> Floats:
    """For each age, the next lower one in its group, or 0."""
    pairs, which = np.unique(groups + 1j * ages, return_inverse=True)
    return np.where(np.diff(pairs.real, prepend=-1) == 0, np.roll(pairs.imag, 1), 0.0)[which]


def from_units(table: Table, roles: Roles, given: LifeColumns, ages: Ages, groups: Indices) -> Entries:
    """The entries of a table in which each row is one unit, or several with the same fate."""
    count = _counts(table, roles["quantity"]) if "quantity" in roles else np.ones(len(table.rows))
    index = np.arange(len(count))
    if _are_two_lists(roles, ages):
        table.notes.append("The two columns of ages are taken as two lists: one of failures and one of suspensions.")
        failures = Entries(ages.time, ages.time, ages.entry, count, index)
        suspensions = replace(failures, after=ages.seen, by=np.full(len(count), np.inf))
        return failures[~np.isnan(ages.time)] + suspensions[~np.isnan(ages.seen)]

    status = _statuses(table, roles, given, ages)
    suspended = status == Status.SUSPENDED
    lower = _before(ages.time, groups) if str(given.last_working).casefold() == "previous" else ages.last_working
    if lower is None:
        problem = "a failure between two ages needs the lower one too: give --last-working with its column, or previous"
        refuse(table, status == Status.FAILED_BETWEEN, problem)
        after = np.where(status == Status.FAILED_BEFORE, 0.0, ages.time)
        by = ages.time
        lower = np.full(len(count), np.nan)
    else:
        refuse(table, lower > ages.time, "the lower age lies above the upper one", roles.get("last_working"))
        if "last_working" in roles and given.last_working is None and (suspended & (lower < ages.time)).any():
            raise table.error(two_meanings(table, roles["last_working"]))
        by = np.where(np.isnan(ages.time), lower, ages.time)
        exact = np.isnan(lower) & (status == Status.FAILED) & (ages.marks is not None)
        after = np.where(status == Status.FAILED_BEFORE, 0.0, np.where(exact, by, np.nan_to_num(lower)))
        after[np.isnan(by)] = np.nan
    last_seen = np.where(np.isnan(ages.time), np.where(np.isnan(lower), ages.seen, lower), ages.time)
    if ages.open.any() or "installed" in roles or given.installed is not None or "status" in roles:
        problem = (
            "this unit has not failed, but the table does not say until when it is known to have worked: give --as-of "
            "with the date or the age"
        )
        refuse(table, suspended & np.isnan(last_seen), problem, roles["time"])
    return Entries(np.where(suspended, last_seen, after), np.where(suspended, np.inf, by), ages.entry, count, index)


def _are_two_lists(roles: Roles, ages: Ages) -> bool:
    """Whether the ages of failures and of suspensions stand side by side, so that a row is not one unit."""
    if "seen" not in roles or roles.keys() - {"time", "seen"}:
        return False
    return all((np.diff(np.isnan(own).astype(int)) >= 0).all() and own[0] >= 0 for own in (ages.time, ages.seen))


def _statuses(table: Table, roles: Roles, given: LifeColumns, ages: Ages) -> Statuses:
    if "status" in roles:
        return read_statuses(
            table, roles["status"], None if given.failed is None else cells.text(given.failed), ages.time
        )
    if given.failed is not None:
        raise table.error("--failed names values of a column of statuses: name that column with --status")
    if ages.marks is not None:
        return ages.marks
    return np.where(np.isnan(ages.time), Status.SUSPENDED, Status.FAILED).astype(np.int8)


def from_visits(table: Table, entries: Entries, units: Indices, has_status: bool) -> Entries:
    """One entry per unit, if the rows are visits that found it working or failed. Otherwise the same entries."""
    order = np.lexsort((entries.after, units[entries.index]))
    visits = entries[order]
    unit = units[entries.index][order]
    follows = (np.diff(unit, prepend=-2) == 0) & (unit >= 0)
    if not follows.any():
        return entries
    failed = np.isfinite(visits.by)
    repeated = table.ledger.cite(table.rows[visits.index[follows]])
    in_order = (np.diff(visits.index, prepend=-1) > 0) & (np.diff(visits.after, prepend=-1) > 0)
    revived = follows & np.roll(failed, 1) & ~failed
    went_on = (follows & ~np.roll(failed, 1)).sum() > 0.25 * follows.sum()
    if has_status and went_on and not revived.any() and in_order[follows].all() and follows.sum() >= 3:
        table.notes.append(
            f"Units have several rows {repeated}, which are taken as visits: a unit failed between its last visit in "
            "working order and the next. With --unit none each row is a life of its own."
        )
        ends = ~(follows & np.roll(failed, 1)) & (failed | ~np.append(follows[1:], False))
        table.ledger.leave(table.rows[visits.index[~ends]], "other visits of a unit")
        return replace(visits, after=np.where(failed, np.roll(visits.after, 1) * follows, visits.after))[ends]
    if follows.sum() >= 5 and in_order[follows].all():
        raise table.error(
            f"units have several rows {repeated} whose times always rise, so the times may be counted on through the "
            "failures. Give each life its own age, or give its start with --installed. If each row is already one "
            "life, give --unit none"
        )
    table.notes.append(f"Some units have several rows {repeated}. Each row is taken as a life of its own, from new.")
    return entries


def from_counts(table: Table, roles: Roles, given: LifeColumns, ages: Ages, groups: Indices) -> Entries:
    """The entries of a table that counts the failures at each age, or in each period."""
    lower = ages.last_working
    time = ages.time if lower is None else np.where(np.isnan(ages.time), np.inf, ages.time)
    refuse(table, np.isnan(time), "this row has a count but no age: fill it in", roles["time"])
    order = np.lexsort((time, groups))
    failures = _counts(table, roles["failures"], empty=0)
    name = table.names[roles["failures"]]
    if "quantity" in roles and not _is_at_risk(_counts(table, roles["quantity"])[order], failures[order]):
        return _seen_once(table, roles, given, ages, failures)
    follows = np.diff(groups[order], prepend=-1) == 0
    if any(word.startswith(("cum", "kum")) for word in words_of(name)):
        failures[order] -= np.roll(failures[order], 1) * follows
        refuse(table, failures < 0, "a running total cannot fall", roles["failures"])
        table.notes.append(f"'{name}' is taken as a running total.")
    elif follows.sum() >= 3 and (np.diff(failures[order])[follows[1:]] >= 0).all() and np.ptp(failures) > 1:
        table.ledger.warnings.append(
            f"The counts in '{name}' never fall. They are taken as new failures in each row; if they are a running "
            "total, put the word 'cumulative' into the column's name."
        )
    suspensions = np.zeros(len(time))
    suspensions[order] = _suspensions(table, roles, given, failures[order], order, follows)
    if lower is None:
        lower = _before(time, groups) if _are_periods(table, given, time[order], failures + suspensions) else time
        problem = "no unit can fail in a period that ends at 0: give the end of each period, and not its start"
        refuse(table, (time == 0) & (failures > 0) & (lower != time).any(), problem, roles["time"])
    lower = np.nan_to_num(lower)
    refuse(table, lower > time, "the lower age lies above the upper one", roles.get("last_working"))
    failed = Entries(lower, time, ages.entry, failures, np.arange(len(time)))
    last_seen = np.where(np.isfinite(time), time, lower)
    return failed + replace(failed, after=last_seen, by=np.full(len(time), np.inf), count=suspensions)


def _is_at_risk(units: Floats, failures: Floats) -> bool:
    """Whether each row's units are those that the row before has left."""
    return len(units) > 2 and bool((units[1:] == (units - failures)[:-1]).all())


def _seen_once(table: Table, roles: Roles, given: LifeColumns, ages: Ages, failures: Floats) -> Entries:
    """The entries of a table that says how many units were inspected at each age, and how many of them had failed."""
    name = table.names[roles["quantity"]]
    if given.quantity is None and not words_of(name) & INSPECTED_WORDS:
        raise table.error(
            f"it is not clear what '{name}' counts. Give --population {as_argument(name)} if these units were in "
            f"service when the period began, or --quantity {as_argument(name)} if each row has other units, "
            "inspected once"
        )
    working = _counts(table, roles["quantity"]) - failures
    refuse(table, working < 0, "more units failed than were inspected")
    table.notes.append(
        "Each row is taken to have units of its own, which were inspected once: those that had failed did so at some "
        f"time before that age. If the same units were inspected again and again, give "
        f"--population {as_argument(name)}."
    )
    failed = Entries(np.zeros(len(working)), ages.time, ages.entry, failures, np.arange(len(working)))
    return failed + replace(failed, after=ages.time, by=np.full(len(working), np.inf), count=working)


def _suspensions(
    table: Table, roles: Roles, given: LifeColumns, failures: Floats, order: Indices, follows: NDArray[np.bool_]
) -> Floats:
    """The units that left in working order at each age. The rows are sorted by group and age."""
    column = roles.get("population", roles.get("quantity"))
    at_risk = None if column is None else _counts(table, column)[order]
    suspensions = np.zeros(len(failures))
    if "suspensions" in roles:
        suspensions = _counts(table, roles["suspensions"], empty=0)[order]
        name = table.names[roles["suspensions"]]
        if given.suspensions is None and words_of(name) & SURVIVOR_WORDS and suspensions[:-1][follows[1:]].any():
            if ((suspensions + failures)[1:] > suspensions[:-1])[follows[1:]].any():
                raise table.error(
                    f"the numbers in '{name}' do not fall as the number of survivors of one batch would. If the column "
                    f"counts the units that left the records at each age, give --suspensions {as_argument(name)}"
                )
            table.notes.append(f"'{name}' is taken as the units that were still in service after each row's failures.")
            at_risk = suspensions + failures
    if at_risk is not None:
        suspensions = at_risk - failures - np.append(at_risk[1:] * follows[1:], 0)
        wrong = np.isin(np.arange(len(order)), order[suspensions < 0])
        refuse(table, wrong, "fewer units are left than the next row has in service: give --population with one number")
    elif is_value(given.population):
        if not follows[1:].all():
            raise table.error("--population cannot be shared among groups: add a column that counts the suspensions")
        counted = failures.sum() + suspensions.sum()
        rest = float(str(given.population)) - counted if str(given.population).isdecimal() else -1
        if rest < 0:
            raise table.error(f"--population should be a whole number, and at least the {counted:,.0f} units counted")
        table.notes.append(f"Of the {given.population} units, {rest:,.0f} are taken to work at the last age.")
        suspensions[-1] += rest
    elif "suspensions" not in roles:
        raise table.error(
            f"the table counts {failures.sum():,.0f} failures, but not the units that did not fail: give "
            "--population with the number of units at the start, or --suspensions with a column"
        )
    return suspensions


def _are_periods(table: Table, given: LifeColumns, ages: Floats, units: Floats) -> bool:
    """Whether the failures of a row happened since the row before, and not at its very age."""
    if given.last_working is not None:
        return str(given.last_working).casefold() == "previous"
    if np.median(units) > 1 or (len(ages) > 3 and (units != 1).any() and np.ptp(np.diff(ages)) < 1e-9 * ages.max()):
        table.notes.append(
            "The failures of each row are taken to have happened since the age of the row before, as at an "
            "inspection. If they happened at that very age, give --last-working none."
        )
        return True
    table.notes.append("The failures of each row happened at its very age; --last-working previous says otherwise.")
    return False
