"""The bounds for fatigue cracks, against the full tree of beliefs and against the simulator."""

import itertools
import math
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import maintgym
from maintgym.errors import UnsupportedError
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import probability_down
from maintgym_agents.planning.beliefs.crack_grid import Parts, outcomes
from maintgym_agents.planning.beliefs.crack_policy import CrackPolicy, breakdown_costs
from maintgym_agents.planning.beliefs.crack_solve import solve_cracks
from maintgym_agents.planning.beliefs.crack_update import bellman_update
from maintgym_agents.planning.beliefs.minimising import contract
from maintgym_agents.planning.relaxation.families.crack_prices import cost_with_prices
from maintgym_agents.planning.relaxation.families.crack_triples import breakdown_shares, cost_of_triples
from maintgym_agents.planning.relaxation.families.crack_types import Crowds, type_weights
from maintgym_agents.planning.relaxation.families.fatigue import from_crack_beliefs


def solved(system, effort=0.01):
    bound = from_crack_beliefs(system, effort, 4.0, lambda share: None)
    if bound.policy:
        bound.policy.info["bound"] = bound.value
    return bound


def histories(tables, years):
    """For each year, by (history of one part, option): its chances of being failed, and of each next history."""
    parts = [(0, tables.first[0])]
    for _ in range(years):
        changes, onward = np.zeros((len(parts), 3, 2, 2)), np.zeros((len(parts), 3, 3 * len(parts) + 1))
        following = []
        for number, (age, belief) in enumerate(parts):
            grown = belief @ tables.growth[age]
            changes[number, :2] = [[1 - grown[-1], grown[-1] - belief[-1]], [0, belief[-1]]]
            changes[number, 2] = np.outer([1 - belief[-1], belief[-1]], [1 - tables.fresh[-1], tables.fresh[-1]])
            for option, mass in [(0, grown), (1, grown * tables.detection), (1, grown * (1 - tables.detection))]:
                onward[number, option, len(following)] = mass.sum()
                following.append((age + 1, mass / mass.sum()))
        onward[:, 2, -1] = 1.0
        yield changes.reshape(-1, 3, 4), onward
        parts = [*following, (0, tables.fresh)]


def true_cost(system, tables):
    """The least cost of independent parts, over all their histories."""
    count, costs, values = system.parts, system.costs, None
    before, after = np.sum(np.divmod(np.indices((4,) * count), 2), axis=1) > count - system.need
    for changes, onward in reversed(list(histories(tables, system.steps))):
        totals = []
        for options in itertools.product(range(3), repeat=count):
            own = [changes[:, option] for option in options]
            risk = contract(1.0 * (after & ~before), own)
            if not system.true_state:
                rise = contract(1.0 * after - before, own)
                risk = np.where(rise >= 0, rise, contract(1.0 * after, own))
            work = costs.inspection * options.count(1) + costs.repair * options.count(2) + costs.campaign * any(options)
            later = 0 if values is None else contract(values, [onward[:, option] for option in options])
            totals.append(work + costs.breakdown * risk + system.discount * later)
        values = reduce(np.minimum, totals)
    return values.item()


def quick_cracks(system, years):
    """Tables in which a year is as long as several, so that a short horizon has failures and news."""
    tables = system.probabilities
    growth = np.linalg.matrix_power(tables.growth[5], years)
    return tables._replace(growth=np.broadcast_to(growth, tables.growth.shape))


