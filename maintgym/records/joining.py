"""Several files as one table."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.records.decode import check_size
from maintgym.records.ledger import Ledger
from maintgym.records.names import plain_name
from maintgym.records.table import Table


def joined(files: Iterable[Table]) -> Table:
    """The rows of all files, one file after another, and a column that names each row's file.

    Columns are matched by name, in any order and letter case. A column that a file lacks is empty there.
    """
    tables: list[Table] = []
    titles: dict[tuple[str, int], str] = {}
    places = []
    paths = set()
    for table in files:
        if table.source == "the DataFrame":
            source = f"DataFrame {len(tables) + 1}"
            table = replace(table, source=source, ledger=replace(table.ledger, sources=[source]))
        if (path := Path(table.source).resolve()) in paths:
            raise InputError(f"{table.source} was given twice")
        paths.add(path)
        tables.append(table)
        places.append(_places(table, titles))
        check_size(sum(len(table.rows) for table in tables), len(titles))

    columns = []
    lacking = dict[int, str]()
    for column, key in enumerate(titles):
        parts: list[NDArray[Any]] = []
        for table, place in zip(tables, places, strict=True):
            if key not in place:
                lacking.setdefault(column, table.source)
            parts.append(table.columns[place[key]] if key in place else np.full(len(table.rows), "", dtype=object))
        columns.append(np.concatenate(parts))
    ledger = Ledger.joined([table.ledger for table in tables])
    before = np.cumsum([0, *ledger.sizes[:-1]])
    names = list(titles.values())
    return replace(
        tables[0],
        source=f"{tables[0].source} and {len(tables) - 1:,} more {'files' if len(tables) > 2 else 'file'}",
        names=[*names, "source file" if "file" in map(plain_name, names) else "file"],
        columns=[*columns, np.repeat(_labels(ledger.sources), [len(table.rows) for table in tables])],
        rows=np.concatenate([table.rows + count for table, count in zip(tables, before, strict=True)]),
        ledger=ledger,
        file_column=len(names),
        lacking=lacking,
    )


def _places(table: Table, titles: dict[tuple[str, int], str]) -> dict[tuple[str, int], int]:
    """Where a file has each column. New columns are added to `titles`."""
    seen = Counter[str]()
    places = {}
    for column, name in enumerate(table.names):
        plain = plain_name(name) if re.search(r"[^\W\d_]", name) else name
        key = plain, seen[plain]
        seen[plain] += 1
        title = titles.setdefault(key, name)
        own, first = (re.findall(r"[(\[]\s*(.*?)\s*[)\]]", words.casefold()) for words in (name, title))
        if own and first and own != first:
            raise table.error(f"the column '{name}' is '{title}' in another file: use one unit of measure in all files")
        places[key] = column
    return places


def _labels(sources: list[str]) -> NDArray[np.object_]:
    """The shortest names that tell the files apart."""
    paths = [Path(source.partition(", sheet '")[0]) for source in sources]
    sheets = [source.partition(", sheet '")[2].removesuffix("'") for source in sources]
    for names in [path.stem for path in paths], sheets, [path.parent.name for path in paths]:
        if len({name.casefold() for name in names} - {""}) == len(paths):
            return np.array(names, dtype=object)
    return np.array(sources, dtype=object)
