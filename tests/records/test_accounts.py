"""Every row is used or has a reason, every column is named, and each life says how it ended."""

import json

import numpy as np
import pandas as pd
import pytest

import maintgym
from maintgym.advice.readings import read_today
from maintgym.errors import InputError
from maintgym.records.ledger import UNEXPLAINED
from maintgym.records.table import Spelling
from tests.records.samples import fleet, left_out, lives, paths, rate, said

LIMIT = 6.0
SYSTEM = maintgym.System(
    name="Seal",
    interval=1,
    component=[{"name": "seal", "limit": LIMIT, "wear": {"process": "gamma", "shape": 16, "scale": 0.03}}],
    action=[{"name": "replace", "keep": 0, "cost": 1}],
)


def messy_file(random, number):
    """The lines of a file, and the fate that each must have in a fit."""
    lines = [("Report of the seals", "above the column names")] * random.integers(2) + [
        ("unit,line,time,wear", "column names")
    ]
    for unit, rows in fleet([0.5] * 3, size=int(random.integers(8, 18)), seed=random.integers(99)).groupby("unit"):
        failed = False
        for _, (_, time, wear) in rows.iterrows():
            name = f"{unit}-{number}"
            lines += [(f"{name},A,{time},{wear}", "after failure" if failed else "used")] * (
                1 + (random.random() < 0.1)
            )
            failed |= wear >= LIMIT
            extras = [
                ("", "empty"),
                (",,,", "empty"),
                ("unit,line,time,wear", "column names"),
                ("Total,,,9", "a summary"),
                (f"{name},A,{time + 0.5},n/a", "no reading"),
                (f"{name},A,,{wear}", "no time"),
                (f"{name},B,{time},{wear}", "not line=A"),
                (f"lone {len(lines)}-{number},A,0,0", "the only reading of its life"),
            ]
            lines += [extra for extra in extras if time > 3 and random.random() < 0.04]
    return [*lines, (f"other-{number},B,0,0", "not line=A")] + [("Source: the lab", "a footnote")] * random.integers(2)


@pytest.mark.parametrize("seed", range(25))
def test_every_row_has_the_fate_that_was_planted(save, seed):
    random = np.random.default_rng(seed)
    files = [messy_file(random, number) for number in range(random.integers(1, 4))]
    saved = [save("".join(f"{line}\n" for line, _ in lines), f"{n}.csv") for n, lines in enumerate(files)]
    account = json.loads(json.dumps(lives(saved, LIMIT, where="line=A").account.to_dict()))
    assert account["total"] == sum(map(len, files))
    for lines, file in zip(files, account["files"], strict=True):
        fates = ["used"] * file["total"]
        for entry in file["left_out"]:
            for first, last in entry["rows"]:
                fates[first - 1 : last] = [entry["reason"]] * (last - first + 1)
            assert fates.count(entry["reason"]) == entry["count"]
        assert fates == [fate for _, fate in lines]
        assert fates.count("used") == file["used"]
    for file in read_today(SYSTEM, saved, None, {}, Spelling(where="line=A")).account.files:
        assert UNEXPLAINED not in file.left_out


@pytest.mark.parametrize("seed", range(40))
def test_no_row_is_unexplained_whatever_the_cells_hold(seed):
    random = np.random.default_rng(seed)
    table = pd.concat([fleet(size=14, seed=seed + place).assign(position=place) for place in range(1 + seed % 3)])
    table["wear"] = np.where(
        random.random(len(table)) < 0.05, table["wear"] * random.choice([0.1, 9]), table["wear"] % 5
    )
    table = table.astype(object).reset_index(drop=True)
    for column, cell in ("wear", ""), ("wear", "failed"), ("time", ""):
        table.loc[random.random(len(table)) < 0.04, column] = cell
    table = pd.concat([table, table.sample(3, random_state=seed)]).sample(frac=0.9, random_state=seed)
    [file] = lives(table, 4, start=0, worst=bool(seed % 2)).account.files
    assert UNEXPLAINED not in file.left_out
    assert file.used + sum(map(len, file.left_out.values())) == len(table)


def test_readings_after_a_failure_are_left_out_and_the_crossing_stays():
    table = pd.DataFrame(
        {"unit": list("AAAAABBB"), "time": [0, 1, 2, 3, 4, 0, 1, 2], "wear": [0, 1, 2.2, 9, 30, 0, 1, 1.9]}
    )
    found = lives(table, 2)
    assert paths(found) == [[[0, 0], [1, 1], [2, 1.9]], [[0, 0], [1, 1], [2, 2.2]]]
    assert left_out(found.account) == {"after failure": [4, 5]}
    kept = lives(table, 2, after_failure=True)
    assert kept.past.tolist() == [0, 0, 0, 1, 1, 0, 0, 0]
    for ends in found.ends, kept.ends:
        assert (ends.kind.tolist(), ends.after.tolist(), ends.by.tolist()) == (
            ["failed", "running"],
            [1, 2],
            [2, np.inf],
        )
    assert found.select(found.unit == "B").wear.tolist() == [0, 1, 1.9]


