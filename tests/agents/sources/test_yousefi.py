import numpy as np
import pytest

import maintgym
from experiments.reproduce.variants import load, with_components, with_costs
from experiments.reproduce.yousefi.formulas import Start, cost_rate
from maintgym.errors import InputError, UnsupportedError
from maintgym_agents.sources.yousefi.network import IntervalNetwork

THRESHOLDS = {"spool.replace": 3.22, "sleeve.replace": 3.6}


def observe(system, wear, ages=None):
    seen = np.zeros((len(wear), system.layout.size), np.float32)
    seen[:, system.layout["wear"]] = wear / np.array([unit.limit for unit in system.units])
    if ages is not None:
        seen[:, system.layout["age"]] = ages / (ages + system.age_scale)
    return seen


def heavy_shocks():
    system = load("IntervalSeries").replace(
        shocks={"rate": 1.5}, structure={"series": ["c3", {"parallel": ["c1", "c2"]}]}
    )
    return with_components(with_costs(system, setup=7, replacement=4), strength=2.5)


@pytest.mark.parametrize(
    "build",
    [
        lambda: load("IntervalSeries").replace(structure={"k": 2}, intervals=[3.0, 0.5, 5.0, 1.5]),
        lambda: load("IntervalParallel"),
        lambda: load("SpoolSleeveInterval"),
        lambda: with_components(load("PowerLawSeries"), shock_damage={"distribution": "normal", "mean": 2, "sd": 0.4}),
        heavy_shocks,
    ],
)
@pytest.mark.slow
def test_greedy_interval_has_the_least_one_interval_rate(build):
    system, random = build(), np.random.default_rng(0)
    limits = {f"{entry.name}.replace": entry.limit for entry in system.components if system.actions}
    policy = maintgym.train(system, "greedy-interval", parameters=limits)
    wear = random.uniform(0, 0.9, (5, len(system.units))) * [unit.limit for unit in system.units]
    ages = random.uniform(0, 1.5, wear.shape) * ("age" in system.layout)
    chosen = policy(observe(system, wear, ages if ages.any() else None))[:, -1]
    assert len(set(chosen)) > 1
    for levels, since, option in zip(wear, ages, chosen, strict=True):
        starts = list(map(Start, levels, since))
        rates = [cost_rate(system, interval, starts) for interval in system.intervals]
        assert rates[option] == pytest.approx(min(rates), rel=1e-3)


def test_interval_follows_from_the_wear_after_maintenance():
    system = load("SpoolSleeveInterval")
    policy = maintgym.train(system, "greedy-interval", parameters=THRESHOLDS)
    actions = policy(observe(system, np.array([[3.3, 1.0], [0.0, 1.0], [3.1, 1.0]])))
    assert actions[:, :2].tolist() == [[1, 0], [0, 0], [0, 0]]
    assert actions[0, 2] == actions[1, 2] > actions[2, 2]


def test_tuned_greedy_rule_beats_the_best_fixed_interval():
    policy = maintgym.train("SpoolSleeveInterval", "greedy-interval", effort=0.05)
    result = maintgym.evaluate("SpoolSleeveInterval", policy, 2000)
    assert result.cost + 4 * result.stderr < 12.25


@pytest.mark.parametrize("agent", ["greedy-interval", "greedy-network"])
@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("SpoolSleeve", {}, "no 'intervals'"),
        ("IntervalSeries", {"corrective": "chosen"}, "never replaces"),
        ("ClusteredValve", {"intervals": [1, 2]}, "random effect"),
        ("IntervalSeries", {"shocks": {"rate": 1, "growth": 0.1}}, "shock rate that depends on age"),
        ("Production", {}, "family"),
    ],
)
def test_unfit_systems_are_refused_with_the_reason(agent, name, changes, reason):
    with pytest.raises(UnsupportedError, match=reason):
        maintgym.train(maintgym.load(name).replace(**changes), agent)


@pytest.mark.parametrize(
    ("name", "changes", "thresholds"),
    [
        ("SpoolSleeveInterval", {}, THRESHOLDS),
        ("SpoolSleeveInterval", {"maintenance": "system"}, THRESHOLDS),
        ("PowerLawSeries", {"shocks": None}, {"replace": 20}),
        ("IntervalParallel", {}, {}),
    ],
)
@pytest.mark.slow
def test_network_costs_what_its_rule_does_and_survives_saving(name, changes, thresholds, tmp_path):
    system = load(name).replace(**changes)
    rule = maintgym.train(system, "greedy-interval", parameters=thresholds)
    network = maintgym.train(system, "greedy-network", parameters=thresholds, cases=300)
    assert 0 < network.info["test_mse"] < 0.1 * np.var(system.intervals)
    costs = []
    for policy in (rule, network):
        policy.save(tmp_path / "policy.zip")
        costs.append(maintgym.evaluate(system, maintgym.load_policy(tmp_path / "policy.zip"), 300).cost)
    assert costs[1] == maintgym.evaluate(system, network, 300).cost
    assert costs[1] == pytest.approx(costs[0], rel=0.05)


def test_network_refuses_weights_of_another_shape():
    with pytest.raises(ValueError, match="do not fit"):
        IntervalNetwork.from_arrays(load("IntervalSeries"), {"thresholds": np.ones(3), "weights": np.ones(25)}, {})


def test_threshold_above_the_limit_is_refused():
    with pytest.raises(InputError, match="from 0 to 5"):
        maintgym.train("SpoolSleeveInterval", "greedy-interval", parameters={"spool.replace": 9})
