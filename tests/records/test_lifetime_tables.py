"""Each way of writing lifetimes gives the same lives, and what is unclear is asked."""

import numpy as np
import pandas as pd
import pytest

from maintgym import InputError
from maintgym.records.kinds import Request, find_kind
from maintgym.records.ledger import UNEXPLAINED
from maintgym.records.lifetime_columns import LifeColumns
from maintgym.records.lifetimes import find_lifetimes
from maintgym.records.readings import Columns
from maintgym.records.sources import read_first
from maintgym.records.table import Spelling

INF = np.inf


@pytest.fixture
def read(tmp_path):
    def lifetimes(text, limit=None, time=None, unit=None, group=None, **given):
        path = tmp_path / "lives.csv"
        path.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        columns, lives = Columns(unit=unit, time=time, group=group), LifeColumns(**given)

        def use(table):
            assert lives.flags or find_kind(table, columns, Request(limit=limit)) == "lifetimes"
            return find_lifetimes(table, columns, lives)

        found = read_first(path, Spelling(), use)
        assert UNEXPLAINED not in found.account.note
        return found

    return lifetimes


def lives(found):
    own = found.lives
    return sorted(zip(own.after.tolist(), own.by.tolist(), own.count.tolist(), strict=True))


PLAIN = [(10, 10, 1), (20, INF, 1), (30, 30, 1), (45, 45, 1)]


@pytest.mark.parametrize(
    ("name", "failed", "working"),
    [
        ("event", "1", "0"),
        ("Status", "1.0", "0.0"),
        ("censored", "0", "1"),
        ("is_censored", "FALSE", "TRUE"),
        ("Failed?", "yes", "no"),
        ("failed", "x", ""),
        ("failed", "T", "F"),
        ("not failed", "0", "1"),
        ("still running", "N", "Y"),
        ("type", "F", "S"),
        ("state", "Failed", "running"),
        ("Censoring Indicator", "Fail", "Censored"),
        ("remark", "failure", "Right-censored"),
        ("status (0 = failed)", "0", "1"),
        ("status (1=censored 2=dead)", "2", "1"),
        ("Zustand", "ausgefallen", "in Betrieb"),
    ],
)
def test_the_spellings_of_a_status(read, name, failed, working):
    found = read(f"hours,{name}|10,{failed}|20,{working}|30,{failed}|45,{failed}")
    assert lives(found) == PLAIN
    assert not found.warnings


@pytest.mark.parametrize(
    ("name", "failed", "working"),
    [("cens", "1", "0"), ("status", "2", "1"), ("status", "yes", "no"), ("status", "replaced", "running")],
)
def test_an_unclear_status_is_asked_about(read, name, failed, working):
    text = f"hours,{name}|10,{failed}|20,{working}|30,{failed}|45,{failed}"
    with pytest.raises(InputError, match=f"--failed {failed}"):
        read(text)
    assert lives(read(text, failed=failed)) == PLAIN


def test_the_end_of_a_test_shows_the_sense_of_a_status(read):
    rows = "|10,0|20,0|30,0|50,1|50,1|50,1"
    assert read("hours,censor" + rows).counts["suspensions"] == 3
    assert lives(read("hours,censor" + rows))[0] == (10, 10, 1)
    with pytest.raises(InputError, match="--failed"):  # Here the custom and the data disagree.
        read("hours,status" + rows)


def test_one_mode_of_failure_can_be_chosen(read):
    text = "km,mode|10,seal|20,shaft|30,seal|45,seal|50,censored"
    with pytest.raises(InputError, match="--failed seal,shaft"):
        read(text)
    assert lives(read(text, failed="Seal")) == [*PLAIN, (50, INF, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "hours|10|20+|30|45",
        "pump,hours,status|-,-,-|a,10,F|b,20,S|c,30,F|d,45,F",
        "installed,failure date,last seen|44000,44010,45000|44000,,44020|44100,44130,45000|44100,44145,45000",
        "id,life|a,10|b,>20|c,30|d,45",
        "id,life|a,10 F|b,20 S|c,30 F|d,45 F",
        "failures,right censored|10,20|30,|45,",
        "failure time,suspension time|10,|,20|30,|45,",
        "lower,upper|10,10|20,inf|30,30|45,45",
        "hours lower,hours upper|10,10|20,|30,30|45,45",
        "time,failures,suspensions|10,1,0|20,0,1|30,1,0|45,1,0",
        "time,n.risk,n.event|10,4,1|20,3,0|30,2,1|45,1,1",
        "installed,failed,last seen|2020-01-01,2020-01-11,|2020-03-01,,2020-03-21|2021-01-01,2021-01-31,"
        "|2021-01-01,2021-02-15,",
        "start date,end date,status|20200101,20200111,F|20200301,20200321,S|20210101,20210131,F|20210101,20210215,F",
        "install year,failure year,last seen|1970,1980,2020|2000,,2020|1975,2005,2020|1970,2015,2020",
        "installed (yyyymm),end (yyyymm),event|202001,202011,1|202006,202202,0|202001,202207,1|202001,202310,1",
    ],
)
def test_the_forms_of_a_table(read, text):
    assert lives(read(text)) == PLAIN


