"""From the user's files or DataFrames to one table."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from maintgym.errors import InputError
from maintgym.files import PathLike
from maintgym.records import cells
from maintgym.records.decode import Grid, check_size, read_grids
from maintgym.records.header import find_body
from maintgym.records.joining import joined
from maintgym.records.ledger import Ledger
from maintgym.records.names import quoted
from maintgym.records.selection import selected
from maintgym.records.table import Spelling, Table

T = TypeVar("T")

Source: TypeAlias = PathLike | pd.DataFrame
Data: TypeAlias = Source | Sequence[Source]


def read_first(data: Data, spelling: Spelling, use: Callable[[Table], T]) -> T:
    """What `use` makes of a file, a DataFrame or a list of those; of a workbook, of the first sheet that it accepts.

    Several files become one table. Of each workbook among them, the largest sheet is read. Sheets that the user
    names count as files.
    """
    sources = [data] if isinstance(data, str | os.PathLike | pd.DataFrame) else list(data)
    if not sources:
        raise InputError("there is no file to read")
    if spelling.sheet is not None:
        sheets = (build() for source in sources for size, build in _tables(source, spelling) if size)
        first, second = next(sheets, None), next(sheets, None)
        if first is None:
            raise InputError(f"{sources[0]}: the sheet is empty")
        return use(selected(first if second is None else joined(chain([first, second], sheets))))
    if len(sources) > 1:
        return use(selected(joined(_largest(source, spelling) for source in sources)))
    complaints = []
    for size, build in _tables(sources[0], spelling):
        try:
            return use(selected(build()))
        except InputError as error:
            complaints.append((size, error))
    raise max(complaints, key=lambda complaint: complaint[0])[1]


def _largest(data: Source, spelling: Spelling) -> Table:
    return max(_tables(data, spelling), key=lambda found: found[0])[1]()


def _tables(data: Source, spelling: Spelling) -> Iterator[tuple[int, Callable[[], Table]]]:
    if isinstance(data, pd.DataFrame):
        yield data.size, partial(_from_frame, data, spelling)
    elif isinstance(data, str | os.PathLike):
        for grid in read_grids(data, spelling.sheet, spelling.encoding):
            yield grid.cells.size, partial(_from_grid, str(data), grid, spelling)
    else:
        raise InputError(f"records are a file, a DataFrame or a list of those, not {type(data).__name__}")


def _from_frame(frame: "pd.DataFrame", spelling: Spelling) -> Table:
    check_size(*frame.shape)
    if frame.empty:
        raise InputError("the DataFrame has no rows")
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for _, series in frame.items():
        if series.dtype.kind == "m":
            series = series.dt.total_seconds() / 86_400
        if series.dtype.kind == "f":
            columns.append(series.to_numpy(dtype=float, na_value=np.nan))
        else:
            columns.append(series.astype(object).where(series.notna(), "").to_numpy())
    names = [cells.text(name) for name in frame.columns]
    ledger = Ledger(["the DataFrame"], [len(frame)])
    return Table("the DataFrame", names, columns, np.arange(1, len(frame) + 1), spelling, ledger)


def _from_grid(path: str, grid: Grid, spelling: Spelling) -> Table:
    source = f"{path}, sheet '{grid.sheet}'" if grid.sheet else path
    ledger = Ledger([source], [len(grid.cells)], [grid.note] if grid.note else [])
    if grid.other_sheets and not spelling.sheet:
        ledger.notes.append(
            f"The sheet '{grid.sheet}' was read, and not {quoted(grid.other_sheets)}. "
            "Give --sheet A,B for others, or --sheet all."
        )
    try:
        names, rows = find_body(grid, spelling.header, ledger)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    kept = [column for column, name in enumerate(names) if name]
    columns = [grid.cells[rows, column] for column in kept]
    return Table(source, [names[column] for column in kept], columns, rows + 1, spelling, ledger)
