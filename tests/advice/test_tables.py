"""The advice reads a row per installation, or the records that a fit reads."""

import math

import pandas as pd
import pytest

import maintgym
from maintgym import catalog
from maintgym.advice.readings import read_today
from maintgym.advice.start_states import reader_of
from maintgym.errors import InputError
from maintgym.records.readings import Columns
from maintgym.records.table import Spelling
from tests.records.samples import fleet, said, split
from tests.records.test_layouts import LONG, PLACES, SAME

WALL = {"name": "unit", "limit": 4.5, "new_reading": 12, "reading_falls": True}
HISTORY = "Pump,Date,Wall (mm)\nP1,2024-01-15,12.0\nP2,2022-01-15,11\nP1,2024-03-15,10.4\nP2,2024-05-15,9.0\n"


def system(component=WALL, **keys):
    wear = {"process": "gamma", "shape": 1, "scale": 0.1}
    actions = [{"name": "replace", "keep": 0, "cost": 1}]
    return maintgym.System(name="Wall", interval=1, component=[{"wear": wear} | component], action=actions, **keys)


SEAL = system({"name": "unit", "limit": 50})


@pytest.fixture
def read(tmp_path):
    def read(content, of=None, **options):
        if isinstance(content, str | bytes):
            (tmp_path / "today.csv").write_bytes(content.encode() if isinstance(content, str) else content)
            content = tmp_path / "today.csv"
        return read_today(of or system(), content, None, {}, split(options, Spelling), Columns(**options))

    return read


def latest(today):
    return {one.name: ["failed" if math.isnan(own) else own for own in one.readings] for one in today.installations}


@pytest.mark.parametrize("header", ["site,unit\n", "Today\n\nsite,unit\n", "a,b\n", "site,unit\n\n"])
@pytest.mark.parametrize("place", range(4))
def test_a_row_without_a_number_is_never_lost(read, header, place):
    rows = ["East,9", "South,8.5", "West,8"]

    def table(row):
        return header + "\n".join([*rows[:place], row, *rows[place:]]) + "\n"

    expected = {"North": ["failed"], "East": [9], "South": [8.5], "West": [8]}
    assert latest(read(table("North,Failed"))) == expected
    for row in "North,leaking", "North,n/a", "North site,", "N,", "N,-":
        with pytest.raises(InputError, match=r"row \d, column .*give a number or the word failed"):
            read(table(row))


def test_rows_without_names_are_installations_of_their_own(read):
    assert list(latest(read("site,unit,time\n,failed,1\n,9,2\n"))) == ["row 2", "row 3"]
    assert list(latest(read("site,unit,time\n,,-\nA,failed,1\n,9,2\nB,8,3\n"))) == ["A", "row 4", "B"]


def test_all_units_may_have_failed(read):
    assert latest(read("site,unit\nA,failed\nB,failed\n")) == {"A": ["failed"], "B": ["failed"]}


def test_a_guessed_code_page_and_unused_columns_are_reported(read):
    name = "Луни Назизе"
    today = read(f"site,unit,remark\n{name},9,ok\nEast,8.5,ok\n".encode("cp1251"))
    assert today.installations[0].name == name
    assert said(today.notes, "read as cp1251") and said(today.notes, "Columns not used: 'remark'")


def test_a_history_gives_one_installation_per_unit(read):
    first, second = read(HISTORY).installations
    assert (first.name, first.readings, first.ages) == ("P1", [10.4], [60])
    assert (first.history[0].times.tolist(), first.history[0].readings.tolist()) == ([0, 60], [12, 10.4])
    # The second was worn when it was first read, so its age is unknown.
    assert (second.readings, second.ages, second.history[0].aged) == ([9], None, False)


@pytest.mark.parametrize("tables", [[LONG], [PLACES], *SAME.values()], ids=["long", "positions", *SAME])
def test_whatever_can_be_fitted_can_be_advised(read, tables):
    found = read(tables, SEAL).installations
    last = LONG.groupby("unit")["wear"].last().tolist()
    if len(found) == 2:  # Where the time starts again under one name, only the later unit is in service.
        last = last[2:]
    assert sorted(one.readings[0] for one in found) == sorted(last)
    assert all(one.ages == [9] and len(one.history[0].times) == 10 for one in found)


