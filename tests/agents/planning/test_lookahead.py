import itertools
import pickle

import numpy as np
import pytest

import maintgym
from maintgym import InputError, UnsupportedError
from maintgym.benchmark import training_seed
from maintgym.benchmark.evaluation import simulate
from maintgym.catalog.references import shipped_for
from maintgym.engine.frame import LEDGER
from maintgym_agents.planning.lookahead.batches import BatchPlanner
from maintgym_agents.planning.lookahead.bins import unit_groups, wear_levels
from maintgym_agents.planning.lookahead.expected import ExpectedCosts
from maintgym_agents.planning.lookahead.learner import Learner
from maintgym_agents.planning.lookahead.noise import ErrorWeights, ShockLuck
from maintgym_agents.planning.lookahead.policy import PostDecisionPolicy
from tests.hidden_systems import HIDDEN, STAGES, life
from tests.systems import GAMMA, REPAIR, REPLACE, assert_mean, small_system, started
from tests.work_systems import EVERYTHING

PRICED = {
    "work": EVERYTHING.replace(costs={"setup": 3}),
    "hidden": STAGES,
    "whole": small_system(3, maintenance="system", intervals=[1.0, 2.0], corrective="forced", costs={"setup": 4}),
}


def untrained(system):
    return PostDecisionPolicy(system, unit_groups(system), wear_levels(system))


def random_steps(system, size=2000, steps=8):
    """The observations before and after each of some steps with random actions, what was done, and the ledger."""
    simulator, rng = started(system, size, timing=False), np.random.default_rng(0)
    after = simulator.observe()
    for _ in range(steps):
        actions = rng.integers(system.layout.options, size=simulator.actions.shape)
        before = after
        after, ledger, *_ = simulator.step(actions * (rng.random(actions.shape) < 0.4))
        yield before, after, simulator.actions, dict(zip(LEDGER, ledger.T, strict=True))


def wear_after(system, action, **start):
    """The first group's histogram of wear after an action."""
    policy = untrained(system)
    inputs, _, _ = BatchPlanner(policy).describe(
        started(system, 1, timing=False, **start).observe(), np.array([action])
    )
    return inputs[0, : policy.bins.levels + 2]


@pytest.mark.parametrize("system", PRICED.values(), ids=PRICED)
def test_the_price_of_a_plan_is_what_the_env_charges_on_average(system):
    policy, kinds = untrained(system), ("preventive", "corrective", "setup", "inspection", "spares")
    for before, _, done, ledger in random_steps(system):
        prices = BatchPlanner(policy).describe(before, done)[2]
        assert prices.mean() > 0.5
        assert_mean(np.round(sum(ledger[f"{kind}_cost"] for kind in kinds) - prices, 4), 0.0)


def test_the_expected_cost_of_failures_is_what_the_env_charges_on_average():
    part = {"wear": HIDDEN["stages of uncertain age"].components[0].wear, "limit": None, "found_cost": [0, 2, 7]}
    costs = {"found_down": 20, "system_failure": 9}
    system = small_system(2, part, inspection={}, action=[REPLACE], costs=costs, horizon=20.0)
    expected = ExpectedCosts(system)
    assert expected.is_exact
    assert not ExpectedCosts(maintgym.load("NoisyGirders")).is_exact  # Its shocks make the failures dependent.
    for before, after, _, ledger in random_steps(system):
        assert_mean(ledger["failure_cost"] - expected.found(before) - expected.failure(after), 0.0)


def test_a_repair_that_may_fail_leaves_both_outcomes():
    system = small_system(horizon=5.0, action=[REPAIR | {"success": 0.75}])
    assert wear_after(system, [1], wear=[2.5]) == pytest.approx(0.75 * np.eye(14)[3] + 0.25 * np.eye(14)[6])
    assert wear_after(system, [1], wear=[5.0]) == pytest.approx(np.eye(14)[13])  # It does not mend a failure.


def test_a_repair_of_a_life_takes_back_the_age_and_not_the_share_that_shows_it():
    system = small_system(1, life(), horizon=5.0)
    assert wear_after(system, [1], age=[4.0]) == pytest.approx(wear_after(system, [0], age=[2.0]), abs=1e-5)


