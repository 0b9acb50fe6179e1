import tracemalloc

import numpy as np
import pytest

import maintgym
from maintgym.benchmark.policy_files import rebuild_policy
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import FiniteSystem
from tests.systems import GAMMA, REPAIR, REPLACE, small_system, started


def optimum(system, **settings):
    return maintgym.train(system, "optimal", **settings).info["optimum"]


@pytest.mark.parametrize(
    ("name", "total", "discounted", "tolerance"),
    [
        ("StagedSeries", 574.28, 150.71, 1e-4),
        ("StagedParallel", 13.62, 1.944, 5e-4),
        ("StagedSeriesParallel", 464.98, 124.94, 1e-4),
        ("Production", 101.983, 36.175, 2e-5),
        ("WearSeries", 85.3, 14.42, 2.5e-3),
        ("WearParallel", 70.3, 11.21, 3e-3),
    ],
)
def test_reference_optima(name, total, discounted, tolerance):
    system = maintgym.load(name)
    assert optimum(system, levels=37) == pytest.approx(total, rel=tolerance)
    assert optimum(system.replace(discount=0.9), levels=37) == pytest.approx(discounted, rel=tolerance)


def test_two_of_three_meets_its_tolerance():
    info = maintgym.train("TwoOfThree", "optimal").info
    assert info["optimum"] == pytest.approx(1825.5, abs=0.2)
    assert 0 < info["optimum_error"] < 2e-4 * info["optimum"]


def test_tijms_example():
    system, states = maintgym.load("Tijms"), np.linspace(0, 1, 6)[:, None]
    assert optimum(system) == pytest.approx(95 / 219, rel=1e-11)
    values = maintgym.train(system.replace(discount=0.9), "optimal").action_values(states).min(axis=1)
    assert values == pytest.approx([2.66299453, 5.62187735, 7.71342476, 7.39669508, 12.15702557, 2.39669508])


@pytest.mark.parametrize(
    ("word", "value"), {"One": 21.4379, "Two": 71.4551, "Three": 187.4372, "Four": 387.5438}.items()
)
def test_fully_observed_k_out_of_four(word, value):
    system = maintgym.load(f"Hidden{word}OfFour")
    parts = [part.replace(inspection=None) for part in system.components]
    assert optimum(system.replace(inspection=None, components=parts, horizon=None)) == pytest.approx(value, abs=1e-4)


def test_a_cycle_without_chance_settles():
    moves = [{"run": {"cost": cost, "next": {str((cost + 1) % 7): 1}}} for cost in range(7)]
    system = FiniteSystem(states=[{"name": str(n), "actions": actions} for n, actions in enumerate(moves)])
    assert optimum(system) == pytest.approx(3)


@pytest.mark.parametrize("keys", [{"horizon": 6}, {}, {"discount": 0.9}])
def test_the_error_estimate_covers_a_much_finer_grid(keys):
    system = small_system(2, costs={"setup": 3, "downtime": 60}, **keys)
    rough = maintgym.train(system, "optimal", levels=13).info
    assert abs(rough["optimum"] - optimum(system, levels=129)) <= rough["optimum_error"]


def test_slow_steady_wear_reaches_its_limit():
    # A life is 1000 steps, each far shorter than the spacing, and a failure costs no more than a replacement.
    part = {"wear": {"process": "gamma", "shape": 5, "scale": 0.001}}
    system = small_system(part=part, action=[{"name": "replace", "keep": 0, "cost": 1000}], corrective="automatic")
    assert optimum(system, levels=33) == pytest.approx(1.0, rel=0.01)


def test_action_values_are_costs_to_go():
    system = small_system(2, horizon=5, costs={"setup": 3, "system_failure": 20}, corrective="forced")
    policy = maintgym.train(system, "optimal")
    new = policy.action_values(started(system, 1).observe()[0])
    assert new[0] == pytest.approx(policy.info["optimum"], rel=1e-3)
    assert new[system.layout.encode(np.array([2, 1]))] - new[0] == pytest.approx(3 + 5 + 2)
    failed = started(system, 1, wear=[5.0, 1.0]).observe()
    possible = system.layout.decode(np.flatnonzero(np.isfinite(policy.action_values(failed)[0])))
    assert possible.tolist() == [[2, 0], [2, 1], [2, 2]]
    with pytest.raises(InputError, match="finite numbers"):
        policy.action_values([0.0, 0.0])


@pytest.mark.parametrize("name", ["Production", "SpoolSleeveInterval"])
def test_a_saved_policy_acts_alike_and_a_cut_one_is_refused(name, tmp_path):
    policy = maintgym.train(name, "optimal", levels=13)
    policy.save(tmp_path / "policy.zip")
    loaded = maintgym.load_policy(tmp_path / "policy.zip")
    assert loaded.info == policy.info
    assert maintgym.evaluate(name, loaded, 20).cost == maintgym.evaluate(name, policy, 20).cost
    arrays = policy.to_arrays()
    with pytest.raises(ValueError, match="do not fit"):
        rebuild_policy(policy.kind, policy.system, {**arrays, "tables": arrays["tables"][..., 1:]}, policy.info)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"count": 16}, "too large"),
        ({"count": 24}, "too large"),
        ({"count": 500}, "too large"),
        ({"count": 5, "horizon": 100_000}, "too large"),
        ({"count": 2, "horizon": 10, "intervals": [1, 2**0.5]}, "too large"),
        ({"spares": {"capacity": 1000, "max_order": 100, "lead_time": 50}}, "too large"),
        ({"inspection": {"sd": 1}}, "hidden"),
        ({"part": {"wear": {**GAMMA, "unit_effect": {"distribution": "lognormal", "sigma": 1}}}}, "random effect"),
        ({"count": 2, "dependence": {"copula": "frank", "parameter": 2}}, "copula"),
        ({"count": 2, "failures": "announced"}, "random time"),
        ({"part": {"wear": {**GAMMA, "power": 0.5}}, "action": [REPAIR, REPLACE]}, "no upper limit"),
    ],
)
def test_refusals_give_the_reason_and_allocate_nothing(keys, reason):
    system = small_system(**keys)
    maintgym.train(small_system(horizon=1), "optimal", levels=7)  # The imports.
    tracemalloc.start()
    try:
        with pytest.raises(UnsupportedError, match=reason):
            maintgym.train(system, "optimal")
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()
