"""Which unit each reading belongs to: by one column or several, by its file, or by its own column or row."""

import numpy as np
import pandas as pd

from maintgym.records.layouts import Layout
from maintgym.records.ledger import Ledger
from maintgym.records.roles import Codes, combined, filled_down
from maintgym.records.table import Table


def name_units(
    table: Table, found: Layout, columns: list[int], kind: str, denied: bool, ledger: Ledger
) -> tuple[Codes, list[str], list[int]]:
    """A code for each reading, the name behind each code, and the columns that give the names.

    Args:
        columns: The columns that name the unit, if there are any.
        kind: "columns" or "rows" if each of those holds a unit, or else "long".
        denied: Whether the user says that all rows are of one unit.
    """
    parts = [_labelled(table, found, column, ledger) for column in columns]
    if kind == "columns":
        parts.append((found.series, found.labels))
    elif kind == "rows" and not columns:
        return found.index, [ledger.place(row) for row in table.rows], []
    if table.file_column is not None and not columns and not denied:
        files = _labelled(table, found, table.file_column, ledger)
        if _files_are_units(found, files[0], found.series * (kind == "columns")):
            columns = [table.file_column]
            parts = [files, *parts]
            own = "has its own units" if kind == "columns" else "is one unit"
            ledger.notes.append(f"Each file {own}, since it does not go on where another ends; --unit none joins them.")
        elif kind == "long":
            ledger.notes.append(
                "The files are one unit's, since each goes on where another ends; --unit file makes each a unit."
            )
    elif not parts:
        ledger.notes.append("No column names the unit, so all rows belong to one; --unit names such a column.")
    if not parts:
        return np.zeros(len(found.index), dtype=np.int64), ["the unit"], []
    unit = combined(*(codes for codes, _ in parts))
    firsts = np.unique(unit, return_index=True)[1]
    words = [np.array([*labels, "unnamed"], dtype=object)[codes[firsts]] for codes, labels in parts]
    return unit, [" / ".join(name) for name in zip(*words, strict=True)], columns


def _labelled(table: Table, found: Layout, column: int, ledger: Ledger) -> tuple[Codes, list[str]]:
    codes, labels, blank = filled_down(table, column)
    rows = np.unique(found.index[blank[found.index] & ~np.isnan(found.value)])
    if len(rows):
        ledger.notes.append(
            f"Rows with nothing under '{table.names[column]}' {ledger.cite(table.rows[rows])} were given to the unit "
            "above, as under a merged cell."
        )
    return codes[found.index], labels


def _files_are_units(found: Layout, files: Codes, series: Codes) -> bool:
    """Whether a series begins anew in another file. If it goes on, both its time and its readings do."""
    frame = pd.DataFrame({"series": series, "file": files, "time": found.clock.times, "value": found.value}).dropna()
    groups = frame.sort_values("time", kind="stable").groupby(["series", "file"])
    ends = groups.first().add_suffix("_first").join(groups.last().add_suffix("_last")).reset_index()
    ends = ends.sort_values(["series", "time_first"])
    before = ends.groupby("series").shift()
    follows = before["time_last"].notna()
    later = (ends["time_first"] >= before["time_last"]) & (ends["time_first"] > before["time_first"])
    goes_on = (ends["value_first"] - before["value_last"]).abs() <= (ends["value_first"] - before["value_first"]).abs()
    return bool(follows.any() and not (later[follows].all() and goes_on[follows].mean() >= 0.5))
