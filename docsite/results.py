"""A system's best known results, from the shipped reference values and the leaderboard's table."""

import csv
from collections.abc import Sequence
from pathlib import Path

from maintgym.catalog.references import shipped_reference
from maintgym.model import BaseSystem
from maintgym.text import measured, percent, to_markdown

Row = dict[str, str]

_HEADINGS = {
    "rule_saving": "Saves over the best rule",
    "classical_saving": "Saves over the best classical rule",
    "source_saving": "Saves over the source's policy",
    "train_seconds": "Training (CPU s)",
}
_MARGINS = {"cost": "margin", "gap": "gap_margin"} | {
    f"{over}_saving": f"{over}_margin" for over in ("rule", "classical", "source")
}
_LEFT_OUT = {"env", "roles", "optimum", "bound", "reference_kind", "digest"}  # The reference stands above the table.


def read_leaderboard(path: Path) -> dict[str, list[Row]]:
    """The rows of each system, as text."""
    systems: dict[str, list[Row]] = {}
    for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
        systems.setdefault(row["env"], []).append(row)
    return systems


def reference_table(systems: Sequence[BaseSystem]) -> str:
    """The optimum or the lower bound of each system, with the cheapest known policy."""
    rows = []
    for system in systems:
        if reference := shipped_reference(system):
            best = reference.best_known
            known = f"{measured(best.cost, best.stderr)} ({best.agent})" if best else ""
            rows.append([system.name, f"{reference.kind} {reference.figure()}", reference.method, known])
    headings = ["System", "Reference value", "Method", "Best simulated cost"]
    return to_markdown(headings, rows, left=range(4)) if rows else "No reference value is shipped.\n"


def leaderboard_table(rows: Sequence[Row]) -> str:
    """A system's rows. Empty columns are left out, and a column that this code does not know is shown as it is."""
    margins = {margin for column, margin in _MARGINS.items() if column in rows[0]}
    columns = [name for name in rows[0] if name not in _LEFT_OUT | margins and any(row[name] for row in rows)]
    headings = [_HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in columns]
    texts = [number for number, name in enumerate(columns) if any(_number(row[name] or "0") is None for row in rows)]
    return to_markdown(headings, [[_cell(row, name) for name in columns] for row in rows], left=texts)


def _cell(row: Row, column: str) -> str:
    value = _number(row[column])
    margin = _number(row.get(_MARGINS.get(column, ""), ""))
    if value is None:
        return row[column]
    if column == "cost":
        text = measured(value, margin)
    elif column.endswith(("gap", "saving")):
        text = percent(value) if margin is None else f"{percent(value)} ± {percent(margin)}"
    else:
        text = f"{value:,.0f}" if value.is_integer() else row[column]
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
