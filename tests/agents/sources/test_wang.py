import itertools

import numpy as np
import pytest

import maintgym
from maintgym.analysis.reliability.cycles import schedule_cost
from maintgym.errors import UnsupportedError
from maintgym_agents.rules import make_rule
from tests.systems import assert_mean, started


def first_actions(policy, count):
    simulator, names = started(policy.system, 1), []
    for _ in range(count):
        action = policy(simulator.observe())
        names.append(" ".join(c.options[a] for c, a in zip(policy.system.layout.choices, action[0], strict=True)))
        simulator.step(action)
    return names


@pytest.mark.parametrize(
    ("system", "rule", "values", "expected"),
    [
        ("MinimalRepair", "periodic-imperfect", {"periods": 2}, ["nothing 22", "maintain 22", "replace 22"]),
        ("MinimalRepair", "periodic", {"periods": 2, "interval": 10}, ["nothing 10", "nothing 10", "replace 10"]),
        ("MinimalRepair", "threshold", {"maintain_from": 0, "replace_from": "never"}, ["nothing 22", "maintain 22"]),
        ("MinimalRepair", "run-to-failure", {}, ["nothing 35"] * 14),
        (
            "LiftedThreshold",
            "shrinking-intervals",
            {"first": 7.5},
            ["maintain 7.5", "maintain 6", "maintain 4.8", "replace 7.5"],
        ),
        ("LiftedThreshold", "periodic", {"periods": "never"}, ["maintain 6"] * 14),
        (
            "AlarmPaths",
            "alarm-visits",
            {"alarm": "25/14", "interval": 5, "visits": 2},
            ["replace, alarm at 25/14", "visit in 5", "visit in 5", "replace, alarm at 25/14"],
        ),
    ],
)
def test_rules_follow_their_plans(system, rule, values, expected):
    assert first_actions(make_rule(rule, system).policy(values), len(expected)) == expected


def test_a_threshold_on_bands_waits_for_a_band_above_it():
    values = {"interval": 5, "alarm": "75/21", "linear.replace_from": 45, "logarithmic.replace_from": "never"}
    policy = make_rule("threshold", "AlarmPathsBanded").policy(values)
    seen = [[band / 3, 0.5, 0, 0.4, 2 / 12] for band in range(3)]
    assert policy(seen)[:, 0].tolist() == [9, 9, 10]


@pytest.mark.parametrize("name", ["LiftedThreshold", "AlarmPaths"])
def test_run_to_failure_replaces_only_failed_units(name):
    policy = maintgym.train(name, "run-to-failure", tune=False)
    totals = maintgym.evaluate(name, policy, 200).totals
    assert np.abs(totals["replacements"] - totals["failures"]).max() <= 1 < totals["failures"].min()


def test_tuning_finds_the_best_shrinking_schedule():
    system = maintgym.load("LiftedThreshold")
    found = maintgym.train(system, system.source_policy, effort=0.15).info["parameters"]

    def cost(periods, first):
        return schedule_cost(system, first * 0.8 ** np.arange(periods)).cost

    assert found["shrink"] == 0.8
    best = min(itertools.starmap(cost, itertools.product(range(1, 7), system.intervals)))
    assert cost(found["periods"], found["first"]) <= 1.01 * best


def test_the_optimum_is_the_best_of_all_schedules(tmp_path):
    system = maintgym.load("LiftedThreshold").replace(intervals=[8.3, 6.9, 5.2], max_periods=6)
    policy = maintgym.train(system, "optimal")
    schedules = [s for n in range(1, 6) for s in itertools.product(system.intervals, repeat=n)]
    assert tuple(policy.info["schedule"]) == min(schedules, key=lambda s: schedule_cost(system, s).cost)
    policy.save(tmp_path / "best.zip")
    assert_mean(
        maintgym.evaluate(system, maintgym.load_policy(tmp_path / "best.zip"), 5000).scores, policy.info["optimum"]
    )


def test_the_discounted_optimum_is_what_its_policy_costs():
    system = maintgym.load("LiftedThreshold").replace(discount=0.7)
    policy = maintgym.train(system, "optimal")
    assert_mean(maintgym.evaluate(system, policy, 20_000).scores, policy.info["optimum"])


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"threshold": "fixed"}, "hidden"),
        ({"max_periods": 2}, "raise"),
        ({"horizon": 60, "truncation": None}, "horizon"),
    ],
)
def test_the_optimum_says_what_it_cannot_do(keys, reason):
    with pytest.raises(UnsupportedError, match=reason):
        maintgym.train(maintgym.load("LiftedThreshold").replace(**keys), "optimal")
