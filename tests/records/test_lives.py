import numpy as np
import pandas as pd
import pytest

from experiments.fit_records import PLAIN, simulate
from maintgym.errors import InputError
from maintgym.fitting.increments import Increments
from maintgym.records.columns import Columns, find_readings
from maintgym.records.lives import Gauge, build_lives
from maintgym.records.sources import read_first
from maintgym.records.table import Spelling

RECORDS = simulate("gamma", {"shape": 8.0, "scale": 0.0625}, units=6, steps=10, seed=0)


def lives(frame, limit=6.0, **options):
    return build_lives(read_first(frame, Spelling(), lambda table: find_readings(table, Columns())), limit, **options)


def steps(found):
    data = Increments.of(found)
    return np.column_stack([data.since, data.until, data.increment])


def said(found, words):
    return any(words in note for note in found.notes)


CLEAN = steps(lives(RECORDS))


def test_clean_records_need_no_assumption():
    assert lives(RECORDS).notes[1:] == ["Rows used: 66 of 66."]
    assert CLEAN[:10, 2] == pytest.approx(np.diff(RECORDS["wear"][:11]))


@pytest.mark.parametrize("shuffle", [lambda f: f[::-1], lambda f: f.sample(frac=1, random_state=0)])
def test_the_order_of_rows_does_not_matter(shuffle):
    assert np.sort(steps(lives(shuffle(RECORDS))), axis=0) == pytest.approx(np.sort(CLEAN, axis=0))


def test_a_missing_row_at_time_zero_is_added_unless_refused():
    later = RECORDS[RECORDS["time"] > 0]
    assert steps(lives(later)) == pytest.approx(CLEAN)
    assert said(lives(later), "were taken to read 0")
    assert steps(lives(later, origin=False)) == pytest.approx(CLEAN[CLEAN[:, 0] > 0])


@pytest.mark.parametrize(("start", "sign", "limit"), [(10, 1, 16), (10, 1, 6), (10, -1, 4), (0, -1, -6), (-20, 1, -14)])
def test_wear_and_its_limit_count_from_a_new_units_reading(start, sign, limit):
    found = lives(RECORDS.assign(wear=start + sign * RECORDS["wear"]), limit)
    assert found.gauge == Gauge(start, sign < 0, 6)
    assert steps(found) == pytest.approx(CLEAN)
    assert said(found, f"{start + sign * 6}")


@pytest.mark.parametrize("sign", [1, -1])
def test_an_unknown_nonzero_start_is_estimated_and_never_taken_for_wear(sign):
    later = RECORDS.assign(wear=10 + sign * RECORDS["wear"])[RECORDS["time"] > 0]
    found = lives(later, 10 + sign * 6)
    assert found.gauge.start == pytest.approx(10, abs=0.2)
    assert steps(found) == pytest.approx(CLEAN[CLEAN[:, 0] > 0])
    assert steps(lives(later, 10 + sign * 6, start=10)) == pytest.approx(CLEAN)


def test_a_limit_that_is_never_reached_is_refused():
    with pytest.raises(InputError, match="fall from 10 and never reach the limit 12"):
        lives(RECORDS.assign(wear=10 - RECORDS["wear"]), 12)


@pytest.mark.parametrize(("start", "sign"), [(0, 1), (10, 1), (10, -1)])
def test_calendar_years_are_not_taken_for_ages(start, sign):
    found = lives(RECORDS.assign(time=RECORDS["time"] + 2010, wear=start + sign * RECORDS["wear"]), start + sign * 6)
    assert steps(found) == pytest.approx(CLEAN)
    assert found.gauge.start == start


def test_an_increment_spans_a_gap_with_its_shocks():
    frame = RECORDS.assign(shocks=(RECORDS.index % 11 % 2))
    frame.loc[3, "wear"] = np.nan
    found = lives(frame)
    assert steps(found)[2] == pytest.approx([CLEAN[2, 0], CLEAN[3, 1], CLEAN[2:4, 2].sum()])
    assert Increments.of(found).shocks.sum() == 30
    assert said(found, "Missing readings (1: row 4)")


