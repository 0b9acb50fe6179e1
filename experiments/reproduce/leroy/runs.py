"""The simulator's costs for IMP-MARL's problems."""

from functools import cache
from pathlib import Path

import numpy as np

import maintgym
from experiments.reproduce.leroy.figures import SCRIPT
from experiments.reproduce.rows import Figure
from maintgym.model import FatigueSystem

AUTHORS_TABLE = Path(__file__).parents[4] / "shared" / "data" / "imp_marl_correlated.npz"
NO_TABLE = "the authors' table is not in ../shared/data"

_PARAMETERS = {
    "periodic-inspection": ("inspect_every", "inspect_count"),
    "threshold": ("inspect_above", "repair_above", "years_ahead"),
}


def problem(name: str, table: Path | None = None) -> FatigueSystem:
    """The catalogue's system `Fatigue<name>`, on a table from a file or on our own."""
    system = maintgym.load(f"Fatigue{name}")
    assert isinstance(system, FatigueSystem)
    return system.replace(table_file=table)


def cost_of_nothing(system: FatigueSystem) -> float:
    """The published cost of doing nothing, in which nothing is random."""
    return maintgym.evaluate(system, maintgym.train(system, "run-to-failure"), 2).cost


@cache
def rule_cost(system: FatigueSystem, values: tuple[float, ...], episodes: int) -> Figure:
    """The cost of the heuristic (two values), of the threshold rule (three), or of doing nothing (none)."""
    agent = next((agent for agent, names in _PARAMETERS.items() if len(names) == len(values)), "run-to-failure")
    parameters = dict(zip(_PARAMETERS.get(agent, ()), values, strict=True))
    policy = maintgym.train(system, agent, tune=False, parameters=parameters)
    return Figure.of(maintgym.evaluate(system, policy, episodes))


def failed_after(system: FatigueSystem, years: int) -> float:
    """The belief that a part is failed after it has been left alone for so long."""
    env = maintgym.make(system)
    observation, _ = env.reset(seed=0)
    for _ in range(years):
        observation = env.step(np.zeros(system.parts, int))[0]
    return float(observation[system.layout["belief"]][-1])


def scripted_cost(system: FatigueSystem, episodes: int = 2000) -> float:
    """The cost of the episode `SCRIPT`. Many are run, and one is taken whose inspections gave the script's results."""
    envs = maintgym.make_vec(system, episodes)
    envs.reset(seed=0)
    follows = np.ones(episodes, bool)
    costs = np.zeros(episodes)
    for year in range(system.steps):
        action, results = SCRIPT.get(year, ((0, 0, 0), (0, 0, 0)))
        observations, _, _, _, info = envs.step(np.tile(action, (episodes, 1)))
        follows &= (observations[:, system.layout["detected"]] == results).all(axis=1)
        costs += system.discount**year * info["cost"]
    return float(costs[follows][0])
