"""No bound passes the truth, and each meets it where its easier problem gives nothing away."""

import itertools

import numpy as np
import pytest

import maintgym
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import System
from maintgym_agents.planning.relaxation import groups
from maintgym_agents.planning.relaxation.families.first_cracks import from_first_cracks
from maintgym_agents.planning.relaxation.families.renewal import as_score
from maintgym_agents.planning.relaxation.kinds import Kinds
from maintgym_agents.planning.relaxation.lagrangian import Dual, _ascend, lagrangian_bound, separable
from maintgym_agents.planning.relaxation.loads import Loads, most_overcharged
from maintgym_agents.planning.relaxation.methods import best_bound
from tests.agents.exact.combinations import CRITERIA, GAMMA, LIFE, STAGES, build

pytestmark = pytest.mark.filterwarnings("ignore::maintgym.UnpaidCostWarning", "ignore::maintgym.benchmark.ScoreWarning")

PRICED = [
    *("costs_by_condition", "prices_by_condition", "action_matrix", "depth_prices", "renewal_distribution"),
    *("only_in", "budget_periods", "forced", "automatic", "crew", "uncertain", "found_down", "spares", "pauses"),
]
SHARED = [*PRICED, "groups", "without_setup", "breakdown", "downtime", "durations", "weather", "travel", "paths"]


def optimum(system):
    info = maintgym.train(system, "optimal", tolerance=1e-3).info
    return info["optimum"] * (1 + 1e-6) + info["optimum_error"]


def generated(number, features, count):
    """A system with stage wear and four of the features, and its optimum."""
    random = np.random.default_rng(number)
    for _ in range(200):
        try:
            chosen = random.choice(features, 4, replace=False)
            system = build(chosen, [STAGES] * count, list(CRITERIA)[number % len(CRITERIA)], number)
            return system, optimum(system)
        except (InputError, UnsupportedError):  # This combination is forbidden, or has no optimum to compare with.
            continue
    raise AssertionError("every generated system was refused")


@pytest.mark.parametrize("number", range(24))
def test_groups_never_pass_the_optimum(number):
    system, least = generated(number, SHARED, 3)
    splits = list(groups._splits(system))
    assert splits
    for parts in splits:
        bound = groups._solve(system, parts, 1, 4, lambda share: None)
        assert bound.proven
        assert 0 <= bound.value <= least


@pytest.mark.parametrize("number", range(24))
def test_prices_never_pass_the_optimum(number):
    system, least = generated(number, PRICED, 2)
    assert 0 < lagrangian_bound(separable(system), 0.1) <= least


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("kind", [STAGES, GAMMA])
def test_components_that_share_nothing_have_their_optimum_as_both_bounds(kind, criterion):
    features = ["costs_by_condition", "prices_by_condition", "depth_prices", "renewal_distribution"]
    features += ["only_in", "action_matrix"] if kind == STAGES else ["random_depth"]
    system = build(features, [kind] * 2, criterion).replace(costs={})
    least = pytest.approx(optimum(system), rel=0.01)
    assert lagrangian_bound(separable(system), 0.1) == least
    assert groups.from_groups(system, 1, 4, lambda share: None).value == least


@pytest.mark.parametrize(
    ("features", "kind"),
    [(["durations", "weather"], STAGES), (["revival", "spares"], LIFE), (["travel", "age_matrices"], STAGES)],
)
def test_hidden_wear_that_no_grid_of_beliefs_takes_costs_at_least_as_much_as_in_plain_sight(features, kind):
    seen = build(features, [kind] * 2, "horizon")
    kinds = [{"name": "look", "cost": 0.2}, {"name": "test", "cost": 0.5}]
    bound = best_bound(seen.replace(inspection={"kind": kinds, "observation": "readings"}))
    assert bound.source == "wear in plain sight"
    assert 0.97 * optimum(seen) < bound.value <= optimum(seen)


def test_a_group_need_not_have_every_kind_of_wear():
    system = build(["action_matrix", "downtime"], [STAGES, GAMMA], "horizon")
    system = system.replace(actions=[system.actions[0].replace(only_in=[1, 2]), system.actions[1]])
    assert 0 < groups.from_groups(system, 1, 4, lambda share: None).value <= optimum(system)


@pytest.mark.slow
def test_a_copula_has_a_bound_with_any_costs():
    system = build(["downtime", "groups"], [GAMMA] * 2, "horizon").replace(
        dependence={"copula": "gaussian", "parameter": 0.8}
    )
    policy = maintgym.train(system, "relaxation", tune=False)
    assert policy.info["bound_from"] == "each component with its share"
    assert 0 < policy.info["bound"] < maintgym.evaluate(system, policy, 2000).cost


def test_a_budget_of_several_steps_raises_the_bound():
    network = maintgym.load("BridgeNetwork")
    with_budget, without = (lagrangian_bound(separable(one), 1) for one in (network, network.replace(limits=None)))
    assert with_budget > 1.005 * without


def loaded(count, need, fatal=0.0):
    def entry(name, number, strength):
        return {
            "name": name,
            "count": number,
            "wear": {"process": "gamma", "shape": 1.0, "scale": 0.8},
            "limit": 4.0,
            "shock_load": {"distribution": "normal", "mean": 10, "sd": 3},
            "strength": strength,
        }

    return System(
        component=[entry("weak", 2, 12.0), entry("strong", count - 2, 14.0)],
        action=[{"name": "replace", "keep": 0, "cost": 2, "corrective_cost": 3}],
        shocks={"rate": 0.6, "fatal": fatal},
        structure={"k": need},
        costs={"system_failure": 80},
        horizon=6,
    )


