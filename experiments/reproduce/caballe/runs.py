"""Runs of the (T, M) policy, and the readings of Caballé (2017) that the library does not hold."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

import maintgym
from experiments.reproduce.checks import mean
from experiments.reproduce.rows import Figure, Row
from maintgym.benchmark import Evaluation, training_seed
from maintgym.engine.frame import LEDGER
from maintgym.engine.simulator import Simulator
from maintgym.model import Gamma
from maintgym.model.changes import changed
from maintgym_agents.rules import make_rule
from maintgym_agents.rules.rule import RulePolicy

LIVES = 50_000
"""The number of lives behind each of the source's figures."""

NOISE = 0.05
"""About the error of the source's cost rates. Its optimum holds if it costs no more than this above ours."""

HEAD_START = 0.65

Point = tuple[float, float]
Rates = Callable[[Any, Point, int], np.ndarray]


def policy_at(system: Any, point: Point) -> RulePolicy:
    """Inspection every T and replacement from wear M."""
    fixed = system.replace(interval=float(point[0]), intervals=())
    return make_rule("inspection-threshold", fixed).policy({"replace_from": point[1]})


def run(system: Any, point: Point, seed: int = 0) -> Evaluation:
    """As many lives as the source takes, or about 100,000 cycles of an infinite life."""
    policy = policy_at(system, point)
    episodes = LIVES if system.terminates else int(2e6 / system.episode_time)
    if system.terminates and system.components[0].initial_wear:
        # The environment shows the head start at time 0, but the source has no inspection then.
        return maintgym.evaluate(policy.system, lambda seen, time: policy(seen) * (time > 0)[:, None], episodes, seed)
    return maintgym.evaluate(policy.system, policy, episodes, seed)


def rates(system: Any, point: Point, seed: int = 0) -> np.ndarray:
    """Each scenario's cost per unit time."""
    result = run(system, point, seed)
    return result.scores / result.totals["duration"] if system.terminates else result.scores


def with_head_start(system: Any) -> Any:
    """Every new unit has worn for `HEAD_START` already. That time is fitted to the source's renewal counts."""
    wear = system.components[0].wear
    start = Gamma(shape=HEAD_START * wear.shape, rate=wear.rate)
    return changed(system, {"component.1.initial_wear": start})


def rates_by_equation(system: Any, point: Point, seed: int = 0) -> np.ndarray:
    """The rates of the source's equation 5.8, for a horizon at which no inspection falls.

    It weighs the time down after the last inspection once too often by the probability that a cycle lasts so long.
    """
    policy = policy_at(system, point)
    simulator = Simulator(policy.system, LIVES)
    total = np.zeros(LIVES)
    unbroken = []
    simulator.begin(seed, np.arange(LIVES))
    observations = simulator.observe()
    survived = np.full(LIVES, -1)
    for step in range(policy.system.steps):
        observations, ledger, *_ = simulator.step(policy(observations) * (step > 0))
        survived = np.where(ledger[:, LEDGER.index("replacements")] > 0, 0, survived + 1)
        unbroken.append(np.mean(survived == step))
        total += ledger[:, LEDGER.index("cost")]
    tail = ledger[:, LEDGER.index("downtime_cost")]
    return (total - tail * (1 - np.array(unbroken)[survived])) / system.horizon


def best(system: Any, points: Iterable[Point], score: Rates = rates) -> Point:
    """The cheapest point, on other scenarios than those reported."""
    return min(points, key=lambda point: score(system, point, training_seed(0)).mean())


def optimum_row(
    result: str, system: Any, points: Iterable[Point], published: Point, cause: str = "", score: Rates = rates
) -> Row:
    """Whether the published optimum is as cheap as the best of these points."""
    ours = best(system, points, score)
    cost = score(system, ours, 0).mean()
    excess = score(system, published, 0).mean() - cost
    gap = f"The published policy costs {excess:.2f} more than ours. " if excess >= 0.005 else ""
    return Row(
        result,
        f"({ours[0]:g}, {ours[1]:g}), with the cost {cost:.2f}",
        f"({published[0]:g}, {published[1]:g})",
        verdict="reproduces" if excess <= NOISE else "does not reproduce",
        cause=(gap + cause).strip(),
    )


def change(system: Any, key: str, value: float, points: Sequence[Point]) -> Figure:
    """The change in percent of the cost at the best of these points, when a key takes another value."""
    before, after = (
        rates(one, best(one, points) if len(points) > 1 else points[0])
        for one in (system, changed(system, {key: value}))
    )
    return mean(100 * (after - before) / before.mean())
