"""What became of every row: it was used, or it was left out for a stated reason."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.records.names import quoted

Rows = NDArray[np.int64]
"""Row ids. They are the row numbers of the first file, and run on through the files that follow."""

UNEXPLAINED = "left out for no known reason"
"""What a row is counted under if it was neither used nor left out. That is a fault of this program."""


@dataclass(frozen=True)
class FileAccount:
    """The rows of one file. `left_out` has the row numbers under each reason, and with `used` they make `total`."""

    source: str
    total: int
    used: int
    left_out: dict[str, Rows]


@dataclass(frozen=True)
class Account:
    """What became of the rows of all files, and of their columns.

    Attributes:
        note: The same in one sentence.
        unused_columns: The names of the columns that have no role.
    """

    files: tuple[FileAccount, ...]
    note: str
    unused_columns: tuple[str, ...]

    @property
    def notes(self) -> list[str]:
        """The sentences on the columns and the rows."""
        if not self.unused_columns:
            return [self.note]
        return [f"Columns not used: {quoted(self.unused_columns, 40)}.", self.note]

    def to_dict(self) -> dict[str, Any]:
        """The account as plain data. Row numbers are given as ranges, each with its first and its last row."""
        files = [
            {
                "source": file.source,
                "total": file.total,
                "used": file.used,
                "left_out": [
                    {"reason": reason, "count": len(rows), "rows": _ranges(rows).tolist()}
                    for reason, rows in file.left_out.items()
                ],
            }
            for file in self.files
        ]
        totals = {"total": sum(file.total for file in self.files), "used": sum(file.used for file in self.files)}
        return totals | {"files": files, "unused_columns": list(self.unused_columns)}


@dataclass
class Ledger:
    """All that is said about a table while it is read.

    Attributes:
        sources: The files, and `sizes` the number of rows of each.
        notes: What was assumed, and `warnings` what may make the result wrong.
    """

    sources: list[str]
    sizes: list[int]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unused_columns: list[str] = field(default_factory=list)
    left: list[tuple[str, Rows]] = field(default_factory=list)
    merged: list[tuple[Rows, Rows]] = field(default_factory=list)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """One ledger for the files of several."""
        whole = cls([], [])
        for part in parts:
            before = sum(whole.sizes)
            whole.left += [(reason, rows + before) for reason, rows in part.left]
            whole.notes += [f"{part.sources[0]}: {note}" for note in part.notes]
            whole.sources += part.sources
            whole.sizes += part.sizes
        return whole

    def copy(self) -> Self:
        """A ledger that goes on from here, so that a table can be read in several ways."""
        lists = {name: list(value) for name, value in vars(self).items()}
        return replace(self, **lists)

    def leave(self, rows: Rows, reason: str) -> None:
        """Count these rows under a reason. A row with several readings is used if any of them is."""
        if len(rows):
            self.left.append((reason, rows))

    def merge(self, rows: Rows, heirs: Rows) -> None:
        """Let each of these rows share the fate of the row that it was averaged into."""
        self.merged.append((rows, heirs))

    def locate(self, rows: Rows) -> tuple[NDArray[np.intp], Rows]:
        """The index of each row's file, and the number that the row bears there."""
        before = np.cumsum([0, *self.sizes[:-1]])
        files = np.searchsorted(before, rows) - 1
        return files, rows - before[files]

    def place(self, row: int) -> str:
        """One row, for a message."""
        return self._listed(np.array([row]))

    def cite(self, rows: Rows) -> str:
        """A count and the first few row numbers, for a note."""
        return f"({len(rows):,}: {self._listed(np.unique(rows))})"

    def close(self, used: Rows) -> Account:
        """The account, once it is known which rows went into the result. A row keeps its last reason."""
        reasons = list(dict.fromkeys([*(reason for reason, _ in self.left), UNEXPLAINED]))
        fate = np.full(sum(self.sizes), len(reasons) - 1, dtype=np.int16)
        for reason, rows in self.left:
            fate[rows - 1] = reasons.index(reason)
        fate[used - 1] = -1
        for rows, heirs in reversed(self.merged):
            np.minimum.at(fate, rows - 1, fate[heirs - 1])

        def by_reason(fates: NDArray[np.int16]) -> dict[str, Rows]:
            return {reasons[code]: np.flatnonzero(fates == code) + 1 for code in np.unique(fates[fates >= 0])}

        files = tuple(
            FileAccount(source, len(fates), int((fates < 0).sum()), by_reason(fates))
            for source, fates in zip(self.sources, np.split(fate, np.cumsum(self.sizes[:-1])), strict=True)
        )
        others = "; ".join(f"{reason} {self.cite(rows)}" for reason, rows in by_reason(fate).items())
        within = f" in {len(files)} files" if len(files) > 1 else ""
        note = f"Rows used: {(fate < 0).sum():,} of {len(fate):,}{within}."
        if others:
            note += f" The others: {others}."
        return Account(files, note, tuple(self.unused_columns))

    def _listed(self, rows: Rows) -> str:
        files, numbers = self.locate(rows[:5])
        parts = []
        for file in np.unique(files):
            own = numbers[files == file]
            where = f" of {self._short_name(file)}" if len(self.sources) > 1 else ""
            parts.append(f"{'rows' if len(own) > 1 else 'row'} {', '.join(map(str, own))}{where}")
        return ", ".join(parts) + (", ..." if len(rows) > 5 else "")

    def _short_name(self, file: int) -> str:
        names = [Path(source).name for source in self.sources]
        return names[file] if names.count(names[file]) == 1 else self.sources[file]


def _ranges(rows: Rows) -> Rows:
    breaks = np.flatnonzero(np.diff(rows) > 1)
    return np.column_stack([rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)]])