@pytest.mark.parametrize(("need", "fatal"), [(1, 0.0), (2, 0.0), (2, 0.1)])
def test_loads_raise_the_bound_but_not_past_the_optimum(need, fatal):
    system = loaded(3, need, fatal)
    kinds = Kinds(system, 17)
    plain, apart = (_ascend(Dual(kinds, loads_apart=flag), 100)[0] for flag in (False, True))
    assert plain < apart < optimum(system)


def test_the_risk_of_loads_and_the_overcharge_agree_with_enumeration():
    system = loaded(5, 3)
    loads = Loads(system)
    intact = loads._intact[list(system.kinds)] ** 2
    sets = np.array(list(itertools.product([0, 1], repeat=5)))
    probabilities = np.where(sets, 1 - intact, intact).prod(axis=1)
    risk_of = np.array([probabilities @ ((sets | failed).sum(axis=1) > 2) for failed in sets])
    risks = loads.risks(2, 5)
    assert risks == pytest.approx([risk_of[sets.sum(axis=1) == size].min() for size in range(3)])
    prices = np.random.default_rng(0).uniform(0, 0.5, (20, 1, 2))
    failed, risk = most_overcharged(prices, np.array([2.0, 3.0]), risks[None])
    borne = sets[sets.sum(axis=1) <= 2]
    expected = (prices[..., list(system.kinds)] @ borne.T - risks[borne.sum(axis=1)]).max(axis=-1)
    assert (failed * prices).sum(axis=-1) - risk == pytest.approx(expected)


def simulated(system, agent="threshold", episodes=2000):
    """The cost of a tuned rule, and a margin for its error."""
    result = maintgym.evaluate(system, maintgym.train(system, agent, effort=0.05), episodes)
    return result.cost, 4 * result.stderr


@pytest.mark.parametrize("wear_counted", ["period", "elapsed"])
def test_minimal_repair_is_bounded_closely(wear_counted):
    system = maintgym.load("MinimalRepair").replace(wear_counted=wear_counted)
    cost, margin = simulated(system)
    assert 0.97 * cost < best_bound(system).value < cost + margin


@pytest.mark.parametrize("name", ["DefectsAgeShocks", "DefectsWearShocks"])
def test_defects_whose_replacement_is_free_have_their_optimum_as_the_bound(name):
    system = maintgym.load(name)
    system = system.replace(interval=14, intervals=(), costs=system.costs.replace(preventive=0))
    result = maintgym.evaluate(system, lambda observations: np.ones((len(observations), 1), int), 2000)
    assert 0.9 * result.cost < best_bound(system).value < result.cost + 4 * result.stderr


def test_defects_are_bounded_closely():
    system = maintgym.load("DefectsAgeShocks").replace(interval=10, intervals=(4, 10, 14))
    cost, margin = simulated(system)
    assert 0.93 * cost < best_bound(system).value < cost + margin


@pytest.mark.parametrize(
    ("name", "changes", "share"),
    [
        ("AlarmPaths", {"alarms": (), "costs": {"downtime": 80}, "maintenance": {"keep": 1, "cost": 50}}, 0.85),
        ("FatalShockPaths", {"maintenance": {"keep": 0.9, "cost": 200, "shock_memory": 0}}, 0.6),
        ("MultiStatePaths", {}, 0.75),
    ],
)
def test_paths_stay_below_a_tuned_rule(name, changes, share):
    system = maintgym.load(name).replace(intervals=(30, 15), **changes)
    cost, margin = simulated(system)
    assert share * cost < best_bound(system).value < cost + margin


def test_paths_that_may_last_for_ever_at_no_cost_are_refused():
    system = maintgym.load("AlarmPaths").replace(shocks={}, maintenance={"keep": 0.9})
    with pytest.raises(UnsupportedError, match="keeping a unit for ever may cost nothing"):
        best_bound(system)


@pytest.mark.parametrize("keys", [{"horizon": 400}, {"discount": 0.95}, {"horizon": 400, "discount": 0.95}])
def test_a_cost_rate_bounds_the_other_scores(keys):
    system = maintgym.load("MinimalRepair").replace(truncation=None, **keys)
    cost, margin = simulated(system)
    assert 0.8 * cost < as_score(system, 0.275, system.replacement.cost) < cost + margin


@pytest.mark.parametrize("true_state", [False, True])
def test_a_fatigue_system_that_is_best_left_alone_has_its_optimum_as_the_bound(true_state):
    dear = {"inspection": 1e5, "repair": 1e5}
    system = maintgym.load("Fatigue2of3Corr").replace(true_state=true_state, costs=dear)
    result = maintgym.evaluate(system, lambda observations: np.zeros((len(observations), 3), int), 4000)
    assert from_first_cracks(system, 1, 4, lambda share: None).value == pytest.approx(
        result.cost, rel=1e-4, abs=4 * result.stderr
    )


def test_foreseen_fatigue_failures_are_counted_as_a_planner_would_pay_them():
    system = maintgym.load("Fatigue48of50True")
    tables, random = system.probabilities, np.random.default_rng(0)
    failed = np.array([cracks[-1] for cracks in itertools.accumulate(tables.growth[:30], np.dot, initial=tables.fresh)])
    years = np.sort(np.searchsorted(failed[1:], random.random((20_000, 50))), axis=1)[:, 2:]
    costs = (20 * 0.95**years * (years < 30)).sum(axis=1)
    bound = from_first_cracks(system, 1, 4, lambda share: None)
    assert bound.value == pytest.approx(costs.mean(), abs=4 * costs.std() / len(costs) ** 0.5)
