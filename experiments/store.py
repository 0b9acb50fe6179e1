"""How every experiment stores and prints its results: as rows of a CSV file in `experiments/results/`."""

import csv
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from maintgym.files import write_atomically
from maintgym.text import to_csv, to_markdown

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "experiments" / "results"

Row = dict[str, Any]

_STORED_DIGITS = 6
_PRINTED_DIGITS = 4
_END_OF_SECTION = "<!-- End of the written part. -->\n"
_NUMBER = re.compile(r"-?(\d+(\.\d+)?(e[-+]\d+)?|inf)")
_FIGURE = re.compile(r"$|[-+]?\d")
_WORDS = {"": None, "True": True, "False": False}


class ResultTable:
    """The stored rows of one experiment.

    Each change is written at once, so an experiment that is interrupted keeps its finished rows.

    Args:
        name: The name of a file in `experiments/results/`, without `.csv`; or the path of any other file.
        key: The columns that say what a row measures. A new row replaces the stored rows that have the same key.
    """

    def __init__(self, name: str | Path, key: Sequence[str]) -> None:
        self.path = name if isinstance(name, Path) else RESULTS / f"{name}.csv"
        self.key = tuple(key)

    def read(self) -> list[Row]:
        """All rows. A cell that looks like a number becomes one, so put a sign such as `#` before a digest."""
        lines = self.path.read_text(encoding="utf-8").splitlines() if self.path.exists() else []
        return [{column: _value(cell) for column, cell in cells.items()} for cells in csv.DictReader(lines)]

    def find(self, **values: Any) -> list[Row]:
        """The rows that have these values."""
        return [row for row in self.read() if all(row.get(column) == value for column, value in values.items())]

    def put(self, *rows: Row) -> None:
        """Store these rows in the place of those with the same keys, or else at the end."""
        groups = self._by_key(self.read()) | self._by_key(rows)
        self.replace([row for group in groups.values() for row in group])

    def replace(self, rows: Iterable[Row]) -> None:
        """Store these rows, and no others."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path, to_csv([_rounded(row, _STORED_DIGITS) for row in rows]))

    def record(self, rows: Iterable[Row]) -> list[Row]:
        """Store each row as soon as it is measured, print the table of them at the end, and return them."""
        measured: list[Row] = []
        for row in rows:
            measured.append(row)
            self.put(*measured)
            print(", ".join(f"{column}: {_cell(value)}" for column, value in row.items()), file=sys.stderr, flush=True)
        print(as_markdown(measured))
        return measured

    def _by_key(self, rows: Iterable[Row]) -> dict[tuple[Any, ...], list[Row]]:
        groups: dict[tuple[Any, ...], list[Row]] = {}
        for row in rows:
            groups.setdefault(tuple(row[column] for column in self.key), []).append(row)
        return groups


def as_markdown(rows: Sequence[Row]) -> str:
    """The rows as a Markdown table. Columns that hold only figures are aligned on the right."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    cells = [[_cell(row.get(column)) for column in columns] for row in rows]
    left = [index for index in range(len(columns)) if not all(_FIGURE.match(line[index]) for line in cells)]
    return to_markdown(columns, cells, left)


def with_section(page: str, command: str, text: str) -> str:
    """A page of the manual, in which the part that a command writes is replaced by a new text.

    That part follows the line ``<!-- Written by `COMMAND`. -->``. It ends with the page, or with the line
    ``<!-- End of the written part. -->``.
    """
    before, mark, rest = page.partition(f"<!-- Written by `{command}`. -->\n")
    if not mark:
        raise ValueError(f"The page has no line that says where `{command}` may write.")
    _, end, after = rest.partition(_END_OF_SECTION)
    return f"{before}{mark}\n{text}\n{end}{after}" if end else f"{before}{mark}\n{text}"


def write_section(page: Path, command: str, text: str) -> None:
    """Replace the part of a page of the manual that a command writes. See `with_section`."""
    write_atomically(page, with_section(page.read_text(encoding="utf-8"), command, text))


def _rounded(row: Row, digits: int) -> Row:
    return {key: float(f"{value:.{digits}g}") if isinstance(value, float) else value for key, value in row.items()}


def _value(cell: str) -> Any:
    if cell in _WORDS:
        return _WORDS[cell]
    if _NUMBER.fullmatch(cell):
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    return cell.removeprefix("'")  # `to_csv` puts this mark before a text that looks like a formula.


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and abs(value) < 10**_PRINTED_DIGITS:
        return f"{value:z.{_PRINTED_DIGITS}g}"
    return f"{value:,.0f}" if isinstance(value, int | float) else str(value)
