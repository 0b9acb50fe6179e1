"""Counted components against brute force, against the solver that lists them, and against the simulator."""

import itertools
import warnings

import numpy as np
import pytest

import maintgym
from maintgym import InputError, UnpaidCostWarning
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym_agents.exact import Optimal, components
from maintgym_agents.exact.counting import multisets
from maintgym_agents.exact.counting import solve as counting
from maintgym_agents.exact.counting.alike import alike_groups, counting_obstacles
from maintgym_agents.exact.counting.folding import Fold
from maintgym_agents.exact.obstacles import obstacles
from tests.agents.exact.combinations import CRITERIA, FEATURES, GAMMA, LIFE, STAGES, Draft
from tests.agents.exact.comparison import compare, misjudged_requests, random_policy
from tests.systems import started, step

pytestmark = pytest.mark.filterwarnings("ignore::maintgym.UnpaidCostWarning", "ignore::maintgym.benchmark.ScoreWarning")


def counted(system, **settings):
    return counting.solve(system, Optimal(**settings), lambda share: None)


def listed(system, **settings):
    return components.solve(system, Optimal(**settings), lambda share: None)


def alike_system(features, kinds, counts, criterion, seed=0):
    """A system whose entries have these counts. The last entry wears as the first, if it is of the same kind."""
    draft = Draft(kinds, criterion, seed)
    for name in features:
        FEATURES[name][0](draft)
    for part, count in zip(draft.parts, counts, strict=True):
        part["count"] = count
    if kinds[0] == kinds[-1]:
        draft.parts[-1]["wear"] = draft.parts[0]["wear"]
    return draft.system()


def generated(number):
    """Four components with stages, of which some are alike, and three to six features."""
    random = np.random.default_rng(number)
    names = [name for name, (_, kinds) in FEATURES.items() if STAGES in kinds and name != "age_matrices"]
    for _ in range(200):
        features = random.choice(names, random.integers(3, 7), replace=False).tolist()
        counts = [(1, 2, 1), (2, 2), (1, 3)][random.integers(3)]
        try:
            with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):
                system = alike_system(features, [STAGES] * len(counts), counts, list(CRITERIA)[number % 3], number)
        except InputError:
            continue
        if not any(obstacles(system)) and not any(counting_obstacles(system)):
            return system
    raise AssertionError("every generated system was refused")


def situations(system, size=60, steps=3):
    """Observations that a random policy meets in its first steps, and their times."""
    simulator, policy = started(system, size), random_policy(system, 2)
    seen = [simulator.observe().copy()]
    for _ in range(steps):
        seen.append(step(simulator, policy(seen[-1]))[0].copy())
    return np.vstack(seen), np.repeat(system.interval * np.arange(steps + 1), size)


def assert_same_solution(system, **settings):
    ours, theirs = counted(system, **settings), listed(system, **settings)
    assert ours.info["optimum"] == pytest.approx(theirs.info["optimum"], rel=1e-8)
    observations, time = situations(system)
    values = theirs.action_values(observations, time)
    tolerance = 1e-5 * np.abs(values[np.isfinite(values)]).max()
    np.testing.assert_allclose(ours.action_values(observations[::8], time[::8]), values[::8], rtol=0, atol=tolerance)
    best = ours.best_actions(observations, time)
    for found in (theirs.cost_to_go(observations, time, best), ours.cost_to_go(observations, time, best)):
        np.testing.assert_allclose(found, values.min(axis=1), rtol=0, atol=tolerance)


@pytest.mark.parametrize(("size", "states", "letters"), [(1, 3, 4), (3, 4, 6), (4, 5, 3)])
def test_a_fold_is_the_mean_over_all_orders(size, states, letters):
    random = np.random.default_rng(size)
    matrix = random.normal(size=(states, letters)) * (random.random((states, letters)) < 0.8)
    values = random.normal(size=(2, multisets.count(size, letters), 70))
    outcomes = np.array(list(itertools.product(range(letters), repeat=size)))
    listed_values = values[:, multisets.number_of(np.sort(outcomes), letters)]
    found = Fold.of_matrix(matrix, size).apply(values[None], 2)[0]
    members = np.array(list(itertools.combinations_with_replacement(range(states), size)))
    numbers = multisets.number_of(members, states)
    assert sorted(numbers) == list(range(found.shape[1]))
    for own, number in zip(members, numbers, strict=True):
        assert found[:, number] == pytest.approx(matrix[own, outcomes].prod(axis=1) @ listed_values)


