"""Records as laboratories and inspectors publish them: interrupted cycles, recoveries, and names that come again."""

import numpy as np
import pandas as pd
import pytest

import maintgym
from maintgym.advice.readings import read_today
from maintgym.errors import InputError
from maintgym.records.lifetime_columns import LifeColumns
from maintgym.records.table import Spelling
from tests.records.test_lives import lives

CYCLES = np.arange(1, 201)


def cells(capacity):
    return pd.DataFrame(
        {"cell": np.repeat(list("ABC"), 200), "cycle": np.tile(CYCLES, 3), "capacity": capacity.ravel()}
    )


def fading():
    """Three cells that fall from 2 to 1.4 at about the cycle 150."""
    return 2 - 0.004 * CYCLES + np.random.default_rng(0).normal(0, 0.002, (3, 200))


@pytest.mark.parametrize(
    ("at", "value"),
    [([0], 0.0), ([1], 0.0), ([2], 1.5), ([60], 3.0), ([130], 1.35), ([120, 121], 1.3), ([90, 93], 1.5)],
)
def test_an_interrupted_cycle_is_neither_a_failure_nor_a_repair(at, value):
    capacity = fading()
    capacity[1, at] = value
    found, clean = lives(cells(capacity), 1.4), lives(cells(fading()), 1.4)
    assert found.ends.by.tolist() == clean.ends.by.tolist()
    assert found.account.to_dict()["used"] == clean.account.to_dict()["used"] - len(at)


def test_a_sudden_last_reading_is_a_failure():
    capacity = fading()
    capacity[0, 99] = 1.0
    records = cells(capacity).query("cycle <= 100")
    assert lives(records, 1.4).ends.by.tolist() == [100, np.inf, np.inf]


def test_capacity_that_returns_at_rests_starts_no_life_but_a_new_cell_does():
    capacity = fading() + np.array([[0.15], [0.0], [0.0]])
    for rest, gain in (20, 0.09), (45, 0.04), (70, 0.05), (90, 0.16), (120, 0.04):
        capacity += (rest <= CYCLES) * gain * np.exp(-np.maximum(CYCLES - rest, 0) / 15)
    assert lives(cells(capacity), 1.4).first.sum() == 3
    capacity[2, 135:] = fading()[0, :65]
    assert lives(cells(capacity), 1.4).ends.kind.tolist() == ["failed", "failed", "replaced", "running"]


def test_samples_that_are_numbered_anew_at_each_temperature_are_different_units():
    rng = np.random.default_rng(0)
    rows = [
        (sample, celsius, 1000 * step, wear)
        for celsius in (55, 85)
        for sample in range(1, 6)
        for step, wear in enumerate(rng.gamma(20, celsius**3 / 1e8, 6).cumsum(), start=1)
    ]
    found = lives(pd.DataFrame(rows, columns=["sample", "temperature", "hours", "loss"]))
    assert len(set(found.unit)) == 10
    assert any("'temperature'" in warning for warning in found.warnings)


def walls():
    rng = np.random.default_rng(0)
    rows = [
        (line, f"CML-{spot}", position, f"{2000 + 3 * visit}-03-15", round(start - share * loss, 2))
        for line in ("P-101", "P-102", "P-103")
        for spot, start in enumerate(rng.normal(9.5, 0.3, 4), start=1)
        for visit, loss in enumerate(np.append(0, rng.gamma(30, 0.01, 5).cumsum()))
        for position, share in (("12:00", 0.5), ("6:00", 1))
    ]
    return pd.DataFrame(rows, columns=["Line", "CML", "Position", "Date", "Thickness"])


def test_spots_on_lines_with_positions_and_dates_and_a_start_of_their_own():
    records = walls()
    result = maintgym.fit(records, 5.5, process="gamma", random_start=True, checks=False)
    found = result.best.parameters
    assert result.to_dict()["lives"] == 12
    assert found["shape"] * found["scale"] * 365.25 == pytest.approx(0.1, rel=0.05)
    assert found["start_sd"] == pytest.approx(records.groupby(["Line", "CML"])["Thickness"].first().std())


def test_drift_with_the_root_of_the_time_starts_at_zero():
    rng, hours = np.random.default_rng(0), np.array([452, 1030, 4341, 8084])
    drift = rng.lognormal(-4.5, 0.6, (12, 1)) * hours**0.5 + rng.normal(0, 0.02, (12, 4))
    records = pd.DataFrame(drift, columns=hours).assign(unit=range(12))
    assert lives(records).gauge.start == 0
    assert lives(records + 3, 9).gauge.start > 3


@pytest.mark.parametrize("name", ["minute", "cut"])
def test_a_counter_is_the_time_where_nothing_else_is(name):
    assert lives(cells(fading()).rename(columns={"cycle": name}), 1.4).time_name == name


def test_points_that_may_mark_thousands_are_asked_about(save):
    path = save("hours;wear\n0;0\n400;2.5\n800;5.5\n1.200;9.5\n1.600;11.5\n")
    with pytest.raises(InputError, match="may mark thousands"):
        maintgym.fit(path, 20)


def test_advice_reads_lifetimes_with_the_flags_of_the_fit():
    life = {"name": "unit", "wear": {"process": "weibull", "shape": 2, "scale": 50}}
    system = maintgym.System(horizon=10, component=[life], action=[{"name": "replace", "keep": 0, "cost": 1}])
    table = pd.DataFrame({"pump": list("ABC"), "hours": [5, 20, 30], "cens": [1, 0, 1]})
    today = read_today(system, table, None, {}, Spelling(where="hours>10"), lives=LifeColumns(failed=0))
    assert [one.name for one in today.installations] == ["B", "C"]
    assert [one.readings[0] for one in today.installations] == pytest.approx([np.nan, 30], nan_ok=True)


def test_advice_takes_n_for_a_gap_in_ratings():
    chain = {"process": "markov", "matrix": [[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]]}
    deck = {"name": "unit", "wear": chain, "ratings": [6, 5, 4]}
    system = maintgym.System(horizon=10, component=[deck], action=[{"name": "replace", "keep": 0, "cost": 1}])
    table = pd.DataFrame({"bridge": list("AAA"), "year": [2001, 2003, 2005], "rating": ["6", "N", "5"]})
    assert read_today(system, table, None, {}, Spelling()).installations[0].readings == [5]