@pytest.mark.parametrize("text", ["10|30|45|20", "hours|10|30|45|20", "unit,cycles to failure|a,10|b,30|c,45|d,20"])
def test_a_plain_list_is_of_failures_and_says_so(read, text):
    found = read(text)
    assert lives(found) == [(age, age, 1) for age in (10, 20, 30, 45)]
    assert "every unit is taken to have failed" in found.warnings[0]


def test_a_list_of_failures_among_a_population(read):
    found = read("hours|10|30|45", population=50, as_of=60)
    assert (lives(found), found.warnings) == ([(10, 10, 1), (30, 30, 1), (45, 45, 1), (60, INF, 47)], [])
    with pytest.raises(InputError, match="--as-of"):
        read("hours|10|30|45", population=50)


def test_the_names_of_files_may_be_the_status(tmp_path):
    paths = [tmp_path / "failures.csv", tmp_path / "suspensions.csv"]
    for path, text in zip(paths, ("hours\n10\n30\n45\n", "hours\n20\n"), strict=True):
        path.write_text(text)
    assert lives(read_first(paths, Spelling(), lambda table: find_lifetimes(table, Columns(), LifeColumns()))) == PLAIN


def test_units_without_an_end_need_the_date_of_the_records(read):
    text = "installed,failure date|2020-01-01,2020-01-11|2021-12-11,|2021-01-01,2021-01-31|2021-01-01,2021-02-15"
    for written in text, text.replace("11,|", "11,in service|"):
        with pytest.raises(InputError, match=r"row 3.*--as-of"):
            read(written)
        assert lives(read(written, as_of="2021-12-31")) == PLAIN
    with pytest.raises(InputError, match="--as-of and the installation are not written in the same form"):
        read(text, as_of=2022)
    later = read(text, as_of="2021-12-31", entry="2021-01-11")
    assert later.lives.entry.tolist() == [0, 10, 10]
    assert "ended before the records begin (1: row 2)" in later.account.note


BETWEEN = [(0, 10, 2), (10, 20, 5), (20, 30, 3), (30, INF, 10)]


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("from,to,count|0,10,2|10,20,5|20,30,3|30,,10", {}),
        ("left,right,status,qty|,10,Left,2|10,20,Interval,5|20,30,Interval,3|30,30,Right,10", {}),
        ("last ok,found failed,n|,10,2|10,20,5|20,30,3|30,,10", {}),
        ("hours,number of units|<10,2|10-20,5|20-30,3|>30,10", {}),
        ("month,failures|10,2|20,5|30,3", {"population": 20}),
        ("month,cumulative failures|10,2|20,7|30,10", {"population": "20"}),
        ("month,failed,suspended|10,2,0|20,5,0|30,3,10", {}),
        ("month,failed,survivors|10,2,18|20,5,13|30,3,10", {}),
        ("month,at risk,failed|30,13,3|10,20,2|20,18,5", {}),
        ("month,units,failed|10,20,2|20,18,5|30,13,3", {}),
        ("start,end,failures,censored|0,10,2,0|10,20,5,0|20,30,3,10", {}),
        ("month,status,count|10,F,2|20,F,5|30,F,3|30,S,10", {"last_working": "previous"}),
    ],
)
def test_the_forms_of_an_inspection_table(read, text, given):
    found = read(text, **given)
    assert lives(found) == BETWEEN
    assert (found.counts["lives"], found.counts["left_censored"], found.counts["interval_censored"]) == (20, 2, 8)


def test_units_that_were_inspected_once(read):
    expected = [(0, 10, 1), (0, 20, 6), (10, INF, 9), (20, INF, 2)]
    assert lives(read("hours,inspected,cracked|10,10,1|20,8,6")) == expected
    assert lives(read("hours,event,count|10,left,1|10,right,9|20,left,6|20,right,2")) == expected


def test_each_group_has_its_own_periods(read):
    found = read("site,week,failed,suspended|a,2,3,0|a,4,2,5|b,3,4,0|b,6,1,7", group="site")
    assert lives(found) == [(0, 2, 3), (0, 3, 4), (2, 4, 2), (3, 6, 1), (4, INF, 5), (6, INF, 7)]


