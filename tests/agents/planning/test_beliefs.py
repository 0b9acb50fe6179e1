"""The grid of beliefs against the full tree of beliefs, against the simulator, and against published values."""

import itertools
from functools import reduce

import numpy as np
import pytest
from scipy.optimize import linprog

import maintgym
from maintgym.benchmark.regret import Regret
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import System
from maintgym_agents.planning.beliefs import polishing, solve
from maintgym_agents.planning.beliefs.grid import BeliefGrid
from maintgym_agents.planning.beliefs.policy import BeliefPolicy
from maintgym_agents.planning.beliefs.problem import Problem
from maintgym_agents.planning.relaxation.hidden import from_beliefs, from_exact_readings, from_known_effects
from tests.hidden_systems import BREAKABLE, DAMAGED, DERATE, LOOK, PATCH, PROBE, RANDOM, SITE, TWO_VALUES, YOUNG
from tests.systems import GAMMA, INVERSE_GAUSSIAN, REPAIR, REPLACE, small_system


def bound_of(system, effort=0.002, method=from_beliefs):
    return method(system, effort, 4.0, lambda share: None)


def generated(seed):
    """Two or three parts of three stages, with random numbers everywhere. Every third system has shocks."""
    rng = np.random.default_rng(seed)
    count = 2 + (seed % 4 == 0)
    parts = []
    for number in range(count):
        matrix = [rng.dirichlet([4, 2, 1]).tolist(), [0, *rng.dirichlet([2, 1]).tolist()], [0, 0, 1]]
        parts.append(
            {
                "name": f"part-{number}",
                "wear": {"process": "markov", "matrix": matrix, "start": rng.dirichlet([3, 2, 1]).tolist()},
                "actions": {
                    "replace": {"cost": rng.uniform(3, 9), "corrective_cost": 10, "success": rng.uniform(0.7, 1)}
                },
                "inspection": {"cost": rng.uniform(0, 0.6), "matrix": rng.dirichlet([0.4, 0.4], 3).tolist()},
            }
        )
    names = ["setup", "found_down", "system_failure", "downtime"]
    return System(
        horizon=5 - count,
        discount=rng.choice([1, 0.8]),
        structure={"k": int(rng.integers(1, count + 1))},
        costs=dict(zip(names, rng.uniform(0, [1, 15, 15, 9]), strict=True)),
        shocks={"rate": 0.3, "fatal": 0.6} if seed % 3 == 0 else None,
        inspection={},
        action=[{"name": "replace", "keep": 0}],
        component=parts,
    )


def true_optimum(system):
    """By the full tree of joint beliefs, written straight from the step rules."""
    units, costs = system.units, system.costs
    failed = np.array(list(itertools.product(range(3), repeat=len(units)))) == 2
    down = (~failed).sum(axis=1) < system.structure["k"]
    fatal = 1 - np.exp(-0.3 * 0.6) if system.shocks else 0.0
    worn = (1 - fatal) * reduce(np.kron, [np.array(unit.wear.matrix) for unit in units])
    worn[:, -1] += fatal
    steps = []
    for options in itertools.product(range(3), repeat=len(units)):
        done, readings, prices = [], [], costs.setup * any(options) + costs.found_down * down
        for number, (unit, option) in enumerate(zip(units, options, strict=True)):
            terms = unit.actions["replace"]
            success = terms.success * (option == 1)
            done.append((1 - success) * np.eye(3) + success * np.eye(3)[[0, 0, 0]])
            readings.append(np.array(unit.inspection.matrix) if option == 2 else np.ones((3, 1)))
            prices = prices + [0, np.where(failed[:, number], 10, terms.cost), unit.inspection.cost][option]
        done = reduce(np.kron, done)
        # A fatal shock comes at an exponential time, and the system is down from then on.
        up_time = fatal / (0.3 * 0.6) if system.shocks else 1.0
        prices = prices + costs.downtime * (1 - up_time * (1 - done @ down)) + costs.system_failure * done @ worn @ down
        steps.append((prices, done @ worn, reduce(np.kron, readings)))

    def values(masses, left):
        each = []
        for prices, matrix, readings in steps:
            later = 0.0
            if left > 1:
                after = (masses @ matrix)[:, None] * readings.T
                later = values(after.reshape(-1, len(down)), left - 1).reshape(len(masses), -1).sum(axis=1)
            each.append(masses @ prices + system.discount * later)
        return np.min(each, axis=0)

    return values(reduce(np.kron, [np.array(unit.wear.start) for unit in units])[None], system.steps)[0]


