"""Yousefi (2021), chapter 6: the published policies and learners against the exact optimum."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import maintgym
from experiments.reproduce.checks import check, count_close, simulated
from experiments.reproduce.rows import Figure, Row, Table
from experiments.reproduce.variants import load, with_other_beta
from experiments.reproduce.yousefi.policies import EXPENSIVE_REPAIR, PUBLISHED, compare
from maintgym.benchmark import training_seed
from maintgym.model import BaseSystem, laws

_DISCOUNT = 0.9

# The references: the least total cost, and the least discounted one.
_OPTIMA = {
    "StagedSeries": ("574.30", "150.71"),
    "StagedParallel": ("13.62", "1.944"),
    "StagedSeriesParallel": ("464.99", "124.94"),
    "Production": ("101.983", "36.175"),
    "WearSeries": ("85.3 ± 0.1", "14.42 ± 0.03"),
    "WearParallel": ("70.3 ± 0.1", "11.21 ± 0.03"),
}
# The total of doing nothing, and the least total with beta as a rate.
_STAGED = {
    "StagedSeries": ("13900.2", "364.34"),
    "StagedParallel": ("152.63", "3.588"),
    "StagedSeriesParallel": ("13390.0", "308.05"),
}
_FIRST_MATRIX = [
    (0, 0.97661, 0.02298, 0.00041, 0),
    (0, 0.71780, 0.27649, 0.00569, 0.00002),
    (0, 0, 0.71780, 0.28106, 0.00113),
    (0, 0, 0, 0.79511, 0.20489),
]


@cache
def _optimal(name: str, discount: float) -> Any:
    return maintgym.train(maintgym.load(name).replace(discount=discount), "optimal", tolerance=1e-3)


def _optima(names: list[str], episodes: int) -> Iterator[Row]:
    for name in names:
        for kind, discount, reference in zip(("total", "discounted"), (1, _DISCOUNT), _OPTIMA[name], strict=True):
            info = _optimal(name, discount).info
            ours = Figure(info["optimum"], info["optimum_error"]) if "±" in reference else info["optimum"]
            yield check(f"`{name}`: least {kind} cost", ours, reference)
    for name, (idle, as_rate) in _STAGED.items():
        system = load(name)
        ours = simulated(system, lambda seen: np.zeros((len(seen), 3), int), episodes)
        yield check(f"`{name}`: total cost of doing nothing", ours, idle)
        best = maintgym.train(with_other_beta(system), "optimal").info["optimum"]
        yield check(f"`{name}`: least total cost with beta as a rate", best, as_rate)
    matrix = laws.stage_matrix(system, system.components[0])[:-1]
    yield count_close("Transition matrix of the first component of the staged systems", matrix, _FIRST_MATRIX, 5e-6)


def _policy_tables(names: list[str]) -> Iterator[Row | Table]:
    for table in PUBLISHED:
        if table.system in names:
            yield from compare(table, _optimal(table.system, _DISCOUNT))
    series = load("StagedSeries").replace(discount=_DISCOUNT)
    expensive = series.replace(actions=[action.replace(cost=300) for action in series.actions])
    yield from compare(EXPENSIVE_REPAIR, maintgym.train(expensive, "optimal"))


def _production(episodes: int) -> Iterator[Row]:
    system = maintgym.load("Production")
    cause = "In the printed model, no policy can cost so little."
    least = _optimal("Production", 1).info["optimum"] / system.steps
    yield check("Table 6.21: cost per step of the optimal policy", least, "4.079", "1.85", "does not reproduce", cause)
    tuned, forced = (
        Figure.of(maintgym.evaluate(system, maintgym.train(system, agent), episodes), per=system.steps)
        for agent in ("threshold", "run-to-failure")
    )
    cause = "The source does not give its thresholds. We tuned ours, and they come close to the optimum."
    yield check("Table 6.21: cost per step with age thresholds", tuned, "", "4.57", "does not reproduce", cause)
    name = "Table 6.21: cost per step if a spare is ordered only when that is forced"
    yield check(name, forced, "4.726", "7.34", "does not reproduce", "We did not find the cause.")


def _source_dqn(system: BaseSystem) -> Any:
    """Stable-Baselines3's DQN with the source's network, exploration, discount, target period and 100,000 episodes.

    The source names no optimiser, batch or replay size, so those are ours.
    """
    import stable_baselines3 as sb3  # Slow to import, and the quick rows do without it.
    from stable_baselines3.common.logger import Logger

    seed = training_seed(0) % 2**32
    model = sb3.DQN(
        "MlpPolicy",
        maintgym.make_sb3(system, num_envs=256, joint_actions=True),
        policy_kwargs={"net_arch": [128, 128]},
        gamma=_DISCOUNT,
        exploration_initial_eps=0.01,
        exploration_final_eps=0.01,
        target_update_interval=5000 * system.steps,
        learning_rate=1e-3,
        batch_size=256,
        train_freq=1,
        seed=seed,
    )
    model.set_logger(Logger(None, []))
    return model.learn(100_000 * system.steps)


def _learner(name: str, episodes: int) -> Iterator[Row]:
    system = maintgym.load(name)
    best = _optimal(name, 1).info["optimum"]
    if name in _STAGED:
        learner = "Q-learning"
        policy = maintgym.train(system, "q-learning", preset="yousefi")
        cause = "With a learning rate of 1, each value keeps only its last sample, so the learner cannot converge."
    else:
        learner = "deep Q-learning"
        policy = _source_dqn(system)
        cause = "We chose the optimiser, the batch size and the size of the replay memory."
    ours = simulated(system, policy, episodes)
    gap = ours.value / best - 1
    yield check(
        f"`{name}`: total cost of the policy that the source's {learner} learns, with one seed",
        ours,
        published="optimal",
        verdict="partly" if gap < 0.05 else "does not reproduce",
        cause=f"This is {gap:.0%} above the optimum. {cause}",
    )
    ours = simulated(system, _optimal(name, _DISCOUNT).__call__, episodes)
    note = f"This is {ours.value / best - 1:.0%} above the optimum. The source's discount alone causes that loss."
    yield check(f"`{name}`: total cost of the policy that is optimal at discount 0.9", ours, cause=note)


def results(quick: bool) -> Iterator[Row | Table]:
    """The rows of chapter 6."""
    names = [name for name in _OPTIMA if not (quick and name.startswith("Wear"))]
    yield from _optima(names, 5000 if quick else 200_000)
    yield from _policy_tables(names)
    if not quick:
        yield from _production(200_000)
        for name in (*_STAGED, "WearSeries"):
            yield from _learner(name, 50_000)
