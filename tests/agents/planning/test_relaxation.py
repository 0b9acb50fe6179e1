import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import maintgym
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym_agents.planning.relaxation.lagrangian import lagrangian_bound, separable
from maintgym_agents.planning.relaxation.methods import from_easier_system
from maintgym_agents.planning.relaxation.relaxations import with_unlimited_spares
from tests.systems import GAMMA, small_system


def bound_alone(system, effort=0.1):
    easier, saving = with_unlimited_spares(system)
    return lagrangian_bound(separable(easier), effort) - saving


@st.composite
def systems(draw):
    def one(*values):
        return draw(st.sampled_from(values))

    def component(name):
        return {
            "name": name,
            "wear": {"process": "gamma", "shape": one(0.5, 2.0), "scale": one(0.4, 1.0)},
            "limit": 4.0,
            "shock_damage": {"distribution": "exponential", "mean": one(0.3, 1.5)},
            "actions": {"replace": {"cost": one(2, 8), "success": one(1, 1, 0.7)}},
        }

    shared = one(
        {},
        {"corrective": "automatic"},
        {"corrective": "forced"},
        {"load_sharing": 1.0},
        {"limits": {"crew": 1}},
        {"limits": {"budget": 14}, "corrective": "forced"},
        {"spares": {"stock": 1, "capacity": 2, "unit_cost": 3, "order_cost": 1}},
    )
    three = {"series": ["a", {"parallel": ["b", "c"]}]}
    structure = one("series", "parallel", "series", three)
    return System(
        structure=structure,
        component=[component(name) for name in ("abc" if structure == three else "ab")],
        action=[
            {"name": "repair", "keep": 0.5, "cost": one(1, 4)},
            {"name": "replace", "keep": 0, "corrective_cost": 9},
        ],
        shocks={"rate": one(0.01, 0.6), "fatal": one(0, 0.2)},
        costs={
            "setup": one(0, 4),
            "inspection": one(0, 1),
            one("system_failure", "downtime", "found_down"): one(8, 60),
        },
        **one({"horizon": 6}, {"horizon": 5.5, "discount": 0.8}, {"discount": 0.6}, {}),
        **shared,
    )


@settings(max_examples=30, deadline=None, derandomize=True)
@given(systems())
def test_the_bound_never_exceeds_the_optimum(system):
    info = maintgym.train(system, "optimal", levels=13).info
    assert bound_alone(system) <= info["optimum"] + info["optimum_error"] + 1e-9


@pytest.mark.parametrize("keys", [{"horizon": 12}, {"discount": 0.8}, {}])
def test_the_bound_is_tight_for_one_component(keys):
    system = small_system(costs={"setup": 3, "system_failure": 30, "inspection": 1}, **keys)
    assert 0.99 < bound_alone(system, 1) / maintgym.train(system, "optimal").info["optimum"] <= 1.0002


def test_a_hidden_effect_is_bounded_by_the_mean_optimum_with_it_known():
    def system(wear, **keys):
        return small_system(part={"wear": {**GAMMA, **wear}}, horizon=10, costs={"system_failure": 30}, **keys)

    known = [maintgym.train(system({"scale": s}), "optimal").info["optimum"] for s in np.linspace(0.55, 1.45, 10)]
    effect = {"name": "site", "law": {"distribution": "uniform", "low": 0, "high": 2}}
    hidden = system({"scale": 0.5, "effects": {"site": 0.5}}, effect=[effect])
    assert 0.88 < from_easier_system(hidden, 1, 4, lambda share: None).value / np.mean(known) < 1
    assert 0.99 < maintgym.train(hidden, "relaxation", tune=False).info["bound"] / np.mean(known) < 1.001


def test_a_hidden_system_is_bounded_by_the_one_in_plain_sight():
    bound, source, *_ = from_easier_system(maintgym.load("HiddenTwoOfFour").replace(horizon=None), 1, 4, lambda _: None)
    assert (bound, source) == (pytest.approx(71.4551, abs=1e-4), "wear in plain sight")


@pytest.mark.parametrize("name", ["Fleet10", "SparePumps", pytest.param("NoisyGirders", marks=pytest.mark.slow)])
def test_the_policy_keeps_the_limits_and_costs_more_than_the_bound(name, tmp_path):
    policy = maintgym.train(name, "relaxation", effort=0.1, tune=False)
    policy.save(tmp_path / "policy.zip")
    loaded = maintgym.load_policy(tmp_path / "policy.zip")
    result = maintgym.evaluate(name, loaded, 200)
    assert 0 < loaded.info["bound"] < result.interval[0]
    assert not result.totals["refused"].any()


def test_a_rule_stands_in_where_prices_cannot_act():
    system = small_system(
        2, horizon=6, maintenance="system", inspection={"observation": "readings"}, costs={"downtime": 30}
    )
    policy = maintgym.train(system, "relaxation", tune=False)
    assert policy.info["rule"] == "periodic-inspection"
    assert 0 < policy.info["bound"] < maintgym.evaluate(system, policy, 500).interval[0]


def test_the_tuned_policy_comes_near_the_optimum():
    policy = maintgym.train("TwoOfThree", "relaxation", effort=0.02)
    assert maintgym.evaluate("TwoOfThree", policy, 10_000).cost < 1.06 * 1825.5


def test_an_overloaded_crew_mends_the_worst_first():
    system = small_system(6, horizon=20, limits={"crew": 2}, costs={"system_failure": 100}, structure={"k": 5})
    policy = maintgym.train(system, "relaxation", effort=0.01, tune=False)
    wear = [0.5, 0.95, 0.4, 0.45, 0.9, 0.5]
    assert np.flatnonzero(policy([*wear, *[0] * 6, 1])).tolist() == [1, 4]


def test_refusals_give_the_reason():
    hidden = {"wear": {**GAMMA, "unit_effect": {"distribution": "lognormal", "sigma": 1}}}
    with pytest.raises(UnsupportedError, match=r"random effect.*too large for a bound with known effects"):
        maintgym.train(small_system(30, hidden), "relaxation")
    with pytest.raises(UnsupportedError, match="production family"):
        maintgym.train("Production", "relaxation")
