"""Groups and covariates, and the columns without a role that may have to be one."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records import cells
from maintgym.records.ledger import Ledger, Rows
from maintgym.records.names import as_argument, quoted
from maintgym.records.readings import Columns, Factors
from maintgym.records.table import Table

_MOST_SPARE_CELLS = 4_000_000
"""The columns without a role are examined until they hold this many cells."""

_SURE = 0.01
"""The probability that some column is said to matter although none does."""


def read_factors(table: Table, given: Columns) -> Factors:
    """The columns of `--group` as labels, and those of `--covariate` as numbers unless they hold words."""
    groups, covariates = table.find_all(given.group), table.find_all(given.covariate)
    for column in set(groups) & set(covariates):
        raise table.error(f"'{table.names[column]}' cannot be both a --group and a --covariate")
    found: Factors = {table.names[column]: _labels(table, column) for column in groups}
    for column in covariates:
        found[table.names[column]] = table.numbers(column) if table.kind(column) == "number" else _labels(table, column)
    return found


def unused_columns(table: Table, used: Collection[int]) -> list[int]:
    """The user's columns that have no role."""
    taken = {*used, *table.selectors, table.file_column}
    return [column for column in range(len(table.names)) if column not in taken]


def unused_note(table: Table, used: Collection[int]) -> str | None:
    """A note that names the columns without a role. They are also entered into the table's ledger."""
    names = [table.names[column] for column in unused_columns(table, used)]
    table.ledger.unused_columns[:] = names
    return f"Columns not used: {quoted(names, 40)}." if names else None


