"""Speeds, interactions, ageing stages, networks and standby against closed forms; and all of them in every env."""

import itertools

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import integrate, stats

import maintgym
from maintgym.engine.families import program_of
from maintgym.engine.simulator import Simulator
from maintgym.model.structure import waiting_spares, works
from tests.systems import GAMMA, REPLACE, assert_mean, small_system, started, step, step_all_alike
from tests.wear_systems import BRIDGES, LIVES, STATION, WEIBULL, bridge_polynomial
from tests.work_systems import STILL, run

SIZE = 40_000
DERATE = {"name": "derate", "speed": 0.5}
STORM = {"state": [{"name": "storm", "speed": 3.0}, {"name": "halt", "speed": 0.0}]}
ENDLESS = {"wear": {"process": "exponential", "mean": 1e12}, "limit": 100.0}
PARTS = [[0.65, 0.25, 0.05, 0.05], [0, 0.65, 0.25, 0.1], [0, 0, 0.65, 0.35], [0, 0, 0, 1]]


def markov(**keys):
    return {"wear": {"process": "markov", **keys}, "limit": None}


def assert_stages(simulator, unit, probabilities):
    for stage, probability in enumerate(probabilities):
        assert_mean(simulator.state["units"]["wear"][:, unit] == stage, probability)


def test_the_speeds_of_action_environment_load_and_stress_multiply():
    system = small_system(
        3,
        ENDLESS,
        structure="parallel",
        load_sharing=2.0,
        environment=STORM,
        interaction=[{"causes": ["unit-2", "unit-3"], "affected": ["unit-1", "unit-2"], "weight": 0.4}],
        action=[DERATE],
    )
    first, second = run(system, [1, 0, 0], [0, 0, 0], wear=[0, 50, 100])
    shared = 3 * 1.5**2
    assert first["wear"] == pytest.approx([shared * 0.5 * 1.6 / 100, 0.5 + shared * 1.4 / 100, 1])
    assert second["wear"] == first["wear"]


