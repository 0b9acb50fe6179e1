"""Each feature of costs, actions, context and wear, alone and with others: the solver against the simulator."""

import itertools

import numpy as np
import pytest

import maintgym
from maintgym import UnsupportedError
from maintgym_agents.exact import context_parts
from tests.agents.exact.combinations import CRITERIA, FEATURES, GAMMA, LIFE, NEW_FEATURES, STAGES, build, generate
from tests.agents.exact.comparison import check, compare

QUICK = {"tolerance": 3e-3, "effort": 0.05}
ALONE = [(name, kind) for name in NEW_FEATURES for kind in FEATURES[name][1]]


def assert_agreement(system, decisions=50_000):
    solution, comparisons, misjudged = check(system, decisions, **QUICK)
    assert solution.info["optimum_error"] < 0.02 * solution.info["optimum"]
    assert all(comparison.agrees for comparison in comparisons), comparisons
    assert misjudged == 0


@pytest.mark.parametrize(
    ("name", "kind", "criterion"), [(*case, criterion) for case, criterion in zip(ALONE, itertools.cycle(CRITERIA))]
)
def test_one_feature(name, kind, criterion):
    assert_agreement(build([name], [kind, kind], criterion))


@pytest.mark.parametrize("number", [0, 1, 2, 3, 4, 5, 6, 8, 9])
def test_generated_combinations(number):
    """`python -m experiments.combinations` checks many more. Number 7 is refused."""
    assert_agreement(generate(number)[0])


@pytest.mark.parametrize(
    "features",
    [
        "action_matrix breakdown",  # An action fails a system that was up, which is a breakdown.
        "durations crew forced",  # Work that goes on, at a later component, leaves no crew for a forced one.
        "budget_periods groups forced calendar",  # The period has the calendar's length.
        "travel durations weather spares",
        "renewal_distribution standby load_sharing standby",
        "whole_system load_setting weather groups",
    ],
)
def test_features_that_meet(features):
    assert_agreement(build(features.split(), [STAGES] * 3, "long run", seed=1), 30_000)


@pytest.mark.parametrize(
    ("features", "kinds", "criterion"),
    [
        ("announced costs_by_condition load_setting downtime breakdown", [GAMMA], "discounted"),
        ("announced minimal_repair shocks costs_by_condition intervals", [LIFE], "long run"),
        ("uneven_end load_setting minimal_repair breakdown downtime intervals", [LIFE, GAMMA], "horizon"),
        ("worn_shocks load_setting environment_speed", [GAMMA], "long run"),
        ("wiener environment_speed standby initial_wear downtime", [GAMMA, GAMMA], "horizon"),
        ("ageing_shocks durations minimal_repair", [LIFE, STAGES], "horizon"),
    ],
)
def test_features_with_uneven_time_and_other_wear(features, kinds, criterion):
    assert_agreement(build(features.split(), kinds, criterion), 30_000)


def test_the_comparison_sees_a_wrong_optimum():
    system = build(["travel", "calendar"], [STAGES] * 2, "long run")
    solution = maintgym.train(system, "optimal")
    solution.info["optimum"] *= 1.08
    with pytest.warns(maintgym.benchmark.ScoreWarning):
        assert not any(comparison.agrees for comparison in compare(system, solution, 100_000))


def test_a_policy_with_a_context_is_saved_and_loaded(tmp_path):
    system = build(["travel", "durations", "weather", "budget_periods", "interactions"], [STAGES, LIFE], "horizon")
    policy = maintgym.train(system, "optimal", levels=9)
    policy.save(tmp_path / "policy.zip")
    loaded = maintgym.load_policy(tmp_path / "policy.zip")
    assert np.array_equal(maintgym.evaluate(system, policy, 200).scores, maintgym.evaluate(system, loaded, 200).scores)


def test_a_long_calendar_settles_in_a_few_rounds():
    """Its days differ only in a cost that nothing changes, so the optimum rises by the mean of that."""
    plain = build([], [STAGES], "long run")
    days = [{"name": f"day-{day}", "output": 2 * day / 364} for day in range(365)]
    system = plain.replace(environment={"state": days}, components=[plain.components[0].replace(running_cost=3)])
    found = maintgym.train(system, "optimal", effort=0.02).info["optimum"]
    assert found == pytest.approx(maintgym.train(plain, "optimal").info["optimum"] + 3, rel=1e-9)


def with_repair(system, **keys):
    return system.replace(actions=[system.actions[0].replace(**keys), *system.actions[1:]])


def with_life(system, **wear):
    return system.replace(components=[system.components[0].replace(wear=wear)])


REFUSED = {
    "between two grid levels": lambda: build(["prices_by_condition", "budget"], [GAMMA], "horizon"),
    "makes its price random": lambda: build(["action_matrix", "depth_prices", "budget_periods"], [STAGES], "horizon"),
    "a shock breaks": lambda: build(["revival", "shocks"], [LIFE], "horizon"),
    "but not at it": lambda: with_repair(build(["life_limit"], [LIFE], "horizon"), keep=1, revives=True),
    "an age between two steps": lambda: with_repair(
        with_life(build([], [STAGES], "horizon"), process="markov", matrices=[np.eye(4).tolist()] * 2), age_keep=0.5
    ),
    "falls with age": lambda: with_life(
        build(["minimal_repair"], [LIFE], "long run"), process="weibull", shape=0.7, scale=3
    ),
    "was announced": lambda: build(["revival"], [LIFE], "long run").replace(failures="announced"),
    "on which its 'found_cost' depends": lambda: build(
        ["costs_by_condition", "whole_system"], [GAMMA] * 2, "long run"
    ).replace(failures="announced"),
}


@pytest.mark.filterwarnings("ignore::maintgym.UnpaidCostWarning")
@pytest.mark.parametrize("reason", REFUSED)
def test_what_no_grid_holds_is_refused_with_the_reason(reason):
    with pytest.raises(UnsupportedError, match=reason):
        maintgym.train(REFUSED[reason](), "optimal")


def test_a_budget_with_too_many_amounts_is_refused():
    prices = np.random.default_rng(0).uniform(1, 2, (3, 4)).tolist()
    system = build([], [STAGES] * 3, "horizon")
    parts = [
        part.replace(actions={"repair": {"cost": cost}}) for part, cost in zip(system.components, prices, strict=True)
    ]
    with pytest.raises(UnsupportedError, match=f"more values than the limit of {context_parts.MAX_VALUES:,}"):
        maintgym.train(system.replace(components=parts, limits={"budget": 500, "budget_steps": 12}), "optimal")
