"""Every rule, learner and planner on small systems that together have all the features of the component family."""

import numpy as np
import pytest

import maintgym
from maintgym import System, UnsupportedError
from maintgym.model.known_features import CORE, FAMILIES, FEATURES
from tests.hidden_systems import STAGES
from tests.systems import GAMMA, REPLACE
from tests.work_systems import EVERYTHING

AGEING = [[[0.9, 0.1, 0], [0, 0.8, 0.2], [0, 0, 1]], [[0.6, 0.4, 0], [0, 0.6, 0.4], [0, 0, 1]]]

WEARING = System(
    horizon=12.0,
    structure={"series": ["lamp", {"standby": ["motor", "gear"]}]},
    load_sharing=0.5,
    costs={"system_failure": 30},
    environment={"state": [{"name": "mild"}, {"name": "harsh", "speed": 2}]},
    interaction=[{"components": ["motor", "gear"], "weight": 0.2}],
    action=[
        {"name": "mend", "keep": 0.8, "revives": True, "stages_back": 1, "age_keep": 0.5, "cost": 2},
        REPLACE | {"pays_setup": False},
        {"name": "derate", "speed": 0.5, "cost": 0.2},
    ],
    component=[
        {"name": "lamp", "wear": {"process": "weibull", "shape": 2, "scale": 6}, "minimal_repair_cost": 3},
        {"name": "motor", "wear": {"process": "weibull", "shape": 2, "scale": 5}, "actions": {"mend": {"keep": 1}}},
        {"name": "gear", "wear": {"process": "markov", "matrices": AGEING}},
    ],
)

# Too many components to list the joint actions, so that dqn has a head for each.
FLEET = System(
    horizon=12.0,
    structure={"paths": [["near"], ["far"]]},
    costs={"system_failure": 30, "setup": 1},
    limits={"crew": 2, "budget": 25, "budget_steps": 3},
    travel={"site": [{"name": name, "components": [name]} for name in ("near", "far")]},
    action=[REPLACE | {"duration": 2}, {"name": "derate", "speed": 0.5, "cost": 0.2}],
    component=[{"name": name, "count": 4, "wear": GAMMA, "limit": 8.0} for name in ("near", "far")],
)

SYSTEMS = {"work": EVERYTHING, "wear": WEARING, "fleet": FLEET, "hidden": STAGES}
RULES = ["run-to-failure", "periodic", "threshold", "opportunistic", "risk", "periodic-inspection"]
SETTINGS = {
    # The opportunistic rule has the parameters of the threshold rule too, so tuning it covers both.
    **{name: {"effort": 0.001, "tune": name in ("opportunistic", "periodic-inspection")} for name in RULES},
    "q-learning": {"steps": 5000, "bins": 1},
    "dqn": {"steps": 1000},
    "sb3-dqn": {"steps": 300},
    "ppo": {"steps": 300},
    "qmix": {"steps": 300},
    "mappo": {"steps": 300},
    "lookahead": {"steps": 4096},
    "rollout": {"base": "threshold", "base_settings": {"tune": False}, "runs": 64, "depth": 4},
}
LARGE_TABLES = {("q-learning", "hidden")}
# These are refused for their size, or for having nothing to inspect.
REFUSED = {("q-learning", "work"), ("q-learning", "fleet"), ("sb3-dqn", "fleet")} | {
    ("periodic-inspection", name) for name, system in SYSTEMS.items() if not system.inspect_action
}


def test_the_systems_have_every_feature():
    used = {name for system in SYSTEMS.values() for name in system.features}
    assert set(FEATURES) - FAMILIES - CORE <= used


@pytest.mark.parametrize(
    ("agent", "name"),
    [
        pytest.param(agent, name, marks=[pytest.mark.slow] if (agent, name) in LARGE_TABLES else [])
        for name in SYSTEMS
        for agent in SETTINGS
    ],
)
def test_it_trains_keeps_to_the_masks_and_acts_alike_after_saving(agent, name, tmp_path):
    system = SYSTEMS[name]
    if (agent, name) in REFUSED:
        with pytest.raises(UnsupportedError, match=r"limit of|no inspections to plan"):
            maintgym.train(system, agent, **SETTINGS[agent])
        return
    policy = maintgym.train(system, agent, **SETTINGS[agent])
    policy.save(tmp_path / "policy.zip")
    loaded = maintgym.load_policy(tmp_path / "policy.zip", system)
    env, starts = maintgym.make_vec(system, 4), system.layout.options.cumsum() - system.layout.options
    observations, _ = env.reset(seed=0)
    for time in range(10):
        actions = policy(observations, time)
        assert np.array_equal(actions, loaded(observations, time))
        is_allowed = np.take_along_axis(env.action_masks(), starts + actions, axis=1)
        assert (is_allowed | (actions == 0)).all()  # Where a replacement is forced, doing nothing is masked.
        observations = env.step(actions)[0]


@pytest.mark.parametrize(("agent", "name"), [("relaxation", "wear"), ("relaxation", "hidden")])
def test_planners_that_do_not_model_a_feature_refuse_it(agent, name):
    with pytest.raises(UnsupportedError, match=f"({agent}|a bound from groups) does not support"):
        maintgym.train(SYSTEMS[name], agent)


def test_rollout_improves_a_weak_rule_from_a_rebuilt_context():
    base = maintgym.train(EVERYTHING, "run-to-failure", tune=False)
    improved = maintgym.train(EVERYTHING, "rollout", base=base, runs=256, depth=10)
    savings = np.subtract(*(maintgym.evaluate(EVERYTHING, policy, 16).scores for policy in (base, improved)))
    assert savings.mean() > 4 * savings.std(ddof=1) / np.sqrt(len(savings))
