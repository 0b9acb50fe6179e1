"""All of these features in one system, in every env; and none of their stages in a system without them."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import maintgym
from maintgym.engine.families import program_of
from maintgym.engine.simulator import Simulator
from tests.systems import small_system, started, step_all_alike
from tests.work_systems import EVERYTHING, STAGES, WEATHER

LAYOUT = EVERYTHING.layout


def random_actions(rng, *rows):
    return rng.integers(LAYOUT.options, size=(*rows, len(LAYOUT.options)))


def work_stages(system):
    program = program_of(system, False)
    functions = [stage._function for stage in (*program.start, *program.step, program.observe)]
    return {function.__name__ for function in functions if ".work." in function.__module__}


def test_a_system_runs_only_the_stages_of_its_features():
    assert not work_stages(small_system(2, corrective="forced", limits={"budget": 9}, spares={"capacity": 2}))
    assert work_stages(small_system(1, {"found_cost": 1})) == {"charge_found"}
    assert work_stages(small_system(1, STAGES, action=[{"name": "a", "keep": 0, "only_in": [3]}])) == {"screen"}
    assert work_stages(small_system(environment=WEATHER)) == {
        "start_environment",
        "screen",
        "move_environment",
        "observe_context",
    }


def test_what_is_done_is_never_masked_and_an_observation_is_the_whole_state():
    rng, size = np.random.default_rng(0), 500
    simulator, twin = started(EVERYTHING, size), Simulator(EVERYTHING, size, timing=True)
    observations, firsts = simulator.observe(), LAYOUT.options.cumsum() - LAYOUT.options
    seen = np.zeros(LAYOUT.size, dtype=bool)
    for _ in range(25):
        twin.begin(0, np.arange(size))
        twin.restore(observations, rng)
        masks, actions = EVERYTHING.action_masks(observations), random_actions(rng, size)
        wasted = (actions[:, :2] == 1) & (observations[:, LAYOUT["failed"]][:, :2] == 1)
        actions[:, :2][wasted] = 0
        observations, ledger, *_ = simulator.step(actions)
        twin_observations, twin_ledger, *_ = twin.step(actions)
        assert np.array_equal(twin.actions, simulator.actions)
        assert twin_observations == pytest.approx(observations, abs=1e-5)
        assert twin_ledger == pytest.approx(ledger, abs=2e-2)
        # Doing nothing is masked only for a forced replacement, which the limits may then drop.
        assert (np.take_along_axis(masks, firsts + simulator.actions, axis=1) | (simulator.actions == 0)).all()
        assert 0 <= observations.min() <= observations.max() <= 1
        seen |= observations.std(axis=0) > 0
    assert seen[LAYOUT.start("busy") : LAYOUT.start("budget_step")].all()


def test_all_envs_agree():
    options = {"environment": "rough", "site": 1, "budget_left": 30, "busy": [0, 0, 1]}
    single, vector = maintgym.make(EVERYTHING), maintgym.make_vec(EVERYTHING, 2)
    sb3, parallel = maintgym.make_sb3(EVERYTHING, 2), maintgym.make_parallel(EVERYTHING)
    assert parallel.possible_agents == ["pump-1", "pump-2", "valve", "travel", "order"]
    for env in (single, vector, parallel):
        env.reset(seed=3, options=options)
    sb3.seed(3)
    sb3.set_options(options)
    sb3.reset()
    for action in random_actions(np.random.default_rng(1), 29):
        observation = step_all_alike(single, (vector, sb3), parallel, action, "travel")
        assert np.array_equal(parallel.state(), observation)
    check_env(maintgym.make(EVERYTHING).unwrapped, skip_render_check=True)


def test_agents_at_different_sites_are_not_alike():
    sites = [{"name": "a", "components": ["unit-1", "unit-2"]}, {"name": "b", "components": ["unit-3"]}]
    groups = maintgym.make_parallel(small_system(3, travel={"site": sites})).group_map
    assert list(groups.values()) == [["unit-1", "unit-2"], ["unit-3"], ["travel"]]


def test_a_branch_keeps_the_context_and_has_weather_of_its_own():
    env = maintgym.make(EVERYTHING).unwrapped
    observation, _ = env.reset(seed=0, options={"busy": [2, 0, 0], "budget_left": 7, "environment": 1})
    assert np.array_equal(env.true_state(), observation)
    futures = np.array([env.branch(seed).step([0, 0, 0, 0, 0])[0] for seed in range(30)])
    assert set(futures[:, LAYOUT.start("environment")]) == {0, 1}
    assert (futures[:, LAYOUT.start("busy")] == 0.5).all()
    assert futures[:, LAYOUT.start("budget_left")] == pytest.approx(7 / 40)


def test_the_context_is_rendered_in_words():
    env = maintgym.make(EVERYTHING, render_mode="ansi")
    env.reset(options={"wear": [1, 0, 0], "busy": [2, 0, 0], "budget_left": 10, "environment": "rough"})
    text = env.render()
    for words in ("....] busy 2", "environment: rough", "crew: at north", "budget: 10 of 40 left for 3 steps"):
        assert words in text
    env.reset(options={"site": "south", "travel_left": 1})
    assert "crew: 1 step from south" in env.render()
