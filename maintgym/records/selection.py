"""`--where`: the rows that meet the user's conditions."""

import operator
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError, suggest
from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.names import WORDS, words_of
from maintgym.records.table import Table, Where

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def selected(table: Table) -> Table:
    """The table without the rows that fail a condition."""
    conditions = [(table.find(name), sign, values) for name, sign, values in _conditions(table.spelling.where)]
    if not conditions:
        return table
    table = _unmerged(table, {column for column, _, _ in conditions})
    kept = np.ones(len(table.rows), dtype=bool)
    for column, sign, values in conditions:
        meets = _compare(table, column, sign, values) if sign in _ORDERS else _among(table, column, values)
        meets ^= sign == "!="
        table.ledger.leave(table.rows[kept & ~meets], f"not {table.names[column]}{sign}{','.join(values)}")
        kept &= meets
    if not kept.any():
        raise table.error("no row meets all conditions of --where")
    return replace(table.take(kept), selectors=tuple(column for column, _, _ in conditions))


def _conditions(where: Where | None) -> list[tuple[str, str, list[str]]]:
    if isinstance(where, Mapping):
        return [
            (str(name), "=", [cells.text(value) for value in np.atleast_1d(np.array(values, dtype=object))])
            for name, values in where.items()
        ]
    found = []
    for entry in [where] if isinstance(where, str) else where or []:
        if not (parts := re.fullmatch(r"(.+?)\s*(!=|<=|>=|<|>|==?)\s*(.*)", str(entry).strip())):
            raise InputError(f"--where takes COLUMN=VALUE, or !=, <, <=, > or >= in place of =, not '{entry}'")
        found.append((parts[1], parts[2].replace("==", "="), [parts[3]]))
    return found


def _among(table: Table, column: int, values: list[str]) -> NDArray[np.bool_]:
    """Which rows hold one of these values. Numbers and dates may be spelled in any way."""
    codes, labels = table.labels(column)
    code_of = {label.casefold(): code for code, label in enumerate(labels)} | {"": -1}
    if len(values) == 1 and cells.text(values[0]).casefold() not in code_of:
        values = values[0].split(",")
    meets = np.zeros(len(codes), dtype=bool)
    for value in map(cells.text, values):
        found = codes == code_of.get(value.casefold(), -2)
        if table.kind(column) in ("number", "date") and (cells.is_number(value) or cells.is_date(value)):
            found |= np.equal(*_as_numbers(table, column, value))
        if not found.any():
            others = suggest(value, labels) if labels else "the column is empty"
            guess = "".join(f". {note}" for note in table.notes if "--encoding" in note)
            raise table.error(f"--where: no row has '{value}' under '{table.names[column]}'; {others}{guess}")
        meets |= found
    return meets


def _compare(table: Table, column: int, sign: str, values: list[str]) -> NDArray[np.bool_]:
    return np.asarray(_ORDERS[sign](*_as_numbers(table, column, values[0])))


def _as_numbers(table: Table, column: int, value: str) -> tuple[Floats, float]:
    """A column and a value on one scale."""
    cell = np.array([value], dtype=object)
    try:
        if table.kind(column) == "date":
            return table.dates(column), cells.dates(cell, table.day_first)[0]
        return table.numbers(column), cells.numbers(cell, None)[0]
    except cells.CellError as error:
        raise InputError(f"--where: '{value}' {str(error).partition(':')[0]}") from None


def _unmerged(table: Table, wanted: set[int]) -> Table:
    """The table with merged cells filled in, so that no row loses its unit when the row above it is left out.

    Those are the cells that name the unit, and the wanted ones if they are filled only where a unit begins.
    """
    keys = [column for column, name in enumerate(table.names) if words_of(name) & WORDS["unit"]]
    keys = [column for column in keys if not words_of(table.names[column]) & (WORDS["reading"] | WORDS["time"])]
    if not keys and table.kind(0) == "text":
        keys = [0]
    columns = list(table.columns)
    begins = np.zeros(len(table.rows), dtype=bool)
    for column in [*keys, *sorted(wanted - set(keys))]:
        codes, _ = table.labels(column)
        above = np.maximum.accumulate(np.where(codes < 0, 0, np.arange(len(codes))))
        if column in keys:
            begins |= np.diff(codes[above], prepend=-2) != 0
        if codes[0] >= 0 and (codes < 0).any() and (column in keys or begins[codes >= 0].all()):
            columns[column] = columns[column][above]
            table.notes.append(
                f"Empty cells under '{table.names[column]}' {table.ledger.cite(table.rows[codes < 0])} "
                "were given the value above, as under a merged cell."
            )
    return replace(table, columns=columns)
