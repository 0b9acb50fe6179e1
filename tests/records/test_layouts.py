"""The same records in every layout, and in several files, give the same lives."""

import numpy as np
import pandas as pd
import pytest

from maintgym.errors import InputError
from tests.records.samples import fleet, left_out, lives, paths, rate, said

LONG = fleet()
CLEAN = paths(lives(LONG))
WIDE = LONG.pivot(index="time", columns="unit", values="wear").reset_index()
ROWS = LONG.pivot(index="unit", columns="time", values="wear").reset_index()
UNITS = [rows[["time", "wear"]].reset_index(drop=True) for _, rows in LONG.groupby("unit")]
PAIRS = pd.concat([rows.add_suffix(f" {name}") for name, rows in zip("ABCD", UNITS, strict=True)], axis=1)
SITES = LONG.assign(site=np.repeat(["N", "S"], 20), unit=np.tile(np.repeat([1, 2], 10), 2)).sort_values("time")
CRACKS = "Crack,Cycles1,Cycles2,Cycles3\n10,0,0,0\n12,410,380,450\n14,700,690,790\n16,930,880,\n"

SAME = {
    "a file per unit": UNITS,
    "a file per unit, one with remarks": [*UNITS[:3], UNITS[3].assign(Remarks=["ok"] * 5 + [""] * 5)],
    "a name with a full stop": [LONG.assign(unit=LONG["unit"] + np.where(LONG.index == 3, ".", ""))],
    "split by time": [LONG[LONG["time"] < 5], LONG[LONG["time"] >= 5].iloc[:, ::-1].rename(columns=str.upper)],
    "the same names in two files": [LONG[:20], LONG[20:].replace({"U2": "U0", "U3": "U1"})],
    "wide, split by unit": [WIDE[["time", "U0", "U1"]], WIDE[["time", "U2", "U3"]]],
    "wide, split by time": [WIDE[:5], WIDE[5:]],
    "wide, with a mean and a temperature": [WIDE.assign(Mean=WIDE.iloc[:, 1:].mean(axis=1), Temperature=20)],
    "wide, with numbered rows": [WIDE.reset_index(names="No.")],
    "rows, split by time": [ROWS.iloc[:, :6], ROWS.drop(columns=range(5))],
    "rows without names": [ROWS.drop(columns="unit")],
    "pairs": [PAIRS],
    "pairs of one name": [pd.concat(UNITS, axis=1)],
    "all times, then all readings": [PAIRS.iloc[:, [0, 2, 4, 6, 1, 3, 5, 7]]],
    "site and unit": [SITES],
    "a constant level beside the reading": [LONG.rename(columns={"wear": "drift"}).assign(**{"stress level": 2})],
}