def test_a_log_of_visits_bounds_each_failure(read):
    text = "pump,age,failed|a,1,0|a,2,0|a,4,1|a,5,1|b,1,0|b,3,0|c,2,1|d,1,0|d,6,1"
    assert lives(read(text)) == [(0, 2, 1), (1, 6, 1), (2, 4, 1), (3, INF, 1)]
    assert read(text, unit="none").counts["lives"] == 9


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("month,failures|10,2|20,5|30,3", "--population"),
        ("month,units,failed|10,20,2|20,20,5|30,20,3", "--population units .* --quantity units"),
        ("month,failed,suspended|0,2,0|10,5,0|20,3,10", "row 2.*the end of each period"),
        ("start,stop,event|1,10,1|2,20,0|3,30,1", "--last-working start .* --entry start .* --installed start"),
        ("from,to,event|1,10,1|2,20,0|3,30,1", "--entry from"),
        ("hours,km,event|1,10,1|2,20,0|3,30,1", "'hours', 'km'.*--time"),
        ("failure date,status|2020-01-01,F|2020-02-01,S|2020-03-01,F", "--installed"),
        ("age,event,truncated|5,1,1|7,0,0|9,1,0", "--entry"),
        ("age,event,entry|5,1,2|7,0,8|9,1,0", "row 3.*ends before the entry"),
        ("5,F|7,S|9,F|11,F", "--header 0"),
        ("lifetime,d|5,1|7,0|9,1", "--status d"),
        ("lifetime,remark|5,seal leaks|7,unit is still running|9,worn", "--status remark"),
        ("age,event|5,1|-7,0|9,1", "row 3.*negative"),
        ("age,event|5,1|7,|8,0|9,1", "row 3, column 'event' is empty"),
        ("age,event,count|5,1,2|7,0,1.5|9,1,4", "row 3.*whole number"),
        ("age,event,count|5,1,20|7,0,2.000|9,1,4", "row 3.*--decimal"),
        ("lower,upper|5,8|9,7|3,4", "row 3.*above the upper"),
        ("pump,hours,event|a,1,1|a,3,1|a,8,1|a,9,0|b,2,1|b,5,1|b,6,1|b,9,0", "counted on through the failures"),
    ],
)
def test_what_is_unclear_or_wrong_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_every_row_and_column_is_accounted_for(read):
    found = read("hours,event,colour|10,1,red|0,1,red|0,0,blue|20,0,red|,1,red|30,1,red|45,1,blue")
    assert lives(found) == PLAIN
    assert found.account.unused_columns == ("colour",)
    reasons = {reason: rows.tolist() for reason, rows in found.account.files[0].left_out.items()}
    assert reasons == {"column names": [1], "watched for no time": [3, 4], "without an age": [6]}
    assert ["row 6" in found.warnings[0], "row 3" in found.warnings[1]] == [True, True]


def kind_of(frame, limit=None):
    return read_first(pd.DataFrame(frame), Spelling(), lambda table: find_kind(table, Columns(), Request(limit=limit)))


def test_readings_are_not_taken_for_another_kind():
    unit, time, event = np.repeat(["a", "b"], 6), np.tile(np.arange(6), 2), np.eye(12, dtype=int)[4]
    for frame in (
        {"unit": unit, "time": time, "vibration": time * 1.3, "event": event},
        {"unit": unit, "time": time, "wear": time, "status": np.where(event, "failed", "ok")},
        {"unit": unit, "time": time, "condition": time * 1.3},
        {"unit": unit, "time": time, "wear": time * 1.3, "grade": np.tile([1, 2, 3], 4)},
        {"unit": unit, "time": time, "vibration": time * 1.3, "class": np.tile([7, 8, 9], 4)},
        {"hours": np.arange(12), "vibration": np.arange(12) * 1.3, "event": event},
        {"hours": np.arange(12), "left": np.arange(12) * 1.3, "right": np.arange(12) * 1.4},
        {"hours": np.arange(12), "min": np.arange(12) * 1.3, "n": np.arange(12) % 5},
        {"unit": unit, "installed": "2020-01-01", "date": [f"2021-0{one + 1}-01" for one in time], "wear": time * 1.3},
    ):
        assert kind_of(frame, limit=9) == "readings"
    with pytest.raises(InputError, match=r"give --limit.*--records lifetimes"):
        kind_of({"unit": unit, "time": time, "wear": time * 1.3})


def test_a_limit_beside_lifetimes_and_another_column_is_asked_about():
    frame = {"time": [5, 3, 9, 2, 7, 4], "event": [1, 0, 1, 1, 0, 1], "temp": [40, 50, 60, 40, 50, 60]}
    assert kind_of(frame) == "lifetimes"
    with pytest.raises(InputError, match="--records lifetimes"):
        kind_of(frame, limit=1)