def test_running_totals_of_shocks_are_recognised():
    counts = np.random.default_rng(0).poisson(1, len(RECORDS)) * (RECORDS["time"] > 0)
    totals = lives(RECORDS.assign(shocks=counts.groupby(RECORDS["unit"]).cumsum()))
    assert totals.shocks.tolist() == lives(RECORDS.assign(shocks=counts)).shocks.tolist() == counts.tolist()


def test_zero_and_backward_increments_are_kept_and_named():
    frame = RECORDS.copy()
    frame.loc[3, "wear"] = frame.loc[2, "wear"]
    frame.loc[17, "wear"] = frame.loc[16, "wear"] - 0.1
    found = lives(frame)
    assert steps(found).sum(axis=0) == pytest.approx(CLEAN.sum(axis=0))
    assert said(found, "Zero increments (1: row 4)")
    assert said(found, "Backward increments (1: row 18)")


@pytest.mark.parametrize("slip", [10, 0.1])
def test_a_mistyped_reading_is_no_replacement(slip):
    frame = RECORDS.copy()
    frame.loc[7, "wear"] *= slip
    found = lives(frame)
    assert found.first.sum() == 6
    assert steps(found)[:, 2].sum() == pytest.approx(CLEAN[:, 2].sum())
    assert said(found, "(1: row 8) look mistyped")


def one_position():
    """The six lives one after another in one place, each replaced at its last inspection."""
    ends = RECORDS.groupby("unit")["time"].max().cumsum().shift(fill_value=0)
    return pd.DataFrame({"time": RECORDS["time"] + RECORDS["unit"].map(ends), "wear": RECORDS["wear"]})


def test_replacements_start_new_lives():
    assert steps(lives(one_position())) == pytest.approx(CLEAN)
    assert steps(lives(RECORDS.drop(columns="unit"))) == pytest.approx(CLEAN)
    unseen = one_position()[(RECORDS["time"] > 0) | (RECORDS.index == 0)]
    assert steps(lives(unseen)) == pytest.approx(CLEAN[(CLEAN[:, 0] > 0) | (np.arange(60) == 0)])
    assert said(lives(unseen), "a replacement was assumed")
    assert lives(unseen, resets=False).first.sum() == 1


@pytest.mark.parametrize("marked", [0, 10])
def test_a_replacement_may_be_marked_on_the_old_units_row_or_the_new_ones(marked):
    frame = one_position().assign(event=np.where(RECORDS.index % 11 == marked, "Replaced", "not replaced"))
    assert steps(lives(frame, resets=False)) == pytest.approx(CLEAN)


def test_a_repair_costs_one_interval_and_keeps_the_age():
    frame = RECORDS.copy()
    frame.loc[9:10, "wear"] -= 2.1
    assert steps(lives(frame)) == pytest.approx(np.delete(CLEAN, 8, axis=0))
    assert said(lives(frame), "a repair was assumed")


def test_repeated_readings_are_averaged():
    twice = pd.concat([RECORDS.assign(wear=RECORDS["wear"] * factor) for factor in (0.99, 1.01)])
    assert steps(lives(twice.sort_index())) == pytest.approx(CLEAN)
    assert steps(lives(pd.concat([RECORDS, RECORDS[4:5]]))) == pytest.approx(CLEAN)


@pytest.mark.parametrize("process", PLAIN)
def test_plain_scatter_is_not_taken_for_replacements(process):
    assert lives(simulate(process, PLAIN[process] | {"noise_sd": 0.3}, 2000, 20, seed=0), 10).first.sum() == 2000


@pytest.mark.parametrize(("year", "rows"), [(2012, "row 7 lies before that of row 6"), (2031, "row 8 .* row 7")])
def test_a_mistyped_year_is_not_taken_for_a_new_unit(tmp_path, year, rows):
    dates = [f"{year if month == 6 else 2021}-{month:02}-15" for month in range(1, 11)]
    pd.DataFrame({"date": dates, "wear": np.arange(10) / 2}).to_csv(tmp_path / "slip.csv", index=False)
    with pytest.raises(InputError, match=rows):
        lives(tmp_path / "slip.csv")
