"""Dates and times that are written as plain numbers, such as 202407 for July 2024 or 1430 for half past two."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from maintgym.model.numerics import Floats

_UNIX_EPOCH = 25569.0
"""1 January 1970 in the days that spreadsheets count."""


@dataclass(frozen=True)
class Code:
    """One way to write a time as a number.

    Attributes:
        decode: The times in `unit`, NaN where a number is no such code.
        words: The words of a column's name that speak for this code.
        probability: The share of arbitrary numbers of that size that would pass for it.
        telling: Whether it has a year of four digits, which other numbers seldom imitate.
    """

    decode: Callable[[Floats], Floats]
    unit: str
    words: frozenset[str]
    probability: float
    telling: bool = True


def _split(values: Floats, base: float) -> tuple[Floats, Floats]:
    """The leading and the trailing digits of whole numbers."""
    whole = np.where(np.abs(values - np.round(values)) < 1e-6, np.round(values), np.nan)
    return whole // base, whole % base


def _within(values: Floats, low: float, high: float) -> Floats:
    return np.where((values >= low) & (values <= high), values, np.nan)


def _year(years: Floats) -> Floats:
    return _within(years, 1900, 2199)


def _short_year(years: Floats) -> Floats:
    return _within(years, 0, 99) + np.where(years < 69, 2000, 1900)


def days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Dates as days since 30 December 1899; NaN where there is no such date."""
    months = (_year(year) - 1970) * 12 + _within(month, 1, 12) - 1
    first, following = (
        (np.nan_to_num(months).astype(np.int64) + ahead).astype("datetime64[M]").astype("datetime64[D]").astype(float)
        for ahead in (0, 1)
    )
    return np.where(~np.isnan(months) & (day >= 1) & (day <= following - first), first + day - 1 + _UNIX_EPOCH, np.nan)


def months(year: Floats, month: Floats) -> Floats:
    """Months since the year 0."""
    return 12 * _year(year) + _within(month, 1, 12)


def weeks(year: Floats, week: Floats) -> Floats:
    """ISO weeks since 1900. The first week of a year is that of 4 January."""
    ones = np.ones(len(year))
    return (days(year, ones, 4 * ones) - 2) // 7 + _within(week, 1, 53)


def quarters(year: Floats, quarter: Floats) -> Floats:
    """Quarters since the year 0."""
    return 4 * _year(year) + _within(quarter, 1, 4)


def _short(count: Callable[[Floats, Floats], Floats], values: Floats) -> Floats:
    year, part = _split(_within(values, 1000, 9999), 100)
    return count(_short_year(year), part)


def _yyyymmdd(values: Floats) -> Floats:
    year, rest = _split(values, 1e4)
    return days(year, *_split(rest, 100))


def _yymmdd(values: Floats) -> Floats:
    year, rest = _split(_within(values, 1e5, 1e6), 1e4)
    return days(_short_year(year), *_split(rest, 100))


def _year_last(values: Floats, day_first: bool) -> Floats:
    rest, year = _split(values, 1e4)
    first, second = _split(rest, 100)
    return days(year, second, first) if day_first else days(year, first, second)


def _yyyyddd(values: Floats) -> Floats:
    year, day = _split(values, 1000)
    return days(year, np.ones(len(year)), np.ones(len(year))) + _within(day, 1, 366) - 1


def _hhmm(values: Floats) -> Floats:
    hour, minute = _split(values, 100)
    return _within(hour, 0, 24) + _within(minute, 0, 59) / 60


def _hhmmss(values: Floats) -> Floats:
    rest, second = _split(values, 100)
    return _hhmm(rest) + _within(second, 0, 59) / 3600


def _with_clock(values: Floats, base: float, clock: Callable[[Floats], Floats]) -> Floats:
    date, rest = _split(values, base)
    return _yyyymmdd(date) + clock(rest) / 24


_MONTH = frozenset(["month", "months", "monat", "mois", "mes", "yearmonth"])
_WEEK = frozenset(["week", "weeks", "woche", "kw", "cw", "semaine", "semana"])
_QUARTER = frozenset(["quarter", "quarters", "qtr", "quartal", "trimestre"])
_DATE = frozenset(["date", "datum", "fecha", "timestamp", "datetime"])

CODES = {
    "yyyymmdd": Code(_yyyymmdd, "days", _DATE | {"day"}, 0.037),
    "yyyymmddhh": Code(lambda values: _with_clock(values, 100, lambda hour: _hhmm(100 * hour)), "days", _DATE, 0.01),
    "yyyymmddhhmm": Code(lambda values: _with_clock(values, 1e4, _hhmm), "days", _DATE, 0.005),
    "yyyymmddhhmmss": Code(lambda values: _with_clock(values, 1e6, _hhmmss), "days", _DATE, 0.003),
    "ddmmyyyy": Code(lambda values: _year_last(values, day_first=True), "days", _DATE, 0.004),
    "mmddyyyy": Code(lambda values: _year_last(values, day_first=False), "days", _DATE, 0.004),
    "yyyyddd": Code(_yyyyddd, "days", _DATE, 0.37),
    "yymmdd": Code(_yymmdd, "days", frozenset(), 0.037, telling=False),
    "yyyymm": Code(lambda values: months(*_split(values, 100)), "months", _MONTH, 0.12),
    "yyyy.mm": Code(lambda values: months(*_split(100 * values, 100)), "months", _MONTH, 0.12),
    "mmyyyy": Code(lambda values: months(*_split(values, 1e4)[::-1]), "months", _MONTH, 0.03),
    "mm.yyyy": Code(lambda values: months(*_split(1e4 * values, 1e4)[::-1]), "months", _MONTH, 0.03),
    "yymm": Code(lambda values: _short(months, values), "months", _MONTH, 0.12, telling=False),
    "yyyyww": Code(lambda values: weeks(*_split(values, 100)), "weeks", _WEEK, 0.53),
    "yyyy.ww": Code(lambda values: weeks(*_split(100 * values, 100)), "weeks", _WEEK, 0.53),
    "yyww": Code(lambda values: _short(weeks, values), "weeks", _WEEK, 0.53, telling=False),
    "yyyyq": Code(lambda values: quarters(*_split(values, 10)), "quarters", _QUARTER, 0.4),
    "yyyy.q": Code(lambda values: quarters(*_split(10 * values, 10)), "quarters", _QUARTER, 0.4),
    "yyyyqq": Code(lambda values: quarters(*_split(values, 100)), "quarters", _QUARTER, 0.53),
    "hhmm": Code(_hhmm, "hours", frozenset(), 0.6, telling=False),
    "hh.mm": Code(lambda values: _hhmm(100 * values), "hours", frozenset(), 0.6, telling=False),
    "hhmmss": Code(_hhmmss, "hours", frozenset(), 0.36, telling=False),
}
"""The codes by the names that `--dates` takes."""