SETUP = {"name": "some", "setup": 1}
BRIDGE = {"network": {"a": [0, 1], "b": [0, 1], "c": [1, 2], "d": [0, 2]}, "source": 0, "sink": 2}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "abcd"),
        ({"limits": [5, 6, 5, 6]}, "ac bd"),
        ({"structure": {"series": ["a", "d", {"parallel": ["b", "c"]}]}}, "ad bc"),
        ({"structure": {"series": ["a", "d", {"standby": ["b", "c"]}]}}, "ad b c"),
        ({"structure": BRIDGE}, "ab c d"),
        ({"group": [{**SETUP, "components": ["b", "d"]}]}, "ac bd"),
        ({"interaction": [{"components": ["a", "b"], "weight": 1}]}, "ab cd"),
        ({"interaction": [{"causes": ["a"], "affected": ["a", "b", "c"], "weight": 1}]}, "a bc d"),
        ({"limits": [5, 6, 5, 5], "corrective": "forced", "spares": {"capacity": 1}}, "a b cd"),
    ],
)
def test_components_are_alike_only_in_symmetric_places(keys, expected):
    keys, wear = dict(keys), {"process": "gamma", "shape": 1, "scale": 1}
    limits = keys.pop("limits", [5] * 4)
    parts = [{"name": name, "wear": wear, "limit": limit} for name, limit in zip("abcd", limits, strict=True)]
    action = [{"name": "replace", "keep": 0, "cost": 1}]
    system = System(component=parts, action=action, costs={"system_failure": 9}, **keys)
    assert " ".join("".join("abcd"[unit] for unit in units) for units in alike_groups(system)) == expected


@pytest.mark.parametrize("number", range(12))
def test_counting_stages_gives_the_values_and_the_actions_of_listing(number):
    assert_same_solution(generated(number))


@pytest.mark.parametrize(
    ("features", "kinds", "counts"),
    [
        (["age_matrices", "crew"], [STAGES, STAGES], (2, 1)),
        (["action_matrix", "spares", "interactions", "shocks"], [STAGES, STAGES], (3, 1)),
        (["only_renewals", "life_limit", "downtime"], [LIFE], (2,)),
    ],
)
def test_counting_is_exact_with_ages_and_with_luck(features, kinds, counts):
    assert_same_solution(alike_system(features, kinds, counts, "horizon"))


def test_counting_follows_a_random_life():
    system = alike_system(["spares", "only_renewals", "life_limit"], [LIFE], (2,), "discounted")
    assert_same_solution(system.replace(random_life={"distribution": "uniform", "low": 4, "high": 8}, truncation=None))


@pytest.mark.parametrize(
    ("features", "kinds", "counts", "criterion"),
    [
        (["shocks", "crew", "downtime"], [GAMMA], (3,), "long run"),
        (["load_sharing", "spares", "costs_by_condition"], [GAMMA], (3,), "horizon"),
        (["interactions", "uncertain"], [GAMMA, STAGES], (2, 2), "discounted"),
        (["random_depth", "automatic", "breakdown"], [GAMMA], (2,), "horizon"),
        (["minimal_repair", "load_setting"], [LIFE], (2,), "horizon"),
    ],
)
def test_counting_continuous_wear_agrees_with_listing_and_with_simulation(features, kinds, counts, criterion):
    system = alike_system(features, kinds, counts, criterion)
    ours, theirs = counted(system, levels=9), listed(system, levels=9)
    assert ours.info["optimum"] == pytest.approx(theirs.info["optimum"], rel=1e-3)
    assert not ours.info["exact"]
    assert all(comparison.agrees for comparison in compare(system, ours, 9_000))
    assert misjudged_requests(system, ours, size=50) == 0