def test_only_the_current_life_counts(read):
    walls = [12, 11, 10.1, 9, "failed", 11.1, 10, 9.1]
    today = read(pd.DataFrame({"pump": "A", "hours": range(8), "wall": walls}))
    [history] = today.installations[0].history
    assert (history.times.tolist(), history.readings.tolist()) == ([1, 2, 3], walls[5:])
    assert today.account.files[0].left_out["of an earlier life"].tolist() == [1, 2, 3, 4, 5]
    assert latest(read(pd.DataFrame({"pump": "A", "hours": range(5), "wall": walls[:5]}))) == {"A": ["failed"]}


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("P1,2024-06-01,", "no usable reading.*'P1'"),
        ("P3,2024-06-01,", "no advice: 'P3'"),
        ("P2,2024-06-01,11.9", "mistyped: 'P2'"),
    ],
)
def test_a_doubtful_latest_row_gets_a_warning(read, row, warning):
    [found] = read(f"{HISTORY}{row}\n").warnings
    assert pd.Series([found]).str.contains(warning).all()


def test_times_are_converted_to_the_systems_unit_or_get_a_warning(read):
    assert read(HISTORY, system(fit={"time_unit": "Age (years)"})).installations[0].ages == pytest.approx([60 / 365.25])
    assert said(read(HISTORY, system(fit={"time_unit": "cycles"})).warnings, "fitted to times in 'cycles'")


def test_of_two_clocks_that_of_the_fit_is_read(read):
    table = "pump,date,cycles,wall\nA,2024-01-01,0,12\nA,2024-01-11,500,11\n"
    for unit, age in ("cycles", 500), ("days", 10):
        assert read(table, system(fit={"time_unit": unit})).installations[0].ages == [age]


def test_calendar_years_are_no_ages(read):
    [one] = read("pump,year,wall\nA,2024,9\n", system(fit={"time_unit": "year"})).installations
    assert one.ages is None


def test_the_fits_covariates_are_picked_up(read):
    fitted = system(fit={"component": [{"at": {"Temperature": 20, "line": "A"}}]})
    for table in "site,temperature,line,wall\nN,85,B,9\n", "site,day,temperature,line,wall\nN,0,85,B,12\nN,9,,,9\n":
        [one] = read(table, fitted).installations
        assert ({key.casefold(): value for key, value in one.covariates.items()}, one.readings) == (
            {"temperature": 85, "line": "B"},
            [9],
        )


def test_repeated_names_without_times(read):
    today = read("site,wall\nA,9\nA,8\nB,10\n")
    assert list(latest(today)) == ["A (row 2)", "A (row 3)", "B"] and said(today.warnings, "--time")
    positions = "site,position,wall\nA,top,9\nA,bottom,8\nB,top,failed\nB,bottom,10\n"
    assert latest(read(positions)) == {"A": [8], "B": ["failed"]}
    assert latest(read("site,top,bottom\nA,9,8\nB,10,11\n", worst=True)) == {"A": [8], "B": [10]}
    assert list(latest(read("site,pump,wall\nN,1,9\nN,2,8\nS,1,10\n"))) == ["N / 1", "N / 2", "S / 1"]


def test_time_is_the_time_passed_unless_the_rows_are_a_history(read):
    table = fleet([0.5], size=4).drop(columns="unit")
    today = read(table, SEAL)
    assert [one.extras for one in today.installations] == [{"time": time} for time in range(4)]
    assert said(today.warnings, "--time time")
    assert len(read(table, SEAL, time="time").installations) == 1
    assert len(read(table, system({"name": "unit", "limit": 50}, fit={"time_unit": "time"})).installations) == 1


def test_a_system_without_components_takes_a_table_too(read):
    other = catalog.load("Production")
    names = reader_of(other).names
    assert latest(read(pd.DataFrame([["A", *[1] * len(names)]], columns=["site", *names]), other)) == {
        "A": [1] * len(names)
    }


def test_the_history_of_several_components(read):
    pair = system({"name": "pump", "count": 2, "limit": 9})
    wide = pd.DataFrame({"site": list("NNSS"), "hours": [0, 5, 0, 7], "pump-1": [0, 1, 0, 3], "pump-2": [0, 2, 0, 4]})
    for table in wide, wide.melt(["site", "hours"], var_name="component", value_name="wear"):
        today = read(table, pair)
        assert latest(today) == {"N": [1, 2], "S": [3, 4]}
        assert today.installations[1].ages == [7, 7]
        assert (today.account.files[0].used, today.account.unused_columns) == (len(table), ())