@pytest.mark.parametrize("spelling", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize("tables", SAME.values(), ids=SAME)
def test_every_layout_gives_the_same_lives(save, tables, spelling):
    # Only the last file is spelled in the other way.
    files = [save(table, f"{n}.csv", **spelling if n == len(tables) else {}) for n, table in enumerate(tables, 1)]
    found = lives(files)
    assert paths(found) == CLEAN
    assert not said(found.notes, "Missing")


def test_units_are_named_after_their_files_columns_or_cells(save):
    assert lives([save(rows, f"cell {n}.csv") for n, rows in enumerate(UNITS)]).unit[0] == "cell 0"
    assert lives([save(rows, f"rig{n}/log.csv") for n, rows in enumerate(UNITS)]).unit[3] == "rig3"
    assert lives(PAIRS).unit.tolist() == list("ABCD")
    assert set(lives(SITES, unit="site,unit").unit) == {"N / 1", "N / 2", "S / 1", "S / 2"}


def test_sheets_count_as_files(tmp_path):
    with pd.ExcelWriter(tmp_path / "cells.xlsx") as book:
        for name, rows in zip("ABCD", UNITS, strict=True):
            rows.to_excel(book, sheet_name=name, index=False)
    assert said(lives(tmp_path / "cells.xlsx").notes, "and not 'B', 'C', 'D'")
    assert paths(lives(tmp_path / "cells.xlsx", sheet="all")) == CLEAN
    assert lives(tmp_path / "cells.xlsx", sheet="b, d").unit.tolist() == ["B", "D"]


@pytest.mark.parametrize(
    "other", [{"sample": range(10)}, {"cell temperature": [24, 25] * 5}, {"pump flow": np.arange(10) * 0.37 + 0.01}]
)
def test_a_name_alone_does_not_make_a_column_the_unit(other):
    found = lives(UNITS[0].assign(**other))
    assert paths(found) == paths(lives(UNITS[0]))
    assert found.account.unused_columns == tuple(other)


def test_rows_of_data_above_a_second_header_are_not_passed_over(save):
    stacked = "Pump A\nhours,wear\n0,0\n1,.5\n2,1.1\n\nPump B\nhours,wear\n0,0\n1,.7\n2,1.2\n3,1.9\n4,2.5\n"
    with pytest.raises(InputError, match=r"row 3 looks like data.*--header"):
        lives(save(stacked))
    assert left_out(lives(save(stacked), header=8).account)["above the column names"] == [1, 2, 3, 4, 5, 7]


def test_files_that_go_on_from_each_other_are_one_units(save):
    files = [save(UNITS[0][:5], "a.csv"), save(UNITS[0][5:], "b.csv")]
    assert paths(lives(files)) == paths(lives(UNITS[0]))
    assert len(lives(files, unit="file").unit) == 2


def test_each_file_has_its_own_decimal_mark_and_order_of_dates(save):
    first = save("unit;date;wear\nA;13/01/2024;0,5\nA;01/02/2024;1.250\n", "a.csv")
    second = save("unit,date,wear\nB,01/13/2024,0.5\nB,02/01/2024,1.250\n", "b.csv")
    assert paths(lives([first, second], 2000, start=0)) == [[[0, 0.5], [19, 1.25]], [[0, 0.5], [19, 1250]]]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (LONG.rename(columns={"wear": "gap"}), "b.csv has no column 'wear"),
        (LONG.rename(columns={"wear": "wear (in)"}), "one unit of measure"),
        (LONG.astype({"wear": str}).replace({"wear": {"0.0": "new"}}), "row 2 of b.csv, column 'wear"),
    ],
)
def test_files_that_do_not_match_are_refused(save, second, message):
    with pytest.raises(InputError, match=message):
        lives([save(LONG.rename(columns={"wear": "wear (mm)"}), "a.csv"), save(second, "b.csv")])


def test_a_file_that_is_given_twice_is_refused(save):
    with pytest.raises(InputError, match="given twice"):
        lives([save(LONG), save(LONG)])


@pytest.mark.parametrize(
    "content",
    [
        CRACKS,
        CRACKS.replace("Cycles", "V"),
        "".join(f"{number or ''},{line}\n" for number, line in enumerate(CRACKS.splitlines())),
    ],
)
def test_a_time_column_per_unit(save, content):
    assert paths(lives(save(content), 18)) == [
        [[0, 0], [380, 2], [690, 4], [880, 6]],
        [[0, 0], [410, 2], [700, 4], [930, 6]],
        [[0, 0], [450, 2], [790, 4]],
    ]


def test_one_of_several_time_columns_gets_a_warning(save):
    found = lives(save(CRACKS), 18, time="Cycles1")
    assert said(found.warnings, "and not 'Cycles2', 'Cycles3'")
    assert found.account.unused_columns == ("Cycles2", "Cycles3")


def test_a_layout_can_be_named_where_the_names_do_not_tell(save):
    assert len(lives(save(CRACKS.replace("Crack", "a")), 18, layout="time-per-unit").unit) == 3
    assert paths(lives(PAIRS.set_axis(list("abcdefgh"), axis=1), layout="pairs")) == CLEAN


def test_a_table_without_a_header_is_read_by_column_numbers(save):
    assert paths(lives(save(LONG, header=False), header=0, unit="1", time="2", reading="3")) == CLEAN


