"""Wear whose rate depends on its level, by both routes."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import maintgym
from maintgym import InputError
from maintgym.model import KneeCurve, PowerCurve, write_system
from maintgym.model.chain import Chain
from tests.systems import GAMMA, INVERSE_GAUSSIAN, WIENER, assert_mean, small_system, started, step

CRACK = {"process": "transformed-gamma", "shape": 2.0, "scale": 0.1, "curve": {"exponent": 1.8, "offset": 2.0}}
START = {"distribution": "normal", "mean": 0.1, "sd": 0.3, "allow_negative": True}
CURVES = [
    *(PowerCurve(exponent=exponent, offset=2) for exponent in (-1.5, 0, 1, 1.8)),
    PowerCurve(exponent=40, offset=100),
    *(KneeCurve(knee=2, factor=factor, width=0.3) for factor in (0.2, 8)),
]


@pytest.mark.parametrize("curve", CURVES, ids=str)
def test_straightened_wear_is_the_integral_of_one_over_the_rate(curve):
    levels = np.array([-3.0, -0.5, 0.0, 1.0, 2.1, 5.0])
    integrals = [integrate.quad(lambda wear: 1 / curve.rate_factor(wear), 0, level)[0] for level in levels]
    assert curve.straighten(levels) == pytest.approx(integrals, rel=1e-6)
    assert curve.bend(curve.straighten(levels)) == pytest.approx(levels, abs=1e-9)
    sizes = np.geomspace(1e-200, 1e6, 50)  # From the tiniest gamma increments to a crack that has run away.
    assert curve.straight_increment(3.0, curve.bent_increment(3.0, sizes)) == pytest.approx(sizes, rel=1e-6, abs=0)


@pytest.mark.parametrize(("plain", "curve"), [(GAMMA, CURVES[2]), (WIENER, CURVES[5]), (INVERSE_GAUSSIAN, CURVES[0])])
def test_every_method_agrees_with_the_sampler(plain, curve):
    keys = plain | {"process": f"transformed-{plain['process']}", "curve": curve}
    wear, rng = small_system(1, {"wear": keys}).units[0].wear, np.random.default_rng(0)
    increments = wear.sample_many(np.full(1000, 1.0), 1.0, rng)
    early = [wear.bridge(increment, 1.0, 0.3, 0.7, rng) for increment in increments]
    for sample, span in ((increments, 1.0), (early, 0.3)):
        assert stats.kstest(sample, wear.cdf, args=(1.0, span)).pvalue > 1e-4
    middle = wear.quantile(0.6, 1.0, 1.0)
    slope = (wear.cdf(middle + 1e-5, 1.0, 1.0) - 0.6) / 1e-5
    assert slope == pytest.approx(np.exp(wear.log_density(middle, 1.0, 1.0)), rel=1e-3)
    if wear.can_fall:
        times = np.array([wear.first_passage(1.5, increment, 1.0, 1.0, rng) for increment in increments])
        assert_mean(times > 0.5, wear.survival(1.5, 1.0, 0.5))
        assert_mean(times < np.inf, wear.touch_probability(1.5, np.minimum(increments, 1.5), 1.0, 1.0))


@pytest.mark.parametrize("interval", [0.5, 4.0])
def test_a_crack_has_its_exact_reliability_at_any_interval(interval):
    system = small_system(1, {"wear": CRACK}, interval=interval)
    exact = stats.gamma.cdf(2 * (1 - 3.5**-0.8) / 0.8, 2.0 * 8, scale=0.1)
    assert maintgym.reliability(system, [8.0], episodes=100).formula.reliability == pytest.approx([exact])
    simulator = started(system, 20_000, timing=False)
    for _ in range(int(8 / interval)):
        step(simulator)
    assert_mean(~simulator.state["units"]["failed"], exact)


def test_the_optimum_is_what_its_policy_costs_when_every_new_unit_draws_its_start():
    system = small_system(1, {"wear": CRACK, "initial_wear": START}, horizon=20, costs={"system_failure": 30})
    policy = maintgym.train(system, "optimal")
    result = maintgym.evaluate(system, policy, episodes=10_000)
    assert result.cost == pytest.approx(policy.info["optimum"], abs=4 * result.stderr)
    simulator = started(system.replace(interval=1e-6, horizon=None), 5000, timing=False, wear=[4.0])
    step(simulator, 2)
    assert stats.kstest(simulator.state["units"]["wear"][:, 0], stats.norm(0.1, 0.3).cdf).pvalue > 1e-4


def test_the_belief_moves_as_the_wear_does():
    system = small_system(1, {"wear": CRACK})
    matrix, levels = Chain(system.replace(inspection={}), system.units[0], 21).worn(1.0), np.linspace(0, 5, 21)
    for row in (2, 14):
        simulator = started(system, 20_000, timing=False, wear=[levels[row]])
        step(simulator)
        units = simulator.state["units"]
        assert_mean(np.where(units["failed"], 0, units["wear"]), matrix[row, :-1] @ levels)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"curve": {"exponent": 1}}, "curve.offset: this key is required"),
        ({"curve": {"Knee": 2, "width": 1}}, "curve.factor: this key is required"),
        ({"process": "gamma"}, 'process = "transformed-gamma"'),
    ],
)
def test_a_mistaken_curve_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        small_system(1, {"wear": CRACK | keys})


def test_a_stored_file_with_curves_is_the_same_system_and_can_be_written_again(tmp_path):
    system = maintgym.load(Path(__file__).parents[1] / "stored" / "1-added" / "systems" / "curves.toml")
    write_system(system, tmp_path / "again.toml")
    assert maintgym.load(tmp_path / "again.toml").fingerprint == system.fingerprint == "5dbc012fcdf7099d"
