"""Numbers, dates and names as people type them."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maintgym.model.numerics import Floats

CORRECT_IT = "correct it or leave the cell empty"

_MISSING = re.compile(r"|-+|[\u2013\u2014?.]|n\.?/?a\.?|n\.?d\.?|nan|nat|null|none|missing|#[a-z/0]+[!?]?", re.I)
_NUMBER = re.compile(r"([-+]?)(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?\s*((?:[^\W\d]|[%°])\D{0,15})?", re.I)
_GROUP_GAP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d),?(.*)")
_YEAR_FIRST = re.compile(r"\d{4}([./-]\d{1,2}[./-]\d{1,2}(?!\d)|-\d\d$)")
_MONTH_NAME = re.compile(r"(?=.*\d)(.*[^a-z])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b", re.I)
_MONTH_AND_NUMBER = re.compile(r"([a-z]{3,9})[-/ ](\d\d)", re.I)
_PERIODS = [
    re.compile(r"(?P<year>(19|20)\d\d)[-/ ]?(?P<kind>[qmw]|kw|cw|wk|(?<=/))[- ]?(?P<number>\d\d?)", re.I),
    re.compile(r"(?P<kind>[qmw]|kw|cw|wk|)[- ]?(?P<number>\d\d?)[-/ ](?P<year>(19|20)\d\d)", re.I),
]
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([ap]m)?", re.I)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_EPOCH = pd.Timestamp("1899-12-30", tz="UTC")  # That of spreadsheets, so that serial numbers mix with dates.


class CellError(ValueError):
    """What is wrong with the cell at `index` of a column."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def text(cell: Any) -> str:
    """A cell as one line of printable text, with look-alike characters made alike."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else str(int(cell)) if cell.is_integer() else str(cell)
    line = "" if cell is None or cell is pd.NaT or cell is pd.NA else str(cell)
    if line.isascii() and line.isprintable():
        return line.strip()
    line = unicodedata.normalize("NFKC", _COLOUR_CODE.sub("", line)).replace("\u2212", "-")
    return "".join(filter(str.isprintable, " ".join(line.split())))


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, says so, or holds a spreadsheet's error."""
    return bool(_MISSING.fullmatch(text(cell)))


def is_date(cell: Any) -> bool:
    """Whether a cell looks like a date."""
    line = text(cell)
    return bool(_YEAR_FIRST.match(line) or _DAY_AND_MONTH.fullmatch(line) or _MONTH_NAME.match(line) or _period(line))


def _period(line: str) -> str | None:
    """The first day of a month, week or quarter such as 07/2024, 2024-W05 or Q3 2024."""
    parts = _PERIODS[0].fullmatch(line) or _PERIODS[1].fullmatch(line)
    if not parts:
        return None
    year = int(parts["year"])
    kind = parts["kind"].casefold()
    number = int(parts["number"])
    try:
        if "w" in kind:
            return datetime.date.fromisocalendar(year, number, 1).isoformat()
        return datetime.date(year, 3 * number - 2 if kind == "q" else number, 1).isoformat()
    except ValueError:
        return None


def is_clock(cell: Any) -> bool:
    """Whether a cell looks like a time of day or a duration, such as 9:30 or 125:00:00."""
    return isinstance(cell, datetime.timedelta) or bool(_CLOCK.fullmatch(text(cell)))