ASKED = {
    "--header 0": LONG.assign(unit=np.repeat([1, 2, 3, 4], 10), time=LONG["time"] + 2, wear=LONG["wear"] + 5),
    "looks like data": LONG.assign(other=LONG["wear"] + 7, time=LONG["time"] + 2),
    "do not look like one quantity.*--reading": UNITS[0].set_axis(["time", "ohm"], axis=1).assign(gain=90 - WIDE["U1"]),
    "could be the time.*--time": UNITS[0].rename(columns={"time": "rig hours"}).assign(**{"run hours": WIDE["U1"]}),
    "does not change with time.*--reading noise": LONG.drop(columns="wear").assign(noise=np.tile([1, 3, 3, 1, 2], 8)),
    "--unit unit,line": SITES.rename(columns={"site": "line"}).assign(wear=lambda f: f["wear"] * (1 + (f.index > 19))),
    "too much to be repeats.*--unit.*--worst": fleet((0.2, 0.5, 1, 2)).drop(columns="unit").sort_values("time"),
    "could be the reading.*--worst": LONG.rename(columns={"wear": "top"}).assign(side=LONG["wear"] / 2),
    "--replaced event.*--replaced none": LONG.assign(event=(LONG["time"] % 3 == 1).astype(int)),
    "although the wear keeps growing.*--time": LONG.assign(time=(LONG["time"] + 7) % 12 + 1),
}


@pytest.mark.parametrize(("message", "table"), ASKED.items(), ids=list(ASKED))
def test_what_the_data_do_not_support_is_asked(save, message, table):
    with pytest.raises(InputError, match=message):
        lives(save(table, header=message not in list(ASKED)[:2]))


def test_units_that_share_a_name_are_noticed_at_unequal_times_too():
    second = fleet((1, 1), seed=1).assign(line="B", time=lambda frame: frame["time"] + 0.5)
    table = pd.concat([fleet((0.3, 0.3)).assign(line="A"), second]).sort_values("time")
    with pytest.raises(InputError, match="--unit unit,line"):
        lives(table)
    assert len(lives(table, unit="unit,line").unit) == 4


SHARES = {"top": 0.2, "side": 0.4, "bottom": 1.0}
PLACES = pd.concat([LONG.assign(position=name, wear=LONG["wear"] * share) for name, share in SHARES.items()])


@pytest.mark.parametrize("order", [[], ["unit", "time"]])
@pytest.mark.parametrize("options", [{}, {"worst": True}, {"position": "position"}])
def test_the_worst_position_counts(order, options):
    found = lives(PLACES.sort_values(order).assign(wear=lambda frame: 60 - frame["wear"]), 10, **options)
    assert paths(found) == CLEAN
    assert said(found.warnings, "--unit unit,position") == (not options)
    assert len(left_out(found.account)["not the worst at its time"]) == 80


def test_positions_may_be_averaged_or_be_units_or_columns():
    assert rate(lives(PLACES, worst=False)) == pytest.approx(rate(lives(LONG)) * 1.6 / 3)
    assert len(lives(PLACES, unit=["unit", "position"]).unit) == 12
    columns = PLACES.pivot(index=["unit", "time"], columns="position", values="wear").reset_index()
    assert paths(lives(columns, worst=True)) == CLEAN
    assert rate(lives(columns, worst=True, reading="top,side")) == pytest.approx(0.4 * rate(lives(LONG)))
    rows = PLACES.pivot(index=["unit", "position"], columns="time", values="wear").reset_index()
    assert paths(lives(rows, worst=True)) == CLEAN
    one = PLACES[PLACES["unit"] == "U0"].drop(columns="unit")
    assert paths(lives(one, worst=True)) == paths(lives(UNITS[0]))


def test_a_visit_without_the_worst_position_is_no_recovery():
    lacking = (PLACES["position"] == "bottom") & (PLACES["time"] == 6)
    assert paths(lives(PLACES[~lacking], worst=True)) == paths(lives(LONG[LONG["time"] != 6]))
    later = PLACES.assign(time=PLACES["time"] + (PLACES["position"] != "bottom") * 0.5)
    assert paths(lives(later[later["time"] != 0.5], worst=True)) == CLEAN


def test_a_replacement_is_seen_through_the_positions():
    second = PLACES["unit"] == "U1"
    slot = PLACES.assign(time=PLACES["time"] + 9 * second, unit=PLACES["unit"].mask(second, "U0"))
    assert paths(lives(slot, 8, worst=True)) == CLEAN


def test_repeats_that_differ_only_by_chance_are_averaged():
    noise = np.random.default_rng(0).normal(0, 0.1, 120)
    found = lives(PLACES.assign(wear=np.tile(LONG["wear"], 3) + noise).sort_values(["unit", "time"]), start=0)
    assert rate(found) == pytest.approx(rate(lives(LONG)), rel=0.02)
    assert said(found.notes, "were averaged") and found.account.unused_columns == ("position",)
