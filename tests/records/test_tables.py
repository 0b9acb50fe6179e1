import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from maintgym.errors import InputError
from maintgym.records import decode
from maintgym.records.columns import Columns, find_readings
from maintgym.records.sources import read_first
from maintgym.records.table import Spelling

CLEAN = "unit,hours,wear\nA,0,0\nA,500,0.5\nA,1250,1.25\nBé,0,0\nBé,500,0.75\nBé,1250,1200.5\n"
EXPECTED = [(0, 0, 0), (0, 500, 0.5), (0, 1250, 1.25), (1, 0, 0), (1, 500, 0.75), (1, 1250, 1200.5)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


def readings(data, columns=None, **spelling):
    return read_first(data, Spelling(**spelling), lambda table: find_readings(table, columns or Columns()))


def triples(found):
    return list(zip(found.unit, found.time, found.value, strict=True))


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "records.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    **{name: CLEAN.replace("Bé", word).encode(name) for name, word in [("cp1251", "Щлюзы"), ("cp932", "表ポンプ")]},
    "stray byte": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ("\t", ";", "|", ", ", "  ")},
    "declared separator": "sep=;\n" + GERMAN,
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250").replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1250", "1\u00a0250"),
    "thousands commas": CLEAN.replace("1250", '"1,250"'),
    "units in cells": CLEAN.replace("500,", "500 h,"),
    "title": "Wear of the liners, 2024\n\n" + CLEAN,
    "details": "Exported,2024-05-01\nSite,North\n\n" + CLEAN,
    "group names": "Asset,Inspection,\n" + CLEAN,
    "row of units": f"{HEADER}\n,h,mm\n{BODY}",
    "empty rows": CLEAN.replace("\nB", "\n\n,,\n  \nB", 1) + ",,\n\n",
    "total": CLEAN + "Total,3500,1203\n",
    "footnote": CLEAN + "\nGauge was checked in May\n",
    "joined files": CLEAN.replace("Bé", f"{HEADER}\nBé", 1),
    "names": " Unit ID ,OPERATING HOURS,Wear (mm)\n" + BODY,
    "unknown name of the unit": CLEAN.replace("unit", "Turbine"),
    "unknown names of numbers": "laser,hours,drift\n" + BODY.replace("A", "7").replace("Bé", "9"),
    "letter case of units": CLEAN.replace("A,500", " a ,500"),
    "merged cells": CLEAN.replace("A,5", ",5").replace("A,1", ",1"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "column per unit": "hours,A,B\n0,0,0\n500,0.5,0.75\n1250,1.25,1200.5\n",
    "column per numbered unit": "hours,101,102\n0,0,0\n500,0.5,0.75\n1250,1.25,1200.5\n",
    "row per unit": "unit,0,500,1250\nA,0,0.5,1.25\nB,0,0.75,1200.5\n",
    "row per unit, titled": "Liners\n\n,0 h,500 h,1250 h\nA,0,0.5,1.25\nB,0,0.75,1200.5\n",
    "row per unit, named times": "id,t0,t500,t1250\n1,0,0.5,1.25\n2,0,0.75,1200.5\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_an_ordinary_file_reads_as_the_clean_one(saved, content):
    assert triples(readings(saved(content))) == EXPECTED


REFUSED = {
    "empty": "",
    "at least one row": HEADER,
    "row 3, column 'wear': 'about 0.5' is not a number": CLEAN.replace("0.5\n", "about 0.5\n", 1),
    "row 3, column 'wear': 'inf' is too large": CLEAN.replace("0.5\n", "inf\n", 1),
    "another unit": CLEAN.replace("0.75", "0.75 mm").replace("1.25", "1.25 in"),
    "row 3 has more cells": CLEAN.replace(".", ","),
    "never closed": CLEAN.replace("A,500", '"A,500'),
    "names the columns": "1,0,0\n1,1,0.5\n1,2,0.7\n",
    "looks like data": BODY,
    "--decimal": 'unit,hours,wear\nA,0,"1,250"\nA,1,"1,500"\n',
    "row 2, .* day or the month first": "unit,date,wear\nA,01/02/2024,1\nA,01/03/2024,2\n",
    "one order": "unit,date,wear\nA,13/02/2024,1\nA,01/14/2024,2\n",
    "is not a date": "unit,date,wear\nA,2024-01-30,1\nA,2024-02-30,2\n",
    "several columns could be the reading .*--reading": "unit,hours,wear,depth\nA,0,0,0\nA,1,1,1\n",
    "no column looks like the time .*--time": "unit,foo,wear\nA,0,0\nA,1,1\n",
    "not a count of shocks": "unit,hours,wear,shocks\nA,0,0,0\nA,1,1,0.5\n",
    "old or password-protected": b"\xd0\xcf\x11\xe0" + bytes(100),
    "not a readable .xlsx": b"PK\x03\x04 and no more",
}


@pytest.mark.parametrize(("message", "content"), REFUSED.items(), ids=list(REFUSED))
def test_a_bad_or_ambiguous_file_gets_its_cause(saved, message, content):
    with pytest.raises(InputError, match=f"records.csv: .*{message}"):
        readings(saved(content))


@pytest.mark.parametrize(
    "spelled",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%Y/%m/%d",
        "%d %b %Y",
        "%d-%b-%y",
        "%B %d %Y",
        "%Y%m%d",
        "%Y-%m-%dT%H:%MZ",
    ],
)
def test_dates_become_days(saved, spelled):
    days = [datetime.datetime(2024, 2, 1), datetime.datetime(2024, 3, 20)]
    found = readings(saved("Date,wear\n" + "".join(f"{day:{spelled}},1\n" for day in days)))
    assert found.dated
    assert found.time.tolist() == [45323, 45323 + 48]