def hours(cells: NDArray[Any]) -> Floats:
    """A column of times of day or durations in hours, NaN where missing."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    found = np.full(len(distinct), np.nan)
    for code, cell in enumerate(distinct):
        if isinstance(cell, datetime.timedelta):
            found[code] = cell.total_seconds() / 3600
        elif parts := _CLOCK.fullmatch(text(cell)):
            hour = int(parts[1]) % 12 + 12 * (parts[4].casefold() == "pm") if parts[4] else int(parts[1])
            found[code] = hour + int(parts[2]) / 60 + float((parts[3] or "0").replace(",", ".")) / 3600
        elif not is_missing(cell):
            raise CellError(int(np.argmax(codes == code)), "is not a time: write it as hours:minutes")
    return np.asarray(found[codes], dtype=float)


def is_number(cell: Any) -> bool:
    """Whether a cell looks like a number, perhaps with its unit."""
    return _number_parts(cell) is not None and not is_date(cell)


def _number_parts(cell: Any) -> re.Match[str] | None:
    return _NUMBER.fullmatch(_GROUP_GAP.sub("", text(cell)))


def _own_decimal(digits: str) -> str | None:
    """The decimal mark that these digits prove, which "12" and "1,250" do not."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0:
        return None
    mark = digits[last]
    if not _GROUPED[mark].fullmatch(digits):
        return mark
    return ".,".replace(mark, "") if digits.count(mark) > 1 else None


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark of the numbers among these cells, if they agree on one."""
    parts = (_number_parts(cell) for cell in cells if isinstance(cell, str) and not is_date(cell))
    marks = {_own_decimal(part[2]) for part in parts if part} - {None}
    return marks.pop() if len(marks) == 1 else None


def points_may_group(cells: NDArray[Any]) -> bool:
    """Whether a column is like 400, 800, 1.200: whole hundreds, beside far smaller numbers that may be thousands."""
    words = [cell.strip() for cell in cells[:: len(cells) // 500 + 1] if isinstance(cell, str)]
    whole = [int(word) for word in words if word.isdecimal() and len(word) < 9]
    dotted = [word for word in words if "." in word and word[0].isdigit()]
    if not (whole and dotted and 100 <= max(whole) < 1000 and all(map(_GROUPED["."].fullmatch, dotted))):
        return False
    return 10 * min(int(word.partition(".")[0]) for word in dotted) < max(whole)


def numbers(cells: NDArray[Any], decimal: str | None) -> Floats:
    """A column's numbers, NaN where missing. `decimal` settles cells like "1,250" if the column does not."""
    if cells.dtype == object:
        decimal = decimal_mark(cells[:: len(cells) // 500 + 1]) or decimal
    values = np.full(len(cells), np.nan)
    todo = np.ones(len(cells), dtype=bool)
    if decimal != "," or cells.dtype != object:
        # Blocks of plain numbers are converted at C speed.
        for first in range(0, len(cells), 4096):
            block = slice(first, first + 4096)
            try:
                values[block], todo[block] = np.where(cells[block] == "", np.nan, cells[block]), False
            except (ValueError, TypeError, OverflowError):
                continue
    rows = np.flatnonzero(todo)
    codes, distinct = pd.factorize(cells[rows], use_na_sentinel=False)
    parsed = np.empty(len(distinct))
    units: set[str] = set()
    for code, cell in enumerate(distinct):
        try:
            parsed[code] = _number(cell, decimal, units)
        except ValueError as error:
            raise CellError(int(rows[np.argmax(codes == code)]), str(error)) from None
    values[rows] = parsed[codes]
    if (huge := np.abs(values) > 1e20).any():
        raise CellError(int(huge.argmax()), f"is too large to be a real value: {CORRECT_IT}")
    return values


def _number(cell: Any, decimal: str | None, units: set[str]) -> float:
    if isinstance(cell, int | float):
        return float(cell)
    parts = _number_parts(cell)
    if not parts:
        if is_missing(cell):
            return math.nan
        raise ValueError(f"is not a number: {CORRECT_IT}")
    sign, digits, exponent, unit = parts.groups("")
    if unit:
        units.add(unit.casefold().removesuffix("s") or "s")
        if len(units) > 1:
            raise ValueError("has another unit than the cells above: use one unit in a column")
    mark = _own_decimal(digits) or decimal
    if mark is None and "," in digits:
        raise ValueError("may have a decimal comma or a thousands comma: give --decimal comma or --decimal point")
    whole, _, fraction = digits.partition(mark or ".")
    group = "." if mark == "," else ","
    if (group in whole and not _GROUPED[group].fullmatch(whole)) or (fraction and not fraction.isdigit()):
        raise ValueError(f"is not a number: {CORRECT_IT}")
    return float(f"{sign}{whole.replace(group, '')}.{fraction}{exponent}")


def dates(cells: NDArray[Any], day_first: bool | None) -> Floats:
    """A column's dates as days since 30 December 1899, NaN where missing."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    lines = _with_full_years([_date_text(cell) for cell in distinct])
    try:
        lines = _year_first(lines, day_first)
        parsed = pd.to_datetime(pd.Series(lines), format="ISO8601", utc=True, errors="coerce")
        days = ((parsed - _EPOCH) / pd.Timedelta(days=1)).to_numpy(dtype=float, copy=True)
        for code in np.flatnonzero(np.isnan(days)).tolist():
            days[code] = _odd_date(lines[code], code)
    except CellError as error:
        raise CellError(int(np.argmax(codes == error.index)), str(error)) from None
    return np.asarray(days[codes], dtype=float)


def _date_text(cell: Any) -> str:
    return cell.isoformat() if isinstance(cell, datetime.date) else _period(line := text(cell)) or line


def _with_full_years(lines: list[str]) -> list[str]:
    """Nov-20 as Nov 2020, if the numbers must be years: they follow each other, and each has several months."""
    found = {code: parts for code, line in enumerate(lines) if (parts := _MONTH_AND_NUMBER.fullmatch(line))}
    years = {int(parts[2]) for parts in found.values()}
    if years and max(years) - min(years) < len(years) <= len(found) / 1.5:
        for code, parts in found.items():
            lines[code] = f"{parts[1]} {20 if int(parts[2]) < 69 else 19}{parts[2]}"
    return lines


def _odd_date(line: str, code: int) -> float:
    if is_missing(line):
        return math.nan
    if re.fullmatch(r"\d{5}(\.\d+)?", line):
        return float(line)
    try:
        if is_date(line) and (moment := pd.to_datetime(line, utc=True)).year > 1800:
            return float((moment - _EPOCH) / pd.Timedelta(days=1))
    except (ValueError, OverflowError):
        pass
    raise CellError(code, "is not a date: write it as year-month-day")


def day_comes_first(cells: NDArray[Any]) -> bool | None:
    """Whether these dates have the day before the month, if one of them shows it."""
    return _order([parts for cell in pd.unique(cells) if (parts := _DAY_AND_MONTH.fullmatch(text(cell)))])


def _order(found: list[re.Match[str]]) -> bool | None:
    if any(int(parts[1]) > 12 for parts in found):
        return True
    return False if any(int(parts[3]) > 12 for parts in found) else None


def _year_first(lines: list[str], day_first: bool | None) -> list[str]:
    """The same dates with 31/01/2024 and 1/31/24 written as 2024-01-31."""
    found = {code: parts for code, line in enumerate(lines) if (parts := _DAY_AND_MONTH.fullmatch(line))}
    if day_first is None:
        day_first = _order(list(found.values()))
    for code, parts in found.items():
        first, mark, second, year, rest = parts.groups()
        if day_first is None and mark != "." and int(first) != int(second):  # Dots always put the day first.
            raise CellError(code, "may have the day or the month first: give --dates day-first or --dates month-first")
        day, month = (second, first) if day_first is False else (first, second)
        if int(month) > 12:
            raise CellError(code, f"has no month {month}: write all dates in one order, best as year-month-day")
        century = "" if len(year) == 4 else "20" if int(year) < 69 else "19"
        lines[code] = f"{century}{year}-{month:0>2}-{day:0>2}{rest}"
    return lines
