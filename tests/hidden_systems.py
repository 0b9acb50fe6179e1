"""Small systems with kinds of inspection, beliefs that follow other features, and learned effects."""

import numpy as np

from maintgym.model import System
from tests.systems import GAMMA, INVERSE_GAUSSIAN, REPAIR, REPLACE, WIENER, small_system, started, step

NEW = [[0.95, 0.05, 0], [0, 0.95, 0.05], [0, 0, 1]]
YOUNG = [[0.8, 0.15, 0.05], [0, 0.7, 0.3], [0, 0, 1]]
OLD = [[0.6, 0.3, 0.1], [0, 0.5, 0.5], [0, 0, 1]]
PATCH = [[0.9, 0.1, 0], [0.6, 0.3, 0.1], [0.2, 0.3, 0.5]]
LOOK = [[0.9, 0.1], [0.4, 0.6], [0.1, 0.9]]
PROBE = [[0.7, 0.2, 0.1, 0], [0.1, 0.6, 0.3, 0], [0, 0.1, 0.2, 0.7]]
TWO_VALUES = {"distribution": "discrete", "values": [0.5, 2.0], "probabilities": [0.6, 0.4]}
THREE_VALUES = {"distribution": "discrete", "values": [0.4, 1.0, 1.8], "probabilities": [0.3, 0.5, 0.2]}
SPREAD = {"distribution": "lognormal", "sigma": 0.5}
SEASONS = {"state": [{"name": "mild", "speed": 0.5}, {"name": "harsh", "speed": 2}], "matrix": [[0.6, 0.4], [0.5, 0.5]]}
SITE = [{"name": "site", "law": THREE_VALUES}]
RANDOM = {"effects": {"site": 1.0}, "unit_effect": TWO_VALUES}
DERATE = {"name": "derate", "speed": 0.5, "cost": 1}
WEIBULL = {"process": "weibull", "shape": 2.0, "scale": 6.0}
BREAKABLE = {"shock_load": {"distribution": "normal", "mean": 0.0, "sd": 1.0}, "strength": 1.5}
DAMAGED = BREAKABLE | {"shock_damage": {"distribution": "exponential", "mean": 0.5}}
UNIFORM = {"distribution": "uniform", "low": 0.0, "high": 1.0}

STAGES = System(
    horizon=20.0,
    learn_effects=True,
    effect=SITE,
    environment=SEASONS,
    inspection={
        "with_actions": True,
        "kind": [{"name": "look", "cost": 1, "matrix": LOOK}, {"name": "probe", "cost": 3, "matrix": PROBE}],
    },
    action=[
        {"name": "patch", "matrix": PATCH, "success": 0.7, "speed": 3, "cost": [1, 2, 4], "depth_exponent": 2},
        {"name": "replace", "keep": 0, "renew_to": [0.9, 0.1, 0], "duration": 2, "cost": 7},
        {"name": "overhaul", "stages_back": 1, "age_keep": 0.5},
        DERATE,
    ],
    component=[
        {
            "name": "part",
            "count": 2,
            "wear": {"process": "markov", "matrices": [YOUNG, YOUNG, OLD], "start": [0.7, 0.3, 0], **RANDOM},
            "running_cost": [0, 1, 5],
            "found_cost": [0, 2, 3],
        }
    ],
)


def life(keys=None, **part):
    return {"wear": WEIBULL | (keys or {}), "limit": None, **part}


def learning(count, part, **keys):
    return small_system(count, part, learn_effects=True, effect=SITE, **keys)


HIDDEN = {
    "stages": STAGES,
    "stages of uncertain age": small_system(
        1,
        {"wear": {"process": "markov", "matrices": [NEW, YOUNG, OLD], "start": [0.7, 0.3, 0]}, "limit": None},
        inspection={"matrix": LOOK},
        action=[
            {**REPLACE, "success": 0.5, "renew_to": [0.9, 0.1, 0]},
            {"name": "hold", "matrix": [*PATCH[:2], [0, 0, 1]], "pauses_wear": True, "success": 0.5},
        ],
    ),
    "continuous": small_system(
        1,
        DAMAGED | {"limit": 6.0},
        shocks={"rate": 0.4},
        environment=SEASONS,
        inspection={
            "levels": 80,
            "with_actions": True,
            "kind": [
                {"name": "gauge", "sd": 0.6},
                {"name": "look", "detection": [0.05, 0.3, 0.9]},
                {"name": "scan", "detection": {"distribution": "exponential", "mean": 3.0}},
            ],
        },
        action=[
            {**REPAIR, "keep": {"distribution": "beta", "a": 2, "b": 3}, "success": 0.8, "revives": True},
            {**REPLACE, "renew_to": UNIFORM, "success": 0.8, "duration": 2},
            DERATE,
        ],
    ),
    "continuous with effects": learning(
        2,
        {"wear": GAMMA | {"scale": 0.1, **RANDOM, "effects": {"site": 0.4}}},
        inspection={"levels": 80, "sd": 0.5},
    ),
    "life of known age": learning(
        2,
        life(RANDOM, limit=9.0, **BREAKABLE),
        shocks={"rate": 0.4},
        failures="hidden",
        environment=SEASONS,
        inspection={"kind": [{"name": "test", "detection": [0.1, 0.8]}, {"name": "proof"}]},
        action=[REPAIR, REPLACE, DERATE],
    ),
    "life of uncertain age": small_system(
        1,
        life(),
        inspection={"every_step": True, "detection": [0.1, 0.6], "kind": [{"name": "proof"}]},
        action=[{**REPLACE, "success": 0.6}, {"name": "hold", "keep": 1, "pauses_wear": True, "success": 0.5}],
    ),
}

VISIBLE = {
    "gamma": learning(
        2,
        DAMAGED | {"wear": GAMMA | {"scale": 0.1, "power": 1.2, **RANDOM}},
        shocks={"rate": 0.4},
        load_sharing=1,
        corrective="automatic",
        action=[{**REPAIR, "success": 0.5}, {**REPLACE, "success": 0.7}],
    ),
    "wiener": learning(2, {"wear": WIENER | {"drift": 0.2, **RANDOM}}),
    "inverse gaussian": learning(2, {"wear": INVERSE_GAUSSIAN | {"mean": 0.2, **RANDOM}}),
    "stages": STAGES.replace(inspection=None, interaction=[{"components": ["part"], "weight": 0.2}]),
    "life": learning(2, life(RANDOM, limit=7.0, **BREAKABLE), shocks={"rate": 0.4}),
    "revived life": learning(2, life(RANDOM), action=[{**REPAIR, "revives": True}, REPLACE]),
    "minimal repairs": learning(2, life(RANDOM, minimal_repair_cost=1.0)),
}


def wander(system, size, steps=7):
    """Episodes under random actions that lean on the observation. Returns the simulator and its observations."""
    simulator, rng = started(system, size, timing=False), np.random.default_rng(0)
    observations, count = simulator.observe(), len(system.units)
    for _ in range(steps):
        action = rng.integers(system.layout.options[0], size=(size, count))
        action *= rng.random((size, count)) < 0.3 + 0.6 * observations[:, :count]
        observations, _ = step(simulator, action)
    return simulator, observations


def blocks(system, observations):
    return {block.name: observations[:, system.layout[block.name]].astype(float) for block in system.layout.blocks}