@pytest.mark.parametrize("true_state", [True, False])
@pytest.mark.parametrize(("need", "breakdown"), [(2, 2e6), (1, 5e10)])
def test_the_bound_is_just_below_the_full_tree_of_beliefs(need, breakdown, true_state):
    costs = {"inspection": 0.1, "campaign": 0.2, "breakdown": breakdown}
    system = FatigueSystem(parts=2, need=need, horizon=3, true_state=true_state, costs=costs)
    truth = true_cost(system, system.probabilities)
    assert (0.97 if true_state else 0.85) * truth < solved(system).value <= truth


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_of_three_parts_is_just_below_their_full_tree(seed):
    random, need = np.random.default_rng(seed), 2 + seed // 2
    prices = {"inspection": 0.3, "repair": 10, "campaign": 0.5, "breakdown": 200 * 30 ** (3 - need)}
    costs = {name: price * random.lognormal() for name, price in prices.items()}
    system = FatigueSystem(parts=3, need=need, horizon=4, true_state=seed % 2 == 0, costs=costs)
    tables = quick_cracks(system, int(random.integers(4, 9)))
    truth = true_cost(system, tables)
    bound = solve_cracks(system, tables, 0.05, 4.0, lambda share: None).values[0]
    assert (0.97 if system.true_state else 0.7) * truth < bound <= truth * (1 + 1e-5)


@pytest.mark.parametrize(("parts", "size"), [(1, 9), (2, 9), (3, 70)])
def test_the_update_gives_the_least_cost_and_its_action_for_any_order_of_the_parts(parts, size):
    random = np.random.default_rng(parts)
    system = FatigueSystem(parts=parts, need=max(parts - 1, 1), true_state=True, costs={"campaign": 2, "breakdown": 90})
    points = Parts(random.integers(0, 30, size), random.dirichlet(np.full(30, 0.1), size))
    onward = random.dirichlet(np.full(8, 0.1), (size, 3))
    onward[:, 2] = onward[0, 2]
    later = 100 * random.random((8,) * parts)
    later = np.mean([later.transpose(order) for order in itertools.permutations(range(parts))], axis=0)
    failing, totals = outcomes(points, system.probabilities), np.empty((3,) * parts + (size,) * parts)
    for options in itertools.product(range(3), repeat=parts):
        totals[options] = options.count(1) + 20 * options.count(2) + 2 * any(options)
        totals[options] += contract(breakdown_costs(system), [failing[:, option] for option in options])
        totals[options] += 0.95 * contract(later, [onward[:, option] for option in options])
    values, choices = bellman_update(system, system.probabilities, points, onward, later.astype(np.float32))
    np.testing.assert_allclose(values, totals.min(axis=tuple(range(parts))), rtol=1e-5)
    places = random.integers(0, size, (500, parts))
    np.testing.assert_allclose(totals[(*choices.options(places).T, *places.T)], values[(*places.T,)], rtol=1e-5)


@pytest.mark.slow
def test_the_bracket_of_two_of_three_is_narrow():
    policy = solved(maintgym.load("Fatigue2of3"), effort=1).policy
    regret = maintgym.evaluate("Fatigue2of3", policy, 2000, regret=policy).regret
    assert 0 < regret.value < 0.07 * regret.optimum