def test_options_settle_what_is_ambiguous(saved):
    path = saved('a,b,c\nA,01/02/2024,"1,250"\nA,01/03/2024,"1,500"\n')
    columns = Columns(unit="A", time="b", reading="C")
    first = readings(path, columns, dates="day-first", decimal="comma")
    second = readings(path, columns, dates="month-first", decimal="point")
    assert (np.diff(first.time), first.value[0]) == (29, 1.25)
    assert (np.diff(second.time), second.value[0]) == (1, 1250)
    with pytest.raises(InputError, match="did you mean 'wear'"):
        readings(saved(CLEAN), Columns(reading="waer"))


@pytest.mark.parametrize("cell", ["", "n/a", "NaN", "-", "#DIV/0!"])
def test_a_missing_reading_is_nan(saved, cell):
    assert np.isnan(readings(saved(CLEAN.replace("0.75", cell))).value).tolist() == [0, 0, 0, 0, 1, 0]


def test_a_column_of_names_is_the_unit_only_if_it_orders_the_readings(saved):
    found = readings(saved("Checked by,day,wear\nAB,1,1\nCD,2,2\nAB,3,3\nCD,4,4\n"))
    assert not found.unit.any()
    assert not readings(saved(CLEAN), Columns(unit="none")).unit.any()


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in [["Liners"], [], [None, "Unit", "Hours", "Wear"]] + [[None, "AB"[u], t, x] for u, t, x in EXPECTED]:
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert triples(readings(tmp_path / "book.xlsx")) == EXPECTED
    with pytest.raises(InputError, match="no sheet 'Dat'; did you mean 'Data'"):
        readings(tmp_path / "book.xlsx", sheet="Dat")


def test_a_dataframe_reads_as_its_file(saved):
    frame = pd.read_csv(saved(CLEAN))
    for shaped in (
        frame,
        frame.set_index(["unit", "hours"]),
        frame.pivot(index="hours", columns="unit", values="wear"),
    ):
        assert triples(readings(shaped)) == EXPECTED
    dated = frame.assign(hours=pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["hours"], unit="D"))
    assert np.diff(readings(dated).time[:3]).tolist() == [500, 750]


def test_files_over_a_limit_are_refused(tmp_path, saved):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(decode.MAX_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 128 MiB"):
        readings(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="rows, which is more than the limit"):
        readings(saved("t,x\n" + "1,1\n" * decode.MAX_ROWS))
    with zipfile.ZipFile(tmp_path / "huge.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet.xml", bytes(decode.MAX_WORKBOOK_BYTES + 1))
    with pytest.raises(InputError, match="unpacks to over the limit"):
        readings(tmp_path / "huge.xlsx")