@pytest.mark.parametrize("seed", range(24))
def test_the_bound_never_passes_the_full_tree_of_beliefs(seed):
    system = generated(seed)
    truth = true_optimum(system)
    coarse, fine = (bound_of(system, effort) for effort in (1e-4, 0.002))
    assert coarse.proven and max(coarse.value, fine.value) <= truth * (1 + 1e-9)
    assert system.shocks or fine.value > 0.995 * truth


def test_a_mix_is_exact_and_keeps_as_much_uncertainty_as_any():
    part, rng = Problem(generated(1)).parts[0], np.random.default_rng(0)
    grid, beliefs = BeliefGrid(part, rng.dirichlet([1, 1, 1], 12)), rng.dirichlet([0.5, 0.5, 0.5], 20)
    weights = grid.mix(beliefs)
    assert (weights >= 0).all() and np.allclose(weights @ grid.beliefs, beliefs, atol=1e-12)
    sharpness = ((grid.beliefs @ part.features) ** 2).sum(axis=1)
    best = [linprog(sharpness, A_eq=grid.beliefs.T, b_eq=belief).fun for belief in beliefs]
    assert weights @ sharpness == pytest.approx(best, abs=1e-8)


def staged(count=2, wear=None, part=None, **keys):
    wear = {"process": "markov", "matrix": YOUNG, "start": [0.7, 0.3, 0], **(wear or {})}
    usual = {"horizon": 8, "inspection": {"cost": 0.3, "matrix": LOOK}, "costs": {"system_failure": 20, "setup": 1}}
    return small_system(count, {"wear": wear, "limit": None, **(part or {})}, **(usual | {"action": [REPLACE]} | keys))


