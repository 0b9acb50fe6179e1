"""Fits to condition ratings, against SciPy's matrix exponential and against the chains that made the records."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize
from typer.testing import CliRunner

import maintgym
from experiments.fit_other_records import rated
from maintgym import InputError
from maintgym.cli.app import app
from maintgym.fitting.ratings.chain import generator, log_probabilities, moves
from maintgym.model import Component
from maintgym.records.ledger import UNEXPLAINED

CASE = Path(__file__).parent / "cases" / "ratings.csv"
WORDS = {9: "Very good", 8: "good", 7: "FAIR", 6: "poor"}


def times(result):
    return [value for name, value in result.best.parameters.items() if name.startswith("mean_time")]


@pytest.fixture(scope="module")
def table():
    return rated([3, 5, 8], units=60, seed=0)


@pytest.fixture(scope="module")
def plain(table):
    return maintgym.fit(table, 6)


@pytest.mark.parametrize("skip", [0, 0.3])
def test_the_moves_are_the_matrix_exponential(skip):
    rates, spans = generator(np.array([0.01, 2, 2, 300]), skip), np.geomspace(1e-3, 50, 300)
    exact = linalg.expm(rates * spans[:, None, None])
    assert moves(rates, spans) == pytest.approx(exact, abs=1e-11)
    before, after = np.resize([1, 1, 2, 0], 300), np.resize([1, 3, 3, 2], 300)
    expected = np.log(exact[np.arange(300), before, after])
    assert log_probabilities(rates, before, after, spans) == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_the_case_agrees_with_a_separate_fit_and_is_advised_by_its_rating(tmp_path):
    records = pd.read_csv(CASE)
    last = records.groupby("bridge").shift()
    pairs = pd.DataFrame({"a": 9 - last.rating, "b": 9 - records.rating, "span": records.age - last.age})
    counts = pairs.dropna().astype(int).value_counts()
    a, b, span = np.array(counts.index.tolist()).T

    def loss(logs):
        rates = np.diag(np.exp(-logs), 1) - np.diag([*np.exp(-logs), 0])
        return -counts.to_numpy() @ np.log(linalg.expm(rates * np.arange(4)[:, None, None])[span, a, b])

    theirs = optimize.minimize(loss, np.full(5, 2.0))
    ours = maintgym.fit(CASE, 4)
    assert times(ours) == pytest.approx(np.exp(theirs.x), rel=1e-3)
    assert ours.best.log_likelihood == pytest.approx(-theirs.fun, abs=1e-4)

    out = str(tmp_path / "s.toml")
    costs = ["--interval", "2", "--replace-cost", "100", "--failure-cost", "2000", "--inspection-cost", "2"]
    printed = CliRunner().invoke(app, ["fit", str(CASE), "--limit", "4", "--out", out, *costs]).stdout
    assert "Observed (and predicted) moves" in printed
    [advice] = maintgym.advise(out, [5], episodes=1000).recommendations
    assert advice.risk_if_idle == pytest.approx(-math.expm1(-2 / math.exp(theirs.x[4])), rel=0.1)
    assert maintgym.advise(out, [2], episodes=100).recommendations[0].action == {"unit": "replace"}
    with pytest.raises(InputError, match="Its ratings are 9, 8, 7, 6, 5, 4"):
        maintgym.advise(out, [5.5])


def test_many_records_with_uneven_gaps_give_the_true_risk():
    fitted = maintgym.fit(rated([2, 4, 8, 12, 15], units=3000, seed=0, whole=False), 4)
    assert times(fitted) == pytest.approx([2, 4, 8, 12, 15], rel=0.06)
    assert fitted.system(interval=2).units[0].wear.matrix[4][5] == pytest.approx(0.125, abs=0.006)
    assert (fitted.checks.passed, fitted.moves.memoryless, fitted.best.features) == (True, True, ())


@pytest.mark.parametrize(
    ("spell", "options", "best"),
    [
        (lambda rating: 10 - rating, {"limit": 4}, 1),
        (lambda rating: 10 * rating, {"limit": 60, "records": "ratings"}, 90),
        (WORDS.get, {"limit": "Poor"}, "Very good"),
        (lambda rating: "DCBA"[rating - 6], {}, "A"),
        (lambda rating: "ABCD"[rating - 6], {"limit": "a"}, "D"),
        (lambda rating: f"{rating} - {WORDS[rating]}", {"limit": 6}, 9),
        (lambda rating: f"CS{10 - rating}", {"limit": "CS4"}, 1),
        (
            {9: "grün", 8: "gelb", 7: "orange", 6: 'rot "x"'}.get,
            {"ratings": ["grün", "gelb", "orange", 'rot "x"']},
            "grün",
        ),
        (lambda rating: rating, {"ratings": "9..0", "limit": 6.5}, 9),
    ],
)
def test_every_scale_gives_the_same_chain(table, plain, spell, options, best):
    fitted = maintgym.fit(table.assign(rating=table.rating.map(spell)), **options)
    assert times(fitted) == pytest.approx(times(plain), rel=1e-6)
    assert fitted.system().units[0].ratings[0] == best


def test_words_are_advised_as_they_are_written(table, plain):
    system = maintgym.fit(table.assign(rating=table.rating.map(WORDS)), "poor").system()
    in_words, in_numbers = (
        maintgym.advise(own, [rating], episodes=100).recommendations[0]
        for own, rating in ((system, "Fair"), (plain.system(), 7))
    )
    assert in_words.risk_if_idle == pytest.approx(in_numbers.risk_if_idle)
    assert in_words.risk_if_idle > 0.1


def test_a_wide_table_and_a_shuffled_one_give_the_same_chain(table, plain):
    wide = table.assign(age=table.age.astype(int) + 1990).pivot(index="unit", columns="age", values="rating")
    assert times(maintgym.fit(wide, 6, records="ratings")) == pytest.approx(times(plain))
    assert times(maintgym.fit(table.sample(frac=1, random_state=0), 6)) == pytest.approx(times(plain))


def test_an_improvement_is_a_repair_and_every_row_is_accounted_for(table, plain):
    halves = table.assign(unit=table.unit // 2, age=table.age + 100 * (table.unit % 2))
    halves = halves[table.groupby("unit").rating.transform("min").lt(9)]
    fitted = maintgym.fit(halves, 6)
    assert times(fitted) == pytest.approx(times(plain))
    assert any("follow a repair" in note for note in fitted.assumptions)
    assert UNEXPLAINED not in fitted.account.note


def test_an_unseen_rating_shares_the_stage_of_the_next_worse(table, plain):
    fitted = maintgym.fit(table.replace({"rating": {9: 10}}), 6)
    assert fitted.system().units[0].ratings == (10, (8, 9), 7, 6)
    assert times(fitted) == pytest.approx(times(plain))


def test_units_that_were_rated_once_need_their_origin():
    once = rated([3, 5, 8], units=2000, seed=1).groupby("unit").sample(1, random_state=0)
    with pytest.raises(InputError, match="--origin"):
        maintgym.fit(once, 6)
    assert sum(times(maintgym.fit(once, 6, origin=True))) == pytest.approx(16, rel=0.07)


def test_sudden_drops_bring_the_chain_with_jumps():
    fitted = maintgym.fit(rated([6, 6, 6, 6], units=400, seed=0, skip=0.3), 5)
    assert fitted.best.parameters["skip"] == pytest.approx(0.3, abs=0.05)
    assert fitted.checks.passed


def test_ratings_with_memory_fail_the_check():
    fitted = maintgym.fit(rated([6, 8, 8], units=100, seed=0, shape=4), 6)
    assert (fitted.checks.passed, fitted.moves.memoryless) == (False, False)
    assert "not memoryless" in fitted.system().fit.verdict


def test_a_group_has_its_own_speed():
    slow, fast = rated([6, 10, 16], units=200, seed=1), rated([2, 10 / 3, 16 / 3], units=200, seed=2)
    both = pd.concat([slow.assign(deck="steel"), fast.assign(deck="timber", unit=fast.unit + 200)], ignore_index=True)
    assert any("--group deck" in warning for warning in maintgym.fit(both, 6).warnings)
    fitted = maintgym.fit(both, 6, group="deck", at="deck=steel")
    assert fitted.best.parameters["deck=timber"] == pytest.approx(3, rel=0.15)
    assert times(fitted) == pytest.approx([6, 10, 16], rel=0.15)
    steel, timber = fitted.system(interval=1).fit.components
    assert timber.at == {"deck": "timber"}
    staying = [math.log(own.estimate["wear.matrix"][0][0]) for own in (steel, timber)]
    assert staying[1] / staying[0] == pytest.approx(fitted.best.parameters["deck=timber"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limit": 4}, "--limit 4 is not among the ratings"),
        ({"limit": 4, "ratings": "9..0"}, "no unit was seen to decline past the rating 6.*--limit 6"),
        ({"limit": 9}, "cannot fail at 9"),
        ({"ratings": "9,8,7"}, "6 is not among --ratings"),
    ],
)
def test_what_the_records_cannot_tell_is_refused(table, options, words):
    with pytest.raises(InputError, match=words):
        maintgym.fit(table, **options)


def test_an_unknown_order_is_asked_for(table):
    with pytest.raises(InputError, match="--ratings"):
        maintgym.fit(table.assign(rating=table.rating.map({9: "sound", 8: "worn", 7: "tired", 6: "gone"})))
    with pytest.raises(InputError, match="which end is the worst"):
        maintgym.fit(table.assign(rating=np.random.default_rng(0).permutation(table.rating)), 6)


def test_ratings_can_still_be_fitted_as_wear(table):
    assert maintgym.fit(table, 6, process="wiener", checks=False).best.process == "wiener"


def test_ratings_are_labels_that_must_name_each_stage(plain):
    system = plain.system()
    keys = system.components[0].model_dump(exclude_defaults=True) | {"wear": system.components[0].wear}
    assert system.replace(components=[keys | {"ratings": None}]).fingerprint == system.fingerprint
    for ratings, words in ([9, 8, 7], "each of the 4 stages"), (["a", "b", "A", "c"], "twice"):
        with pytest.raises(InputError, match=words):
            Component(**keys | {"ratings": ratings})
