import numpy as np
import pytest

import maintgym


def fixed(system, agent, **parameters):
    return maintgym.train(system, agent, tune=False, parameters=parameters)


@pytest.mark.parametrize(("name", "limit"), [("AgeShocks", 40), ("DefectsWearShocks", 20)])
def test_the_threshold_policy_is_the_plain_rule(name, limit):
    index = maintgym.load(name).intervals.index(10)
    by_hand = maintgym.evaluate(name, lambda seen: np.c_[seen[:, 0] > 12 / limit, np.full(len(seen), index)], 200)
    policy = fixed(name, "inspection-threshold", interval=10, replace_from=12)
    assert maintgym.evaluate(name, policy, 200).cost == pytest.approx(by_hand.cost)


def test_tuning_finds_the_published_interval():
    found = maintgym.train("AgeShocks", "inspection-threshold", effort=0.5).info["parameters"]
    assert found["interval"] == 18 and found["unit.replace_from"] < 12


def test_a_fixed_age_is_kept_even_by_a_failed_unit():
    totals = maintgym.evaluate(
        "CompetingWearHidden", fixed("CompetingWearHidden", "fixed-age", renewal_age=60), 50
    ).totals
    assert np.allclose(totals["replacements"], totals["duration"] / 60) and not totals["inspection_cost"].any()


def test_failure_finding_is_the_same_with_hidden_failures():
    hidden = maintgym.evaluate(
        "CompetingWearHidden", fixed("CompetingWearHidden", "failure-finding", inspect_every=4), 1500
    )
    seen = maintgym.evaluate("CompetingWear", fixed("CompetingWear", "failure-finding", interval=4), 1500)
    assert abs(hidden.cost - seen.cost) < 4 * np.hypot(hidden.stderr, seen.stderr)
    assert hidden.breakdown["inspection"] == pytest.approx(1 / 4, rel=0.01) and not hidden.breakdown["preventive"]


def test_the_defect_rules_use_age_a_first_interval_and_the_horizon():
    system = maintgym.load("DefectsWearShocks").replace(truncation=None, horizon=100.0)
    policy = fixed(system, "threshold", first_interval=12, interval=2, replace_from=10, renewal_age=16, stop=20)

    def act(wear, age, time_left):
        replace, interval = policy([wear / 20, 0, 0, 0, 0, time_left / 100, age / (age + 36), 0.5])
        return replace, system.intervals[interval]

    assert [act(0, 0, 100), act(5, 12, 50)] == [(0, 12), (0, 2)]
    assert [act(11, 12, 50), act(5, 16, 50), act(11, 16, 10)] == [(1, 12), (1, 12), (0, 2)]


def test_prevention_pays_on_defects_and_the_policy_can_be_saved(tmp_path):
    name = "DefectsWearShocks"
    maintgym.train(name, "threshold", effort=0.02).save(tmp_path / "rule.zip")
    tuned = maintgym.evaluate(name, maintgym.load_policy(tmp_path / "rule.zip"), 300)
    assert tuned.cost < 0.93 * maintgym.evaluate(name, fixed(name, "run-to-failure"), 300).cost


@pytest.mark.parametrize(
    ("name", "agent"),
    [("CompetingWear", "fixed-age"), ("CompetingWearHidden", "inspection-threshold"), ("Tijms", "failure-finding")],
)
def test_an_unfit_system_is_refused(name, agent):
    with pytest.raises(maintgym.UnsupportedError):
        maintgym.train(name, agent)
