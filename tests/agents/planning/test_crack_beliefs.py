"""The grid of beliefs about fatigue cracks, against the full tree of beliefs and against the simulator."""

import itertools

import numpy as np
import pytest

import maintgym
from maintgym.errors import UnsupportedError
from maintgym.model import FatigueSystem
from maintgym_agents.planning.beliefs.crack_policy import CrackPolicy
from maintgym_agents.planning.relaxation.hidden import from_crack_beliefs


def solved(system, effort=0.01):
    bound = from_crack_beliefs(system, effort, 4.0, lambda share: None)
    bound.policy.info["bound"] = bound.value
    return bound


def true_cost(system, parts, left):
    """The least cost of two parts, each an age and a belief, by the full tree."""
    tables, costs = system.probabilities, system.costs

    def step(age, belief, option):
        """The price, the probabilities of working and failed before (row) and after, and the parts that may follow."""
        before, grown = np.array([1 - belief[-1], belief[-1]]), belief @ tables.growth[age]
        if option == 2:
            return costs.repair, np.outer(before, [1 - tables.fresh[-1], tables.fresh[-1]]), [(0, tables.fresh)]
        masses = [grown * tables.detection, grown * (1 - tables.detection)] if option else [grown]
        changes = np.array([[1 - grown[-1], grown[-1] - belief[-1]], [0, belief[-1]]])
        return costs.inspection * option, changes, [(age + 1, mass) for mass in masses]

    is_down = np.array([0, system.need == 2, system.need == 2, 1])
    totals = []
    for options in itertools.product(range(3), repeat=2):
        prices, changes, following = zip(
            *(step(*part, one) for part, one in zip(parts, options, strict=True)), strict=True
        )
        total = sum(prices) + costs.campaign * any(options)
        total += costs.breakdown * (1 - is_down) @ np.kron(*changes) @ is_down
        for pair in itertools.product(*following) if left > 1 else ():
            later = true_cost(system, [(age, mass / mass.sum()) for age, mass in pair], left - 1)
            total += system.discount * pair[0][1].sum() * pair[1][1].sum() * later
        totals.append(total)
    return min(totals)


@pytest.mark.parametrize(("need", "breakdown"), [(2, 2e6), (1, 5e10)])
def test_the_bound_is_just_below_the_full_tree_of_beliefs(need, breakdown):
    costs = {"inspection": 0.1, "campaign": 0.2, "breakdown": breakdown}
    system = FatigueSystem(parts=2, need=need, horizon=3, true_state=True, costs=costs)
    truth = true_cost(system, [(0, system.probabilities.fresh)] * 2, 3)
    assert 0.97 * truth < solved(system).value <= truth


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
    for name in ("ages_3", "beliefs_3", "worth_3", "table_3"):
        with pytest.raises(ValueError, match="_3"):
            CrackPolicy.from_arrays(system, arrays | {name: arrays[name][1:]}, policy.info)


@pytest.mark.parametrize("name", ["Fatigue2of3", "Fatigue2of3CorrTrue", "Fatigue4of5True"])
def test_other_variants_are_refused(name):
    with pytest.raises(UnsupportedError, match="independent parts with true_state"):
        solved(maintgym.load(name))
