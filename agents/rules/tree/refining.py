"""Improving trees on simulated cost: choosing among several, tuning thresholds and leaves, and pruning."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from maintgym.benchmark import training_seed
from maintgym.benchmark.adapters import as_actor
from maintgym.benchmark.advantages import measure_regret
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import score, simulate
from maintgym.benchmark.regret import Regret, is_solution
from maintgym.engine.api import Memory, scenario_steps
from maintgym.model.numerics import Floats

from ..parameters import Parameter
from ..rule import Rule, Values
from ..tuning import tune
from ..work import episode_intervals, interval_work, python_work
from .nodes import Node, Split, walk, without_a_leaf
from .packing import Packer
from .policy import TreePolicy
from .quantities import RISK
from .stage import by_trees

Trees = tuple[Node, ...]
Thresholds = Sequence[Sequence[Sequence[float]]]
"""The round values at which a split can be made, by tree and quantity."""

_SECOND = 5e7  # In the unit of `Rule.work`.
_FORECAST_WORK = 10
_EFFORT_IF_OPTIMAL = 0.35  # Of the tuning. The trees of an optimal teacher gain little from it.
_NEAR = 0.2  # The tuner moves a threshold by up to this share of its round values.
_MOST_EPISODES = 200_000
_FEWEST_EPISODES = 4
_REGRET_STEPS = 30_000


class _Tunable(Rule):
    """Trees of a fixed shape as a rule, whose parameters are the thresholds and the options of the leaves."""

    stage = by_trees
    least_budget = 0.06
    starts_well = True

    def __init__(self, packer: Packer, trees: Trees, thresholds: Thresholds) -> None:
        self.name = "tree"  # type: ignore[misc]  # A name in the class would list it among the rules of a family.
        self._packer, self._trees, self._thresholds = packer, trees, thresholds
        super().__init__(packer.outline.system)

    def declare(self) -> Sequence[Parameter]:
        found: list[Parameter] = []
        for decision, tree, thresholds in zip(
            self._packer.outline.decisions, self._trees, self._thresholds, strict=True
        ):
            for _, node in walk(tree):
                name = f"node-{len(found)}"
                if isinstance(node, Split):
                    values = sorted({*thresholds[node.quantity], node.threshold})
                    place, reach = values.index(node.threshold), max(round(_NEAR * len(values)), 1)
                    near = values[max(place - reach, 0) : place + reach + 1]
                    found.append(Parameter.choice(name, near, near.index(node.threshold), minor=len(near) <= 3))
                else:
                    found.append(Parameter.choice(name, range(len(decision.options)), node, minor=True))
        return found

    def trees(self, values: Values) -> Trees:
        chosen = (p.labels[int(value)] for p, value in zip(self.parameters, values.tolist(), strict=True))
        return tuple(_with_values(tree, chosen) for tree in self._trees)

    def pack(self, memory: Memory, values: Values) -> int:
        return self._packer.pack(memory, self.trees(values))

    @property
    def work(self) -> float:
        return _episode_work(self._packer, self._trees)

    @property
    def packing_work(self) -> float:
        return _SECOND / 2000


def _with_values(node: Node, values: Iterator[Any]) -> Node:
    value = next(values)
    if not isinstance(node, Split):
        return int(value)
    return Split(node.quantity, value, _with_values(node.below, values), _with_values(node.reached, values))


def _episode_work(packer: Packer, trees: Trees) -> float:
    system, forecasts = packer.outline.system, 0.0
    for decision, tree in zip(packer.outline.decisions, trees, strict=True):
        splits = [node for _, node in walk(tree) if isinstance(node, Split)]
        forecasts += any(decision.quantities[node.quantity].measure >= RISK for node in splits)
    deciding = 4 + len(system.layout.choices) + min(forecasts, 1.5) * (_FORECAST_WORK + system.layout.size)
    steps = system.interval / float(np.median(system.timing.step_lengths))
    return episode_intervals(system) * (interval_work(system) + steps * deciding + python_work(system))


class Refiner:
    """Compares trees on common scenarios, and takes fresh ones for each comparison."""

    def __init__(self, packer: Packer, teacher: Any, seed: int, effort: float) -> None:
        self._packer, self._system, self._seed, self._effort = packer, packer.outline.system, seed, effort
        self._scenarios = training_seed(seed, "tree-comparisons")
        self._solution = teacher if is_solution(teacher) else None

    def _costs(self, candidates: Sequence[Trees], seconds: float) -> Floats:
        """Each candidate's score in each of some new scenarios, as many as take about so many seconds."""
        work = sum(_episode_work(self._packer, trees) for trees in candidates)
        episodes = int(np.clip(self._effort * seconds * _SECOND / work, _FEWEST_EPISODES, _MOST_EPISODES))
        self._scenarios += 1
        policies = (TreePolicy(self._packer, trees) for trees in candidates)
        return np.array([simulate(self._system, policy, episodes, self._scenarios).scores for policy in policies])

    def _regret(self, trees: Trees) -> Regret:
        """The regret on the present scenarios. Many joint actions make it slow, so they get fewer steps."""
        system, policy = self._system, TreePolicy(self._packer, trees)
        steps = self._effort * _REGRET_STEPS * min(1, 64 / min(system.layout.joint_actions, 256))
        episodes = max(math.ceil(steps / scenario_steps(system)), _FEWEST_EPISODES)
        result, log = score(
            system, policy, as_actor(system, policy), episodes, self._scenarios, log=True, progress=None
        )
        assert log is not None and self._solution is not None
        return measure_regret(self._solution, log, result.totals)

    def best(self, candidates: Sequence[Trees]) -> Trees:
        """The cheapest, by successive halving. The last two are compared by regret if the teacher is optimal."""
        running = list(dict.fromkeys(candidates))
        totals = np.zeros(len(running))
        while len(running) > (2 if self._solution else 1):
            totals += self._costs(running, 0.5).sum(axis=1)
            order = np.argsort(totals, kind="stable")[: math.ceil(len(running) / 2)]
            running, totals = [running[place] for place in order], totals[order]
        if len(running) == 1:
            return running[0]
        self._scenarios += 1
        return min(running, key=lambda trees: self._regret(trees).value)

    def tuned(self, trees: Trees, thresholds: Thresholds, progress: Progress) -> Trees:
        """The trees with the thresholds and leaves that the tuner finds."""
        rule = _Tunable(self._packer, trees, thresholds)
        effort = self._effort * (_EFFORT_IF_OPTIMAL if self._solution else 1.0)
        policy = tune(rule, seed=self._seed, effort=effort, progress=progress)
        return TreePolicy(self._packer, rule.trees(policy.values)).trees

    def pruned(self, trees: Trees, least_saving: float) -> Trees:
        """The trees without those leaves that save less than this share of the cost.

        A leaf that prevents a rare failure may look useless in a small sample. So all removals are checked together on
        new scenarios, and while they lose more than their shares, the later half of them is undone.
        """
        stages = [trees, *self._removals(trees, least_saving)]
        removed = len(stages) - 1
        while removed and self._loss(trees, stages[removed]) > removed * least_saving:
            removed //= 2
        return stages[removed]

    def _loss(self, trees: Trees, others: Trees) -> float:
        """The share by which the other trees cost more, on new scenarios. Regret shows a rare failure's risk best."""
        if self._solution:
            self._scenarios += 1
            before, after = self._regret(trees), self._regret(others)
            cost, loss = before.optimum, after.value - before.value
        else:
            cost, other_cost = self._costs([trees, others], 0.7).mean(axis=1)
            loss = other_cost - cost
        return float(loss / abs(cost)) if cost else 0.0

    def _removals(self, trees: Trees, least_saving: float) -> Iterator[Trees]:
        """Ever smaller trees. Each lacks one more leaf, whose simulated saving is less than this share of the cost."""

        def smaller_than(trees: Trees, number: int) -> list[Trees]:
            return [(*trees[:number], tree, *trees[number + 1 :]) for tree in without_a_leaf(trees[number])]

        def savings(trees: Trees, others: list[Trees], seconds: float) -> Floats:
            """A high estimate of what the trees save against each of the others, less what a leaf must save."""
            costs = self._costs([trees, *others], seconds)
            saved = costs[1:] - costs[0]
            return (
                saved.mean(axis=1) + saved.std(axis=1) / math.sqrt(costs.shape[1]) - least_saving * abs(costs[0].mean())
            )

        share = 1 / len(trees)
        for number in range(len(trees)):
            while others := smaller_than(trees, number):
                screened = savings(trees, others, 0.5 * share)
                weakest = others[int(screened.argmin())]
                if savings(trees, [weakest], 0.5 * share)[0] > 0:
                    break
                trees = TreePolicy(self._packer, weakest).trees
                yield trees