@pytest.mark.parametrize("seed", range(8))
def test_prices_and_triples_stay_below_the_full_tree_of_four_parts(seed):
    random, need = np.random.default_rng(seed), (3, 3, 4, 2)[seed // 2]
    prices = {"inspection": 0.3, "repair": 10, "campaign": 0.5, "breakdown": 200 * 100 ** (4 - need)}
    costs = {name: price * random.lognormal() for name, price in prices.items()}
    system = FatigueSystem(parts=4, need=need, horizon=3, true_state=seed % 2 == 0, costs=costs)
    tables = quick_cracks(system, int(random.integers(4, 12)))
    truth = true_cost(system, tables)
    # With two parts to spare, the prices can be very loose.
    assert (0.2 * truth if need > 2 else 0) < cost_with_prices(system, tables, 0.2, 4.0) <= truth
    if system.true_state and need == 3:
        assert 0.5 * truth < cost_of_triples(system, tables, 0.01, 4.0) <= truth


@pytest.mark.parametrize(("parts", "spare"), [(4, 0), (5, 1), (7, 2), (4, 3)])
def test_prices_overcharge_no_beliefs_by_more_than_the_worst_crowd(parts, spare):
    random = np.random.default_rng(parts)
    types, prices = random.dirichlet([1, 1, 5], 3), random.random(3) / parts
    crowds = Crowds(types, parts, spare)
    assert len(crowds.counts) == math.comb(parts + 3, 3)
    most = crowds.overcharges(prices[None], np.array([2.0]), np.array([0.5]), slice(None))[0].max()
    corners, found = np.vstack([types, np.eye(3)]), []
    for _ in range(400):
        chances = random.dirichlet(random.dirichlet(np.full(6, 0.3)) + 0.01, parts) @ corners
        before, after = (probability_down(failed, spare) for failed in (chances[:, 0], 1 - chances[:, 2]))
        found.append(type_weights(chances, types, prices).sum(axis=0) @ prices - 2 * (after - before) - 0.5 * after)
    assert most - 0.15 < max(found) <= most + 1e-9


@pytest.mark.parametrize("parts", [4, 5, 6, 10])
def test_all_triples_together_pay_for_no_more_than_one_breakdown(parts):
    shares = [*breakdown_shares(parts), *[0.0] * parts]
    totals = []
    for doomed in range(parts + 1):
        inside = [sum(part < doomed for part in triple) for triple in itertools.combinations(range(parts), 3)]
        totals.append(sum(max(count - 1, 0) * shares[doomed - count] for count in inside))
    assert max(totals) == pytest.approx(1) and min(shares) >= 0


@pytest.mark.parametrize(("parts", "need"), [(2, 2), (4, 3), (6, 4)])
def test_correlated_parts_that_are_best_left_alone_cost_no_less_than_the_bound(parts, need):
    dear = {"inspection": 1e5, "repair": 1e5}
    system = FatigueSystem(parts=parts, need=need, horizon=5, correlated=True, true_state=True, costs=dear)
    tables, down = system.probabilities, []
    for cracks in itertools.accumulate(tables.growth[:5], np.dot, initial=tables.first):
        down.append(tables.factor @ [probability_down(np.full(parts, one), parts - need) for one in cracks[:, -1]])
    truth = 10_000 * 0.95 ** np.arange(5) @ np.diff(down)
    bound = solved(system)
    assert 0 < bound.value <= truth and bound.source.endswith("shared factor known")


def test_the_residuals_add_up_to_the_simulated_cost_and_the_policy_can_be_saved(tmp_path):
    costs = {"inspection": 0.3, "repair": 5, "breakdown": 300}
    system = FatigueSystem(parts=2, need=2, horizon=15, true_state=True, costs=costs)
    solved(system).policy.save(tmp_path / "policy.zip")
    policy = maintgym.load_policy(tmp_path / "policy.zip")
    result = maintgym.evaluate(system, policy, 3000, regret=policy)
    regret = result.regret
    assert abs(result.cost - regret.optimum - regret.value) < 3.5 * result.stderr
    assert 0 < regret.value < 0.15 * regret.optimum and regret.stderr < result.stderr / 5
    arrays = policy.to_arrays()
    for name in ("ages_3", "beliefs_3", "table_3"):
        with pytest.raises(ValueError, match="_3"):
            CrackPolicy.from_arrays(system, arrays | {name: arrays[name][1:]}, policy.info)


def test_the_residuals_hold_the_published_risk_of_a_year_with_a_repair():
    system = maintgym.load("Fatigue2of3")
    policy = solved(system, effort=1e-3).policy
    always = maintgym.evaluate(system, lambda seen: np.tile([2, 0, 0], (len(seen), 1)), 2, regret=policy)
    assert always.regret.optimum + always.regret.value == pytest.approx(always.cost, rel=1e-4)


def test_the_published_risk_of_correlated_parts_is_refused():
    with pytest.raises(UnsupportedError, match="no real cracks"):
        solved(maintgym.load("Fatigue2of3Corr"))


@pytest.mark.filterwarnings("ignore:The score of")  # So few episodes show no breakdown.
def test_a_stored_policy_with_near_mixes_acts_as_when_it_was_saved():
    policy = maintgym.load_policy(Path(__file__).parents[2] / "stored/1-added/policies/crack-grid-nearest.zip")
    assert maintgym.evaluate(policy.system, policy, 50).cost == pytest.approx(4.35860475)
