"""Small systems with costs by condition, general actions, an environment, travel or a budget over several steps."""

import numpy as np

from maintgym.model import System
from tests.systems import started, step

STILL = {"wear": {"process": "gamma", "shape": 1.0, "scale": 1e-12}}
DOOMED = {"wear": {"process": "gamma", "shape": 1e4, "scale": 1e-3}}  # Fails halfway through a step.
STAGES = {"wear": {"process": "markov", "matrix": np.eye(4).tolist()}, "limit": None}  # Only actions move it.
WEATHER = {"state": [{"name": "calm"}, {"name": "storm", "closed": True}]}

EVERYTHING = System(
    horizon=30.0,
    structure={"k": 2},
    corrective="forced",
    costs={"setup": 3, "downtime": 20, "breakdown": 15, "inspection": 0.5},
    limits={"crew": 3, "budget": 40, "budget_steps": 3},
    spares={"capacity": 3, "stock": 2, "lead_time": 2},
    environment={
        "state": [{"name": "calm"}, {"name": "rough", "prices": 1.5, "output": 2, "closed": ["replace", "travel"]}],
        "matrix": [[0.8, 0.2], [0.5, 0.5]],
    },
    travel={
        "site": [{"name": "north", "components": ["pump"], "cost": 1}, {"name": "south", "components": ["valve"]}],
        "times": [[0, 1], [2, 0]],
        "cost": 2,
    },
    group=[{"name": "pumps", "components": ["pump"], "setup": 4}],
    action=[
        {
            "name": "repair",
            "keep": {"distribution": "beta", "a": 2, "b": 3},
            "matrix": [[1, 0, 0], [0.5, 0.5, 0], [0.2, 0.3, 0.5]],
            "cost": [1, 3, 6],
            "depth_exponent": 2,
            "only_in": [1, 2],
        },
        {"name": "replace", "keep": 0, "cost": 8, "corrective_cost": 12, "duration": 3, "crew": 2},
    ],
    component=[
        {
            "name": "pump",
            "count": 2,
            "wear": {"process": "gamma", "shape": 1.0, "scale": 0.6},
            "limit": 5.0,
            "running_cost": [0, 1, 4],
            "downtime_cost": 5,
        },
        {
            "name": "valve",
            "wear": {"process": "markov", "matrix": [[0.7, 0.3, 0], [0, 0.8, 0.2], [0, 0, 1]]},
            "found_cost": [0, 1, 9],
            "actions": {"replace": {"renew_to": [0.9, 0.1, 0], "duration": 2, "crew": 1}},
        },
    ],
)


def run(system, *actions, **start):
    """One episode under these actions. Each step is its ledger, with `done` and the blocks of the next observation."""
    simulator, steps = started(system, 1, **start), []
    for action in actions:
        observations, ledger = step(simulator, action)
        blocks = {block.name: observations[0, system.layout[block.name]].tolist() for block in system.layout.blocks}
        steps.append({name: values[0] for name, values in ledger.items()} | blocks)
        steps[-1]["done"] = simulator.actions[0].tolist()
    return steps


def column(steps, name):
    return [entry[name] for entry in steps]


def masks(system, **start):
    """The masks in this start state, as a list of 0 and 1 for each entry of the action."""
    flags = system.action_masks(started(system, 1, **start).observe())[0].astype(int)
    return [entry.tolist() for entry in np.split(flags, system.layout.options.cumsum()[:-1])]