@pytest.mark.parametrize("keys", [{}, {"dependence": {"copula": "frank", "parameter": 2}}])
def test_a_speed_multiplies_the_clock_of_continuous_wear_and_its_failure_time(keys):
    system = small_system(2, environment=STORM, action=[DERATE], costs={"downtime": 1}, **keys)
    simulator = started(system, SIZE // 4)
    ledger = step(simulator, [0, 1])[1]
    assert_mean(simulator.state["units"]["wear"][:, 1], 1.2 * 1.5)
    if not keys:
        up = integrate.quad(lambda t: stats.gamma.cdf(5, [4.5 * t, 2.25 * t], scale=0.8).prod(), 0, 1)[0]
        assert_mean(ledger["uptime"], up)


def test_a_faster_life_fails_sooner():
    ledger = step(started(small_system(1, WEIBULL, environment=STORM), SIZE))[1]
    assert_mean(ledger["uptime"], integrate.quad(lambda t: LIVES["weibull"][1].sf(3 * t), 0, 1)[0])


def test_interacting_parts_have_nguyens_transition_probabilities():
    interaction = [{"components": ["unit"], "weight": 0.1}]
    system = small_system(4, markov(matrix=PARTS), interaction=interaction, action=[REPLACE])
    simulator = started(system, SIZE, wear=[1, 2, 3, 3])
    step(simulator, [0, 0, 0, 1])
    for unit, stage, others in ((0, 1, 5), (1, 2, 4), (3, 0, 6)):
        tau = 0.1 * others / 3
        expected = np.array(PARTS[stage]) * (1 + tau * 0.65 / 0.35)
        expected[stage] = 0.65 * (1 - tau)
        assert_stages(simulator, unit, expected)


def test_stages_follow_load_sharing_and_a_load_setting():
    system = small_system(3, markov(matrix=PARTS), structure="parallel", load_sharing=1.0, action=[DERATE])
    simulator = started(system, SIZE, wear=[0, 2, 3])
    step(simulator, [0, 1, 0])
    assert_stages(simulator, 0, [0.65**1.5, *(np.array([0.25, 0.05, 0.05]) / 0.35 * (1 - 0.65**1.5))])
    assert_stages(simulator, 1, [0, 0, 0.65**0.75, 1 - 0.65**0.75])


def test_each_age_has_its_matrix_and_the_last_one_holds():
    matrices = [[[1 - p, p], [0, 1]] for p in (0.0, 0.1, 0.4)]
    tune = {"name": "tune", "age_keep": 0.5}
    system = small_system(1, markov(matrices=matrices), interval=0.1, action=[REPLACE, tune])
    simulator = started(system, SIZE)
    for survival in (1, 0.9, 0.9 * 0.6, 0.9 * 0.6**2):
        assert_mean(1 - step(simulator)[0][:, 1], survival)
    assert not step(simulator, 1)[0][:, 1].any()
    assert_mean(step(started(system, SIZE, age=[0.3]), 2)[0][:, 1], 0.1)


@pytest.mark.parametrize("form", BRIDGES)
def test_a_bridge_is_up_for_the_integral_of_its_polynomial(form):
    ledger = step(started(small_system(5, WEIBULL, interval=4.0, structure=BRIDGES[form]), SIZE))[1]
    survival = LIVES["weibull"][1].sf
    assert_mean(1 - ledger["failures"], bridge_polynomial(survival(4)))
    assert_mean(ledger["uptime"], integrate.quad(lambda t: bridge_polynomial(survival(t)), 0, 4)[0])


def test_nested_forms_are_down_and_wait_as_the_model_says():
    two_of_three = {"cuts": [["unit-6", "unit-7"], ["unit-6", "unit-8"], ["unit-7", "unit-8"]]}
    structure = {"standby": [BRIDGES["network"], two_of_three, {"standby": ["unit-9", "unit-10"]}], "k": 2}
    system = small_system(10, ENDLESS, structure=structure, costs={"found_down": 1})
    working = np.array(list(itertools.product([False, True], repeat=10)))
    observations, ledger = step(started(system, len(working), failed=~working))
    assert np.array_equal(ledger["cost"] == 0, works(system.gates, working))
    assert np.array_equal(observations[:, :10] == 0, working & waiting_spares(system.gates, working))


def test_cold_standby_adds_the_lives_and_the_rest_of_a_step():
    part = {"wear": {"process": "exponential", "mean": 1.0}, "limit": None}
    simulator = started(small_system(2, part, structure={"standby": ["unit"]}), SIZE // 4)
    assert_mean(sum(step(simulator)[1]["uptime"] for _ in range(25)), 1 / (1 - np.exp(-1)) + 1)


def test_a_spare_rests_until_the_first_is_out_of_service():
    system = small_system(
        2,
        ENDLESS | {"running_cost": 1},
        structure={"standby": ["unit"]},
        load_sharing=1.0,
        costs={"downtime": 100},
        action=[REPLACE | {"duration": 2, "cost": 0}],
    )
    steps = run(system, [0, 0], [1, 0], [0, 0], [0, 0])
    assert 100 * np.array([one["wear"] for one in steps]) == pytest.approx(np.array([[1, 0], [0, 1], [0, 2], [1, 2]]))
    assert [one["cost"] for one in steps] == [1] * 4
    shocked = small_system(2, STILL, structure={"standby": ["unit"]}, shocks={"rate": 50.0, "fatal": 1.0})
    assert [one["failed"] for one in run(shocked, [0, 0], [0, 0])] == [[1, 0], [1, 1]]


def test_a_system_runs_only_the_stages_of_its_features():
    def own_stages(system):
        program = program_of(system, False)
        functions = [stage._function for stage in (*program.step, program.observe)]
        return {function.__name__ for function in functions if ".deterioration." in function.__module__}

    assert not own_stages(small_system(5, {"wear": GAMMA}, structure=BRIDGES["paths"], load_sharing=1.0))
    assert own_stages(small_system(2, structure={"standby": ["unit"]})) == {"rest_spares"}
    assert own_stages(small_system(action=[DERATE])) == {"set_speeds"}


def test_an_observation_is_the_whole_state_and_times_change_nothing():
    rng, size, options = np.random.default_rng(0), 300, STATION.layout.options
    simulator, twin = started(STATION, size), Simulator(STATION, size, timing=False)
    observations = simulator.observe()
    for _ in range(11):
        twin.begin(0, np.arange(size))
        twin.restore(observations, rng)
        actions = rng.choice(4, size=(size, len(options)), p=[0.7, 0.1, 0.05, 0.15])
        observations, ledger, *_ = simulator.step(actions)
        twin_observations, twin_ledger, *_ = twin.step(actions)
        assert twin_observations == pytest.approx(observations, abs=1e-4)
        assert twin_ledger == pytest.approx(ledger, abs=2e-2)
        assert 0 <= observations.min() <= observations.max() <= 1
    assert observations[:, STATION.layout["failure_age"]].any()


def test_all_envs_agree_and_a_branch_has_lives_of_its_own():
    single, vector = maintgym.make(STATION, render_mode="ansi"), maintgym.make_vec(STATION, 2)
    sb3, parallel = maintgym.make_sb3(STATION, 2), maintgym.make_parallel(STATION)
    for env in (single, vector, parallel):
        env.reset(seed=3)
    sb3.seed(3)
    sb3.reset()
    for action in np.random.default_rng(1).integers(4, size=(11, 6)):
        step_all_alike(single, (vector, sb3), parallel, action, "pipe")
    observation, _ = single.reset(seed=0, options={"age": [4.0] * 6})
    assert "age 4" in single.render()
    assert np.array_equal(single.unwrapped.true_state(), observation)
    failed = {single.unwrapped.branch(seed).step([0] * 6)[0][STATION.layout.start("failed")] for seed in range(20)}
    assert failed == {0, 1}
    check_env(maintgym.make(STATION).unwrapped, skip_render_check=True)