KINDS = [{"name": "look", "cost": 0.2, "detection": [0.1, 0.6, 0.9]}, {"name": "probe", "cost": 0.6, "matrix": PROBE}]
EXACT = {
    "work": staged(
        part={"running_cost": [0, 1, 2], "found_cost": [0, 0.5, 1], "actions": {"back": {"stages_back": 2}}},
        inspection={"with_actions": True, "kind": KINDS[:1], "pays_setup": False},
        action=[
            {"name": "patch", "matrix": PATCH, "success": 0.7, "speed": 0.5, "cost": [1, 2, 4], "pays_setup": False},
            {"name": "back", "stages_back": 1, "cost": 2, "opportunistic": True, "crew": 1},
            {**REPLACE, "renew_to": [0.9, 0.1, 0], "pauses_wear": True},
            DERATE,
        ],
        group=[{"name": "deck", "components": ["unit-1"], "setup": 2}],
    ),
    "crew": staged(
        3,
        structure={"paths": [["unit-1", "unit-2"], ["unit-3"]]},
        corrective="forced",
        failures="hidden",
        limits={"crew": 1},
        inspection={"kind": KINDS},
        costs={"downtime": 30, "found_down": 5, "inspection": 0.5},
    ),
    "long run": staged(horizon=None, inspection={"every_step": True, "cost": 0.1, "matrix": LOOK}),
    "discounted": staged(1, part=BREAKABLE, horizon=None, discount=0.7, shocks={"rate": 0.5, "fatal": 0.1}),
    "shared effect": staged(wear={"effects": {"site": 1.0}}, effect=SITE, learn_effects=True),
    "both effects": staged(1, RANDOM, effect=SITE, learn_effects=True, action=[{**REPLACE, "success": 0.8}]),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_residuals_add_up_to_the_simulated_cost_above_the_bound(name):
    system, rng = EXACT[name], np.random.default_rng(0)
    solution = maintgym.train(system, "relaxation", effort=0.03 if system.effects else 0.005)
    assert solution.info["bound_proven"] and solution.info["bound_regret"]
    episodes = 30 if name == "long run" else 3000

    def at_random(seen):
        return rng.integers(system.layout.options[0], size=(len(seen), len(system.units)))

    for policy in (at_random, solution):
        result = maintgym.evaluate(system, policy, episodes, regret=solution)
        regret = result.regret
        assert abs(result.cost - regret.optimum - regret.value) < 3.5 * np.hypot(result.stderr, regret.stderr)
    assert regret.above_bound and regret.optimum == solution.info["bound"]
    assert -3 * regret.stderr < regret.value < 0.04 * regret.optimum and regret.stderr < result.stderr / 3
    assert not result.totals["refused"].any() or system.corrective == "forced"
    stored = Regret.from_dict(regret.to_dict(), regret.criterion, regret.losses, regret.durations)
    assert regret.to_dict()["optimum"] is None and (stored.above_bound, stored.optimum) == (True, regret.optimum)


def measured(count=1, part=None, **keys):
    usual = {"horizon": 10, "inspection": {"cost": 0.2, "sd": 0.4}, "costs": {"system_failure": 15, "downtime": 10}}
    return small_system(count, {"limit": 8.0, **(part or {})}, **(usual | keys))


INEXACT = {
    "shocks": measured(2, DAMAGED, shocks={"rate": 0.1}, action=[REPLACE]),
    "repairs": measured(
        part={"wear": INVERSE_GAUSSIAN, "initial_wear": {"distribution": "uniform", "low": 0, "high": 1}},
        action=[{**REPAIR, "success": 0.8}, REPLACE],
        inspection={"cost": 0.1, "detection": [0.05, 0.3, 0.9]},
    ),
    "unit effect": measured(part={"wear": GAMMA | {"scale": 0.5, "unit_effect": TWO_VALUES}}, learn_effects=True),
    "stages with shocks": staged(part=BREAKABLE, shocks={"rate": 0.5}),
}


@pytest.mark.parametrize("name", INEXACT)
@pytest.mark.slow
def test_the_policy_costs_a_little_more_than_the_bound(name):
    system = INEXACT[name]
    bound = bound_of(system, 0.02)
    result = maintgym.evaluate(system, bound.policy, 1500)
    assert 0.85 * result.interval[0] < bound.value < result.cost + 3 * result.stderr
    assert bound.proven == (name == "stages with shocks")
    with pytest.raises(InputError, match="belief is exact"):
        maintgym.evaluate(system, bound.policy, 2, regret=bound.policy)


def test_free_and_exact_readings_give_the_optimum_in_plain_sight():
    system = measured(inspection={"every_step": True})
    optimum = maintgym.train(system.replace(inspection=None), "optimal").info["optimum"]
    assert 0.97 * optimum < bound_of(system, 0.02).value < optimum


def test_the_gradient_of_a_grid_s_loss_agrees_with_differences():
    problem, rng = Problem(generated(1)), np.random.default_rng(0)
    part, points = problem.parts[0], rng.dirichlet([2, 2, 2], 6)
    matrices, _ = polishing._successor_matrices(part, problem.events)
    weights = rng.random((len(matrices), 9))
    change = 1e-7 * (rng.dirichlet([1, 1, 1], 6) - points)
    (loss, gradient), (moved, _) = (
        polishing.loss_and_gradient(BeliefGrid(part, one), matrices, weights) for one in (points, points + change)
    )
    assert loss > 0 and moved - loss == pytest.approx((gradient * change).sum(), rel=1e-3)


@pytest.mark.slow
def test_moving_the_points_raises_the_bound_but_not_past_that_of_a_fine_grid(monkeypatch):
    system = measured(horizon=20, inspection={"cost": 0.5, "sd": 0.4})

    def bound(size):
        return solve._Solver(Problem(system), 1e11, lambda share: None).refined([size]).values.bound

    moved = bound(14)
    monkeypatch.setattr(solve, "_POLISHED_FROM", 2.0)
    assert bound(14) < moved < bound(150)


def test_readings_alone_get_the_bound_of_beliefs():
    system = staged(inspection={"cost": 0.3, "matrix": PATCH, "observation": "readings"})
    policy = maintgym.train(system, "relaxation", effort=0.002, tune=False)
    assert policy.info["bound"] == bound_of(staged(inspection={"cost": 0.3, "matrix": PATCH})).value
    assert "bound_regret" not in policy.info


def test_the_bridge_girder_has_its_known_optimum():
    assert 4603.0 < maintgym.train("BridgeGirder", "relaxation").info["bound"] <= 4603.40


def test_known_effects_give_the_mean_optimum():
    def system(wear, **keys):
        part = {"wear": GAMMA | {"power": 0.7, **wear}}
        return small_system(1, part, horizon=12, costs={"downtime": 30, "setup": 1}, **keys)

    known = [maintgym.train(system({"scale": scale}), "optimal").info["optimum"] for scale in (0.9, 1.5, 2.3)]
    bound = bound_of(system({"scale": 0.5, "effects": {"site": 1}}, effect=SITE), 0.03, from_known_effects)
    assert 0.98 < bound.value / np.dot(known, [0.3, 0.5, 0.2]) < 1 and not bound.proven


def test_a_known_unit_effect_bounds_the_cost_of_learning_it():
    system = INEXACT["unit effect"].replace(inspection={"every_step": True})
    known, learned = bound_of(system, 0.02, from_known_effects).value, bound_of(system, 0.01)
    assert 0.85 * learned.value < known < maintgym.evaluate(system, learned.policy, 1500).interval[1]


def test_exact_readings_bound_the_long_run():
    system = measured(horizon=None, inspection={"cost": 0.2}, costs={"downtime": 40, "inspection": 0.1})
    timed, believed = bound_of(system, 0.1, from_exact_readings), bound_of(system, 0.05)
    assert 0.85 * believed.value < timed.value < believed.value


def test_a_saved_policy_acts_alike_and_a_damaged_one_is_refused(tmp_path):
    system = EXACT["both effects"]
    policy = maintgym.train(system, "relaxation", effort=0.005)
    policy.save(tmp_path / "policy.zip")
    loaded = maintgym.load_policy(tmp_path / "policy.zip")
    first, second = (maintgym.evaluate(system, one, 100, regret=one) for one in (policy, loaded))
    assert (first.cost, first.regret.value) == pytest.approx((second.cost, second.regret.value))
    arrays = policy.to_arrays()
    for name, array in arrays.items():
        for damaged in (array[..., None], array * np.nan, array[..., 1:] if name.startswith(("t", "p", "l")) else None):
            with pytest.raises(ValueError, match=name):
                BeliefPolicy.from_arrays(system, arrays | {name: damaged}, policy.info)


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (staged(40), "joint actions"),
        (staged(8), "effort"),
        (measured(horizon=2.5), "cut short"),
        (staged(limits={"budget": 20}), "budget"),
    ],
)
def test_refusals_give_the_reason(system, reason):
    with pytest.raises(UnsupportedError, match=reason):
        bound_of(system)


def test_a_small_grid_gives_a_narrow_bracket_at_the_published_cost(monkeypatch):
    monkeypatch.setattr("maintgym_agents.planning.beliefs.solve.STORED_VALUES", 1)  # As for a large grid.
    policy = maintgym.train("HiddenTwoOfFour", "relaxation", effort=0.05)
    regret = maintgym.evaluate("HiddenTwoOfFour", policy, 100, regret=policy).regret
    assert 0 < regret.gap < 0.02
    assert regret.optimum + regret.value < 1.003 * 138.59  # SARSOP's policy, from Bhustali et al. (2026).
