"""The small network that Yousefi (2021), chapter 5, fits to solved cases of the greedy interval rule."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import optimize

from maintgym.benchmark import BaseAgent, TrainedPolicy, training_seed
from maintgym.benchmark.actors import MemorylessActor, View
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import simulate
from maintgym.model import System
from maintgym.model.base import Positive
from maintgym.model.features import check_supported
from maintgym.model.numerics import Floats
from maintgym.model.parts import Count

from ...rules.rule import RulePolicy
from .greedy import GreedyInterval, GreedyRule
from .outlook import SUPPORTS

_TRAINING_SHARE = 0.7
_RESTARTS = 4
_FINE_INTERVALS = 200


def _maintain(
    system: System, thresholds: Floats, observations: NDArray[np.float32]
) -> tuple[NDArray[np.int64], Floats]:
    """The actions on the components, and the network's inputs: the wear, and any ages, that they leave."""
    layout = system.layout
    due = (observations[:, layout["wear"]] >= thresholds) & bool(system.replace_action)
    if system.maintenance == "system":
        due = np.asarray(due.any(axis=1, keepdims=True))
    left = [observations[:, layout[block]] * ~due for block in ("wear", "age") if block in layout]
    return due[:, : len(layout.choices) - 1] * system.replace_action, np.hstack(left).astype(float)


def _predict(weights: Floats, inputs: Floats) -> Floats:
    """The interval. After the output's bias, each hidden unit has its input weights, bias and output weight."""
    hidden = weights[1:].reshape(-1, inputs.shape[1] + 2)
    return np.tanh(inputs @ hidden[:, :-2].T + hidden[:, -2]) @ hidden[:, -1] + weights[0]


class IntervalNetwork(TrainedPolicy):
    """Replaces at fixed thresholds, and takes the interval nearest to a network's output."""

    kind = "interval-network"
    system: System

    def __init__(self, system: System, thresholds: Floats, weights: Floats, info: Mapping[str, Any]) -> None:
        super().__init__(system, info)
        self.thresholds = thresholds
        self.weights = weights

    def act(self, observations: NDArray[np.float32], time: Floats) -> NDArray[np.int64]:
        actions, inputs = _maintain(self.system, self.thresholds, observations)
        options = np.argsort(self.system.intervals)
        lengths = np.sort(self.system.intervals)
        nearest = np.searchsorted((lengths[1:] + lengths[:-1]) / 2, _predict(self.weights, inputs))
        return np.column_stack([actions, options[nearest]])

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"thresholds": self.thresholds, "weights": self.weights}

    @classmethod
    def from_arrays(cls, system: Any, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        check_supported(system, SUPPORTS, "greedy-network")
        if not system.intervals:
            raise ValueError("its system has no intervals to choose from")
        thresholds, weights = (arrays[name].astype(float) for name in ("thresholds", "weights"))
        inputs = len(system.units) * (1 + ("age" in system.layout))
        fits = thresholds.shape == (len(system.units),) and weights.ndim == 1 and len(weights) % (inputs + 2) == 1
        if not (fits and np.isfinite(thresholds).all() and np.isfinite(weights).all()):
            raise ValueError("its thresholds and weights do not fit the system")
        return cls(system, thresholds, weights, info)


class GreedyNetwork(BaseAgent):
    """A network with one hidden layer that imitates `greedy-interval` (Yousefi, 2021).

    `policy.info` has the mean squared error of its interval on the 70% of the cases that it was fitted to
    (`train_mse`) and on the others (`test_mse`).

    Attributes:
        cases: The number of solved states, drawn from those that the rule meets.
        width: The number of hidden units.
        parameters: The rule's thresholds by name. Those not given are tuned.
        effort: A factor on the number of episodes that this tuning simulates.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.sources import GreedyNetwork
        >>> agent = GreedyNetwork(cases=2000)
        >>> agent.cases, agent.width
        (2000, 6)
    """

    supports = SUPPORTS

    cases: Annotated[Count, Field(ge=10, le=20_000)] = 1000
    width: Annotated[Count, Field(le=64)] = 6
    parameters: dict[str, Any] = Field(default_factory=dict)
    effort: Annotated[Positive, Field(le=1000)] = 1.0

    def _train(self, system: Any, seed: int, progress: Progress) -> IntervalNetwork:
        teacher = GreedyInterval(parameters=self.parameters, effort=self.effort).train(
            system, seed=seed, progress=lambda share: progress(0.9 * share)
        )
        assert isinstance(teacher, RulePolicy)
        random = np.random.default_rng(training_seed(seed, "network"))
        observations = random.permutation(self._states_met(teacher, seed))[: self.cases]
        # The source's interval is continuous, so the cases are solved on a much finer list than the system's.
        lengths = np.linspace(min(system.intervals), max(system.intervals), _FINE_INTERVALS)
        fine = GreedyRule(system.replace(intervals=lengths.tolist()))
        targets = lengths[fine.policy(teacher.values)(observations)[:, -1]]
        thresholds = fine.shares(teacher.values)
        inputs = _maintain(system, thresholds, observations)[1]
        cut = round(_TRAINING_SHARE * self.cases)
        weights = self._fit(inputs[:cut], targets[:cut], random)
        errors = (_predict(weights, inputs) - targets) ** 2
        progress(1.0)
        info = {"train_mse": float(errors[:cut].mean()), "test_mse": float(errors[cut:].mean())}
        return IntervalNetwork(system, thresholds, weights, {"parameters": teacher.info["parameters"], **info})

    def _states_met(self, teacher: RulePolicy, seed: int) -> NDArray[np.float32]:
        met = []

        def watch(observations: NDArray[np.float32], time: Floats) -> NDArray[np.int64]:
            met.append(observations.copy())
            return teacher(observations)

        # Many more states than cases, so that few cases are neighbours in time.
        system = teacher.system
        episodes = min(self.cases, math.ceil(100 * self.cases / system.steps))
        simulate(system, MemorylessActor(View.whole(system), watch), episodes, training_seed(seed, "cases"))
        return np.concatenate(met)

    def _fit(self, inputs: Floats, targets: Floats, random: np.random.Generator) -> Floats:
        """The least squared error of a few starts, with weights on the scale of the intervals."""
        size = inputs.shape[1] + 2
        scale = targets.mean()
        fits = [
            optimize.least_squares(
                lambda weights: _predict(weights, inputs) - targets / scale,
                random.normal(size=1 + self.width * size),
                max_nfev=100,
            )
            for _ in range(_RESTARTS)
        ]
        weights = min(fits, key=lambda fit: fit.cost).x
        weights[::size] *= scale
        return weights