@pytest.mark.parametrize("features", [["shocks"], ["shocks", "crew"]])
def test_the_search_for_an_action_loses_next_to_nothing(features):
    # A system that is far down gains nothing from any single replacement.
    system = alike_system(features, [GAMMA], (6,), "horizon").replace(structure={"k": 4})
    policy = counted(system, levels=7)
    assert policy.info["optimum_error"] >= 0.02 * policy.info["optimum"]
    observations, time = situations(system, size=10, steps=6)
    found = policy.cost_to_go(observations, time, policy.best_actions(observations, time))
    losses = found - policy.action_values(observations, time).min(axis=1)
    assert losses.min() > -1e-9
    assert system.horizon * losses.mean() < 2e-3 * policy.info["optimum"]


def test_narrowing_levels_spare_a_coarse_policy_most_of_its_loss():
    fleet = maintgym.load("Fleet10")
    boosters = fleet.replace(components=fleet.components[1:2], structure={"k": 2}, costs=fleet.costs.replace(setup=60))
    fine = counted(boosters, levels=21)
    observations, time = situations(boosters, size=40, steps=30)
    least = fine.cost_to_go(observations, time, fine.best_actions(observations, time))
    losses = []
    for narrowing in (0.0, None):
        grids = [counting.CountedGrid(boosters, levels, narrowing=narrowing) for levels in (5, 7)]
        solved = counting.refine(grids, Optimal(levels=7), lambda share: None)
        policy = type(solved).from_arrays(boosters, solved.to_arrays(), solved.info)
        losses.append((fine.cost_to_go(observations, time, policy.best_actions(observations, time)) - least).sum())
    assert losses[1] < losses[0] / 2
    assert policy.info["optimum"] == pytest.approx(fine.info["optimum"], rel=counting.MOST_ERROR)


@pytest.mark.parametrize("criterion", ["horizon", "long run"])
def test_the_optimum_without_its_policy_is_the_same(criterion):
    system = alike_system(["crew"], [STAGES], (5,), criterion)
    optimum = counted(system).info["optimum"]
    assert optimum * (1 - 1e-6) < counting.exact_cost(system, Optimal()) <= optimum * (1 + 1e-9)
    assert counting.exact_cost(alike_system([], [GAMMA], (5,), criterion), Optimal()) is None


def test_a_rough_result_is_not_given_as_an_optimum():
    system = alike_system([], [GAMMA], (4,), "horizon")
    agent = Optimal()
    with pytest.raises(UnsupportedError, match="4 levels, and gives only"):
        counting.refine([counting.CountedGrid(system, levels) for levels in (2, 3, 4)], agent, lambda share: None)


@pytest.mark.parametrize(("kind", "count"), [(STAGES, 12), (GAMMA, 6)])
def test_a_fleet_is_counted_unasked_and_its_policy_is_saved(kind, count, tmp_path):
    system = alike_system(["shocks"], [kind], (count,), "horizon").replace(structure={"k": count - 2})
    shares = []
    policy = maintgym.train(system, "optimal", effort=0.03, progress=shares.append)
    assert policy.info["alike"] == [[unit.name for unit in system.units]]
    assert policy.info["exact"] == (kind == STAGES)
    assert shares == sorted(shares) and shares[-1] == 1
    assert all(comparison.agrees for comparison in compare(system, policy, 9_000))
    policy.save(tmp_path / "policy.zip")
    loaded = maintgym.load_policy(tmp_path / "policy.zip")
    assert maintgym.evaluate(system, loaded, 20).cost == maintgym.evaluate(system, policy, 20).cost
    for name, array in policy.to_arrays().items():
        if array.ndim:
            with pytest.raises(ValueError, match="do not fit"):
                type(policy).from_arrays(system, {**policy.to_arrays(), name: array[1:]}, {})


def test_advice_needs_no_list_of_joint_actions():
    system = alike_system([], [STAGES], (12,), "horizon").replace(structure="series")
    policy = maintgym.train(system, "optimal")
    with pytest.raises(UnsupportedError, match="more joint actions"):
        policy.action_values(np.zeros(system.layout.size))
    advice = maintgym.advise(system, [3, *[0] * 11], policy=policy, episodes=20)
    assert advice.recommendations[0].action["part-0-1"] != "nothing"