def read_spare(table: Table, columns: list[int], readings: int) -> Factors:
    """Columns without a role, as numbers where all their cells are numbers."""
    found: Factors = {}
    for column in columns[: _MOST_SPARE_CELLS // readings]:
        kind = table.kind(column)
        if kind == "number" and column != table.file_column:
            try:
                found[table.names[column]] = table.numbers(column)
                continue
            except InputError:
                kind = "text"  # Labels such as 12a and 12b.
        if kind != "empty" and len(pd.unique(table.columns[column][:50_000])) <= 10_000:
            found[table.names[column]] = _labels(table, column)
    return found


def _labels(table: Table, column: int) -> NDArray[np.object_]:
    codes, names = table.labels(column)
    if table.kind(column) == "number" and column != table.file_column:
        names = [_plain_number(name, table.decimal) for name in names]
    return np.array(
        [*("" if cells.is_missing(name) and name.casefold() != "none" else name for name in names), ""], dtype=object
    )[codes]


def _plain_number(label: str, decimal: str | None) -> str:
    """25.0 and 25,00 as 25, so that one group has one name."""
    if label.isdecimal() or not set(label) <= set("0123456789.,-+") or not cells.is_number(label):
        return label
    try:
        return cells.text(float(cells.numbers(np.array([label], dtype=object), decimal)[0]))
    except cells.CellError:
        return label  # A number such as 1.2.3 is a name.


def is_blank(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Which entries of a factor are gaps."""
    return np.asarray(values == "" if values.dtype == object else np.isnan(values))


def per_life(
    values: NDArray[Any], life: NDArray[np.int64], unit: NDArray[np.int64]
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """A factor's value in each life, and the lives within which it changes.

    That is the mean of numbers, or the first label. A life without a value has that of its unit's life before.
    `life` numbers the life of each row, and `unit` the unit of each life.
    """
    blank = is_blank(values)
    series = pd.Series(values).mask(blank).groupby(life)
    found = (series.first() if values.dtype == object else series.mean()).groupby(unit).ffill()
    first = series.first().to_numpy()
    changes = np.bincount(life, ~blank & (values != first[life])) > 0
    if values.dtype == object:
        return np.where(found.isna(), "", found.to_numpy(dtype=object)), changes
    return np.where(changes | pd.isna(first), found.to_numpy(dtype=float), first), changes


def covariates_of_lives(
    covariates: Factors, life: NDArray[np.int64], unit: NDArray[np.int64], rows: Rows, ledger: Ledger
) -> Factors:
    """The groups and covariates of each life, from those of its rows."""
    found = {}
    opens = rows[np.diff(life, prepend=-1) > 0]
    for name, values in covariates.items():
        found[name], changes = per_life(values, life, unit)
        if (blank := is_blank(found[name])).any():
            raise InputError(
                f"'{name}' is empty in the life that begins at {ledger.place(opens[blank.argmax()])}: "
                f'fill it in, or leave such rows out with --where "{name}!="'
            )
        if changes.any() and values.dtype == object:
            raise InputError(
                f"'{name}' changes within the life that begins at {ledger.place(opens[changes.argmax()])}, but a life "
                "belongs to one group: give it as --covariate if it is a number, or add it to --unit"
            )
        if changes.any():
            ledger.notes.append(
                f"'{name}' changes within lives {ledger.cite(opens[changes])}; each life has the mean of its rows."
            )
    return found


def factors_that_matter(spare: Factors, rates: Floats, given: list[NDArray[Any]]) -> Iterator[str]:
    """A warning for each column with which the rates of wear go, beyond what the `given` factors explain.

    All have one entry per life.
    """
    scaled = np.log(rates) if not (rates <= 0).any() else rates
    for name, values in spare.items():
        known = ~is_blank(values) & np.isfinite(rates)
        codes, levels = pd.factorize(values[known], sort=True)
        if len(levels) < 2 or known.sum() < 4:
            continue
        own = rates[known]
        flag = as_argument(name)
        grouped = len(levels) <= min(20, known.sum() / 2)
        if not grouped and values.dtype == object:
            continue
        if not grouped:  # Thirds of the range stand in for groups.
            codes = np.searchsorted(np.quantile(values[known], [1 / 3, 2 / 3]), values[known])
        means = pd.Series(own).groupby(codes).mean()
        slow, fast = int(means.idxmin()), int(means.idxmax())
        if not means[fast] > 1.1 * max(means[slow], 0):
            continue
        added = _terms(codes.astype(object) if grouped else values[known])
        if not _p_value(scaled[known], [_terms(other[known]) for other in given], added) < _SURE / len(spare):
            continue
        if grouped:
            low, high = (cells.text(levels[code]) for code in (slow, fast))
            offers = f"--where {as_argument(f'{name}={high}')} for one value, or --group {flag}"
        else:
            low, high = (f"about {np.median(values[known][codes == code]):.3g}" for code in (slow, fast))
            offers = f'--where "{name}>{np.median(values[known]):.3g}" for some of the units'
        if values.dtype != object:
            offers += f", or --covariate {flag}"
        yield (
            f"The column '{name}' was not used, but the wear is related to it: the rate is {means[slow]:.3g} at {low} "
            f"and {means[fast]:.3g} at {high}. One model for all units fits neither. Give {offers}."
        )


def _terms(values: NDArray[Any]) -> Floats:
    """The columns of a regression on a factor: one for a number, and one for each of the 50 most common labels."""
    if values.dtype != object:
        return np.nan_to_num(values - np.nanmean(values))[:, None] / (np.nanstd(values) or 1)
    codes = pd.factorize(values)[0]
    return np.asarray(codes[:, None] == np.argsort(-np.bincount(codes))[:50], dtype=float)


def _p_value(rates: Floats, given: list[Floats], added: Floats) -> float:
    """How often chance would let the added terms explain so much of the rates: the F test of two regressions."""
    from scipy.special import fdtrc

    def residual(terms: list[Floats]) -> tuple[float, int]:
        design = np.column_stack([np.ones(len(rates)), *terms])
        weights, _, rank, _ = np.linalg.lstsq(design, rates, rcond=None)
        return float(((rates - design @ weights) ** 2).sum()), int(rank)

    before, fewer = residual(given)
    after, more = residual([*given, added])
    if not fewer < more < len(rates):
        return 1.0
    ratio = max(before - after, 0) / (more - fewer) / max(after / (len(rates) - more), 1e-300)
    return float(fdtrc(more - fewer, len(rates) - more, ratio))
