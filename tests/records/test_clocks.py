"""Dates and times that are written as numbers, or spread over columns."""

import numpy as np
import pytest

from maintgym.errors import InputError
from maintgym.records.clocks import read_clock
from maintgym.records.sources import read_first
from maintgym.records.table import Spelling
from tests.records.samples import fleet, lives, paths

MONTHS = "202010 202011 202012 202101 202102"


def steps(save, name, cells, dates=None):
    path = save(f"{name},wear\n" + "".join(f"{cell.replace('_', ' ')},1\n" for cell in cells.split()))
    clock = read_first(path, Spelling(dates=dates), lambda table: read_clock(table, [0]))
    return clock.name, np.diff(clock.times).round(6).tolist()


@pytest.mark.parametrize(
    ("name", "cells", "unit", "expected"),
    [
        *[(name, MONTHS, "months", [1] * 4) for name in ("month", "Date", "time")],
        ("date", "202001 202101 202201", "months", [12, 12]),
        ("time", "202003 202009 202103 202109", "months", [6] * 3),
        ("time", "2020.10 2020.11 2020.12 2021.01 2021.02", "months", [1] * 4),
        ("time", "2020.9 2020.10 2020.11 2020.12 2021.1", "months", [1] * 4),
        ("month", "112020 122020 12021", "months", [1, 1]),
        ("month", "11.2020 12.2020 01.2021", "months", [1, 1]),
        ("month", "2011 2012 2101 2102", "months", [1] * 3),
        ("week", "202052 202053 202101", "weeks", [1, 1]),
        ("time", "202150 202151 202152 202201 202202", "weeks", [1] * 4),
        ("quarter", "20203 20204 20211", "quarters", [1, 1]),
        ("time", "2020.3 2020.4 2021.1 2021.2 2021.3", "quarters", [1] * 4),
        ("day", "20201130 20201215 20210105", "days", [15, 21]),
        ("date", "30112020 15122020 5012021", "days", [15, 21]),
        ("date", "2020360 2021004", "days", [10]),
        ("timestamp", "202011301200 202012010000", "days", [0.5]),
        ("time (hhmm)", "900 1015 1130", "hours", [1.25, 1.25]),
        ("t", "0:00 1:30 25:00", "hours", [1.5, 23.5]),
        ("t", "11/2020 12/2020 01/2021", "days", [30, 31]),
        ("t", "2020M11 2020M12 2021M01", "days", [30, 31]),
        ("t", "Nov-20 Dec-20 Jan-21", "days", [30, 31]),
        ("t", "2020-W52 2020-W53 2021-W01", "days", [7, 7]),
        ("t", "Q3_2020 Q4_2020 2021Q1", "days", [92, 92]),
    ],
)
def test_a_calendar_is_read_as_one(save, name, cells, unit, expected):
    assert steps(save, name, cells) == (unit, expected)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("time", "0 250 500 750 1000 1250"),
        ("time", "0 10 20 50 100 200 500 1000 2000"),
        ("time", "0 24 48 120 240 504 1008"),
        ("time", "0 1.1 2.3 3.2 4.4 5.5"),
        ("month", "0 3 6 12 24"),
        ("year", "2009 2010 2011 2012"),
        ("year", "2020 2020.25 2020.5 2020.75 2021"),
        ("km", "195000 200500 201005 202010 210000"),
    ],
)
def test_plain_numbers_stay_numbers(save, name, cells):
    assert steps(save, name, cells) == (name, np.diff([float(cell) for cell in cells.split()]).round(6).tolist())


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("cycles", MONTHS, "--dates yyyymm, or --dates numbers"),
        ("time", "900 930 1000 1030 1100", "--dates hhmm, or"),
        ("time", "9.0 9.3 10.0 10.3 11.0", "--dates hh.mm"),
        ("date", "201130 201215 210105 210220", "--dates yymmdd"),
        ("month", "202010 202011 202012 202013 202102", "row 5, .* not of the form yyyymm"),
        ("month", "2020.9 2020.1 2020.11 2020.12 2021.1", "January or October"),
        ("date", "Nov-20 Nov-21 Nov-22", "is not a date"),
    ],
)
def test_a_doubtful_code_is_asked_about(save, name, cells, message):
    with pytest.raises(InputError, match=message):
        steps(save, name, cells)


def test_the_flag_settles_it(save):
    assert steps(save, "time", "900 930 1000 1030", "hhmm") == ("hours", [0.5] * 3)
    assert steps(save, "month", MONTHS, "numbers") == ("month", [1, 1, 89, 1])


def test_a_date_may_be_spread_over_columns():
    table = fleet()
    count = table.pop("time")
    clean = paths(lives(table.assign(time=count)))
    assert paths(lives(table.assign(Year=2020 + (count + 8) // 12, Month=(count + 8) % 12 + 1))) == clean
    halves = table.assign(date=[f"2024-01-{1 + n // 2:02}" for n in count], time=np.where(count % 2, "20:00", "8:00"))
    for dated in halves, halves.assign(date=45292 + count // 2):
        assert lives(dated).age[:3].tolist() == pytest.approx([0, 0.5, 1])