@pytest.mark.parametrize("name", ["SparePumps", "TravellingMaintainer"])
def test_the_search_finds_the_action_that_is_best_by_the_network(name):
    system = maintgym.load(name)  # The first has too many joint actions for the search to list them.
    policy = maintgym.train(system, "lookahead", steps=40_000)
    inner, outer, direct = (policy.weights[name].astype(float) for name in ("inner", "outer", "direct"))

    def worth(seen, actions):
        inputs, clocks, prices = BatchPlanner(policy).describe(np.tile(seen, (len(actions), 1)), actions)
        sums = np.hstack([inputs, clocks]) @ inner
        by_clock = (sums + np.sqrt(sums**2 + 1)) @ outer.T + inputs @ direct[:, :-1].T + direct[:, -1]
        return prices + (by_clock * clocks).sum(axis=1)

    *_, (observations, *_) = random_steps(system, size=40)
    every = np.array(list(itertools.product(*map(range, system.layout.options))))
    misses = []
    for seen, action in zip(observations, policy(observations, 7), strict=True):
        simulator = started(system, len(every), timing=False)
        simulator.restore(np.tile(seen, (len(every), 1)), np.random.default_rng(0))
        simulator.step(every)
        starts = system.layout.options.cumsum() - system.layout.options
        unmasked = system.action_masks(seen[None])[0][starts + simulator.actions].all(axis=1)
        misses.append(worth(seen, action[None])[0] - worth(seen, simulator.actions[unmasked]).min())
    assert np.mean(np.abs(misses) < 0.01) >= (0.8 if name == "SparePumps" else 1)


def test_it_replaces_worn_parts_and_orders_spares_before_it_has_learned_anything():
    system = maintgym.load("SparePumps")
    result = maintgym.evaluate(system, Learner(system, 0, 0.2, 0.3).policy, 100)
    assert result.totals["replacements"].min() > system.spares.stock
    assert result.cost < maintgym.evaluate(system, untrained(system), 100).cost


def two_kinds_of_state(rng, size=20_000):
    """Which of some states are risky, and a hidden layer that shows it."""
    hidden = np.ones((size, 65), np.float32)
    hidden[:, 0] = is_risky = rng.random(size) < 0.5
    return is_risky, hidden


def test_the_luck_with_shocks_is_removed_in_each_state_and_the_mean_stays():
    rng, luck = np.random.default_rng(0), ShockLuck(maintgym.load("Fleet100"))  # It has 0.25 shocks in a step.
    for _ in range(3):
        is_risky, hidden = two_kinds_of_state(rng)
        shocks = rng.poisson(0.25, len(hidden))
        errors = luck.remove(
            np.where(is_risky, 100.0, 20.0) * (shocks - 0.25) + 1, hidden, shocks, np.ones(len(hidden))
        )
    assert errors.mean() == pytest.approx(1, abs=0.1)
    assert errors.std() < 2  # It was 36, and one cost for all states would leave 20.


def test_the_weight_of_a_step_depends_on_its_state_and_not_on_its_error():
    rng, weigher = np.random.default_rng(0), ErrorWeights()
    for _ in range(2):
        is_risky, hidden = two_kinds_of_state(rng)
        weights = weigher.weigh(rng.normal(0, np.where(is_risky, 10, 1)), hidden)
    assert np.ptp(weights[is_risky]) < 1e-3
    assert weights[~is_risky].min() > 3 * weights[is_risky].max()


def test_the_curve_ends_with_the_cost_of_the_result():
    policy = maintgym.train("Fleet10", "lookahead", steps=25_000)
    assert policy.info["curve"][-1][1] == simulate(policy.system, policy, 16, training_seed(0, "curve")).cost


def test_it_learns_when_an_inspection_is_worth_its_price():
    def inspections(price):
        wear = {"process": "markov", "matrix": [[0.9, 0.1, 0], [0, 0.8, 0.2], [0, 0, 1]]}
        keys = {"inspection": {"cost": price}, "action": [REPLACE | {"cost": 30, "corrective_cost": 30}]}
        system = small_system(1, {"wear": wear, "limit": None}, costs={"found_down": 60}, discount=0.9, **keys)
        policy = maintgym.train(system, "lookahead", steps=100_000)
        return maintgym.evaluate(system, policy, 50).breakdown["inspection"] / price

    assert inspections(0.5) > 3
    assert inspections(25) == 0