def test_each_way_in_which_a_life_ends():
    wear = [0, 1, 2, 3, 4, 0.9, 2, 3, 4.1, 5, 3.1, 4, 5.1, "failed", 1, 2.1]
    found = lives(pd.DataFrame({"time": range(16), "wear": wear}), 7)
    assert found.ends.kind.tolist() == ["replaced", "repaired", "failed", "running"]
    assert found.ends.after[:3].tolist() == [4, 5, 8]
    assert found.ends.by[2] == 9


def test_a_battery_that_recovers_at_rest_is_not_replaced():
    cycle = np.arange(168)
    rests = sum(0.07 * (cycle >= at) * np.exp(-(cycle - at).clip(0) / 3) for at in (19, 30, 47, 89, 119))
    capacity = 1.86 - 0.003 * cycle + rests + np.random.default_rng(0).normal(0, 0.002, 168)
    found = lives(pd.DataFrame({"cycle": cycle, "capacity": capacity}), 1.4)
    assert found.ends.by.tolist() == pytest.approx([154], abs=2)
    assert said(found.warnings, "temporary")


def test_a_burst_of_vibration_is_no_replacement():
    level = 0.5 + np.random.default_rng(0).normal(0, 0.01, 500) + 2 * np.exp(np.arange(-500, 0) / 40)
    level[[100, 101, 300, 301, 302]] += 0.6
    assert len(lives(pd.DataFrame({"time": range(500), "rms": level}), 2).unit) == 1


STRESSED = fleet([0.2, 1.0] * 4).assign(
    temperature=np.tile(np.repeat([25, 85], 10), 4), colour=np.repeat(list("rg"), 40)
)


def test_a_column_that_matters_is_named_with_what_to_do():
    found = lives(STRESSED)
    assert found.account.unused_columns == ("temperature", "colour")
    [warning] = found.warnings
    assert all(flag in warning for flag in ("--where temperature=85", "--group temperature", "--covariate temperature"))
    assert rate(lives(STRESSED, where={"temperature": 25})) == pytest.approx(0.2, rel=0.1)
    measured = STRESSED.assign(temperature=STRESSED["temperature"] + np.random.default_rng(0).normal(0, 1, 80))
    assert said(lives(measured).warnings, "--covariate temperature")
    assert not lives(STRESSED.assign(kelvin=STRESSED["temperature"] + 273), covariate="temperature").warnings


def test_a_column_that_does_not_matter_seldom_gets_a_warning():
    tables = (fleet(np.random.default_rng(seed).lognormal(-1, 0.4, 8), seed=seed) for seed in range(40))
    assert sum(bool(lives(table.assign(load=STRESSED["temperature"])).warnings) for table in tables) <= 2


def test_groups_and_covariates_come_with_each_life(save):
    sparse = STRESSED.assign(temperature=STRESSED["temperature"].where(STRESSED["time"] == 0))
    found = lives(save(sparse), covariate="Temperature", group="colour")
    assert found.covariates["temperature"].tolist() == [25, 85] * 4
    assert found.covariates["colour"].tolist() == list("rrrrgggg")
    assert lives(save(sparse), group="temperature").covariates["temperature"][:2].tolist() == ["25", "85"]
    with pytest.raises(InputError, match="changes within the life that begins at row 1"):
        lives(STRESSED.assign(shift=STRESSED["time"] % 2), group="shift")
    with pytest.raises(InputError, match="empty in the life that begins at row 11"):
        lives(STRESSED.replace(85, np.nan), covariate="temperature")


@pytest.mark.parametrize(
    ("where", "units"),
    [
        ("TEMPERATURE = 85.0", "1357"),
        ("temperature>25", "1357"),
        (["colour=R", "temperature!=85"], "02"),
        ("unit=U1,U2", "12"),
        ({"unit": ["U1", "U2"]}, "12"),
        (["unit!=U0", "time>=1", "colour=r"], "123"),
    ],
)
def test_where_chooses_rows_even_under_merged_cells(save, where, units):
    merged = STRESSED.astype(str)
    merged.loc[merged["time"] != "0", ["unit", "temperature", "colour"]] = ""
    for table in STRESSED, save(merged):
        assert lives(table, where=where).unit.tolist() == [f"U{number}" for number in units]


@pytest.mark.parametrize(
    ("where", "message"),
    [("colour", "COLUMN=VALUE"), ("colour=blue", "no row has 'blue'"), ("time>99", "no row meets"), ("time<x", "'x'")],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        lives(STRESSED, where=where)