@pytest.mark.parametrize("changes", [{}, {"horizon": None}, {"horizon": None, "discount": 0.9}])
@pytest.mark.slow
def test_it_comes_near_the_optimum_under_each_criterion(changes):
    system = maintgym.load("TwoOfThree").replace(**changes)
    optimum = maintgym.train(system, "optimal").info["optimum"]
    policy = maintgym.train(system, "lookahead", steps=600_000 if system.discount < 1 else 300_000)
    assert maintgym.evaluate(system, policy, 1000).cost < 1.08 * optimum


@pytest.mark.parametrize("name", ["TravellingMaintainer", "SparePumps", "PowerLawSeries", "AgeShocks"])
@pytest.mark.slow
def test_it_comes_near_the_optimum_with_trips_orders_and_intervals(name):
    policy = maintgym.train(name, "lookahead", steps=1_000_000)
    optimum = shipped_for(policy.system).reference.value
    assert maintgym.evaluate(name, policy, 2000).cost < 1.05 * optimum


@pytest.mark.parametrize("changes", [{}, {"limits": {"crew": 5, "budget": 300}}, {"limits": {"budget": 100}}])
def test_its_plans_keep_to_the_limits_and_survive_storage(changes, tmp_path):
    system = maintgym.load("Fleet10").replace(**changes)
    policy = maintgym.train(system, "lookahead", steps=30_000)
    result = maintgym.evaluate(system, policy, 50)
    assert not result.totals["refused"].any()
    assert (result.breakdown["setup"] > 0) == (changes != {"limits": {"budget": 100}})  # The set-up is 150.
    policy.save(tmp_path / "policy.zip")
    for copy in (maintgym.load_policy(tmp_path / "policy.zip"), pickle.loads(pickle.dumps(policy))):
        assert maintgym.evaluate(system, copy, 50).cost == result.cost


@pytest.mark.parametrize("lists_all", [True, False])
def test_the_env_drops_nothing_that_it_asks_for(lists_all):
    pumps, valve = EVERYTHING.components
    system = EVERYTHING.replace(corrective="chosen")
    system = system if lists_all else system.replace(components=[pumps.replace(count=6), valve], structure={"k": 5})
    policy, rng = untrained(system.replace(spares=None) if lists_all else system), np.random.default_rng(0)
    for weights in policy.weights.values():  # Such values make every kind of action look good at times.
        weights[:] = rng.normal(0, 3, weights.shape)
    result = maintgym.evaluate(policy.system, policy, 100)
    assert result.totals["replacements"].any()
    assert not result.totals["refused"].any()


def test_a_seed_gives_one_result():
    first, second = (maintgym.train("Fleet10", "lookahead", steps=3000) for _ in range(2))
    assert all(np.array_equal(first.weights[name], second.weights[name]) for name in ("inner", "outer", "direct"))
    assert first.weights["outer"].any()


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [("inner", np.nan, "do not fit"), ("groups", 3, "do not fit"), ("groups", -1, "do not fit"), ("levels", 0, "1 to")],
)
def test_a_file_with_bad_arrays_is_refused(name, value, reason, tmp_path, monkeypatch):
    policy = untrained(maintgym.load("TwoOfThree"))
    arrays = policy.to_arrays()
    arrays[name].flat[0] = value
    monkeypatch.setattr(policy, "to_arrays", lambda: arrays)
    policy.save(tmp_path / "policy.zip")
    with pytest.raises(InputError, match=reason):
        maintgym.load_policy(tmp_path / "policy.zip")


def test_what_it_cannot_plan_is_refused_with_the_reason():
    with pytest.raises(UnsupportedError, match="finite family"):
        maintgym.train("Tijms", "lookahead")
    parts = [{"name": f"part-{number}", "wear": GAMMA, "limit": 5.0} for number in range(60)]
    system = maintgym.System(
        horizon=5.0,
        component=parts,
        travel={"site": [{"name": f"at-{part['name']}", "components": [part["name"]]} for part in parts]},
        action=[REPLACE, *({"name": f"load-{tenths}", "speed": tenths / 10} for tenths in range(1, 5))],
    )
    with pytest.raises(UnsupportedError, match="its limit is 5,000"):
        maintgym.train(system, "lookahead")
