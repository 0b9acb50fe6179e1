"""A user's Stable-Baselines3 model together with the wrappers of its env, and the actor that runs it."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.actors import Actor, Answer, Query, View, action_draws
from maintgym.benchmark.callables import PredictActor, parameters_of
from maintgym.envs.interface import joint_masks
from maintgym.model.base import Description, Probability

from ..neural.inputs import Floats
from .network import Draw, Masks, PlainNetwork
from .preprocessing import Stack, Step

State = tuple[Any, ...] | None
"""The memory of each step and then that of the network, or None if nothing is remembered."""


class Setup(Description):
    """All that is known of a model besides its network.

    Attributes:
        steps: What happens to an observation on its way to the network.
        joint: Whether the network chooses one number for the whole action.
        exploration: For DQN and its kin, the probability of a random action when actions are sampled.
        seeds: The small seeds whose scenarios the model seems to have been trained on.
        warnings: What could not be checked.
    """

    steps: tuple[Step, ...]
    joint: bool
    exploration: Probability | None
    seeds: tuple[int, ...]
    warnings: tuple[str, ...]

    def input_size(self, size: int) -> int:
        """The number of the network's inputs, for an observation of this length."""
        for step in self.steps:
            size = step.output_size(size)
        return size

    def options(self, view: View) -> tuple[int, ...]:
        """The number of options of each entry that the network chooses."""
        options = tuple(view.options.tolist())
        return (math.prod(options),) if self.joint else options


class LiveNetwork:
    """A model that is no plain network, and so is asked through its own `predict`.

    Attributes:
        reason: Why it cannot be stored as arrays.
    """

    def __init__(self, model: Any, reason: str) -> None:
        self._model = model
        self.reason = reason
        self._parameters = parameters_of(model.predict)

    def choose(
        self, inputs: Floats, memory: Any, first: NDArray[np.bool_], masks: Masks, draw: Draw | None
    ) -> tuple[NDArray[np.int64], Any]:
        """As `PlainNetwork.choose`, but the model samples with torch's global generator."""
        keywords = {"state": memory, "episode_start": first, "deterministic": draw is None}
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in self._parameters.values()):
            keywords = {name: value for name, value in keywords.items() if name in self._parameters}
        # An override may hand its keywords on to a maskable policy without naming them.
        policy = getattr(self._model, "policy", self._model)
        if "action_masks" in self._parameters or "action_masks" in parameters_of(policy.predict):
            keywords["action_masks"] = masks()
        actions, memory = self._model.predict(inputs.reshape(-1, *self._model.observation_space.shape), **keywords)
        return np.asarray(actions, np.int64).reshape(len(inputs), -1), memory


class Model:
    """Takes the system's own observations through the steps and the network."""

    def __init__(self, setup: Setup, network: PlainNetwork | LiveNetwork) -> None:
        self.setup = setup
        self.network = network

    def step(
        self, view: View, observations: Floats, state: State, first: NDArray[np.bool_], masks: Masks, draw: Draw | None
    ) -> tuple[NDArray[np.int64], State]:
        """One step's actions and the next state. With `draw`, the actions are sampled."""
        setup = self.setup
        memories = list(state or [None] * (len(setup.steps) + 1))
        for index, step in enumerate(setup.steps):
            observations, memories[index] = step.apply(observations, memories[index], first)
        is_joint = setup.joint and len(view.options) > 1
        own_masks = (lambda: joint_masks(view.system, masks())) if is_joint else masks
        is_greedy = setup.exploration is not None
        actions, memories[-1] = self.network.choose(
            observations, memories[-1], first, own_masks, None if is_greedy else draw
        )
        if draw and setup.exploration:
            explores, which = draw(2).T
            random = (which * setup.options(view)[0]).astype(np.int64)
            actions = np.where(explores < setup.exploration, random, actions[:, 0])[:, None]
        if is_joint:
            actions = view.system.layout.decode(actions[:, 0])
        return actions, None if all(memory is None for memory in memories) else tuple(memories)

    def predict(
        self,
        view: View,
        observations: Floats,
        state: State,
        first: NDArray[np.bool_],
        masks: Masks,
        deterministic: bool,
    ) -> tuple[NDArray[np.int64], State]:
        """`step`, sampling with NumPy's global generator."""

        def draw(width: int) -> NDArray[np.float64]:
            return np.random.random((len(observations), width))  # noqa: NPY002

        return self.step(view, observations, state, first, masks, None if deterministic else draw)

    def actor(self, view: View, deterministic: bool) -> Actor:
        """The actor that takes the most likely actions, or samples."""
        if isinstance(self.network, PlainNetwork):
            return _PlainActor(view, self, deterministic)
        return _LiveActor(view, self, deterministic)

    def warnings(self, seed: int) -> list[str]:
        """The reasons to doubt a score on the scenarios of this seed."""
        found = list(self.setup.warnings)
        if seed in self.setup.seeds:
            found.append(
                f"The model or its env was seeded so that it trains on the scenarios of seed {seed}, which are the "
                "ones being scored (maintgym.train and studies prevent that). Score it with another seed, or train "
                "it with seed=maintgym.benchmark.training_seed(..., bits=32)."
            )
        return found


class _PlainActor(Actor):
    """Knows the form of the memory, so it computes only the rows of running episodes."""

    def __init__(self, view: View, model: Model, deterministic: bool) -> None:
        super().__init__(view)
        self._model = model
        self._deterministic = deterministic

    @property
    def remembers(self) -> bool:
        network = self._model.network
        has_lstm = isinstance(network, PlainNetwork) and network.architecture.lstm_layers > 0
        return has_lstm or any(isinstance(step, Stack) for step in self._model.setup.steps)

    @property
    def samples(self) -> bool:
        return not self._deterministic

    def warnings(self, seed: int) -> list[str]:
        return self._model.warnings(seed)

    def begin(self, seed: int, episodes: range) -> Answer:
        state: State = None
        rows, steps = np.arange(len(episodes)), itertools.count()

        def answer(query: Query) -> NDArray[np.int64]:
            nonlocal state, rows
            if state is not None and len(query.rows) < len(rows):
                running = np.searchsorted(rows, query.rows)
                state = tuple(None if memory is None else memory[running] for memory in state)
            rows, step = query.rows, next(steps)
            draw = None if self._deterministic else lambda width: action_draws(seed, step, episodes, width)[rows]
            first = np.full(len(rows), step == 0)
            actions, state = self._model.step(self.view, query.observations, state, first, query.masks, draw)
            return actions

        return answer


class _LiveActor(PredictActor):
    """Runs a model that has code of the user's own, with the same care as any `predict` method."""

    def __init__(self, view: View, model: Model, deterministic: bool) -> None:
        self._model = model
        super().__init__(view, self, deterministic)

    @property
    def batch_size(self) -> int:
        # The library's models declare their memory, and may be large.
        return self.view.usual_batch

    def predict(
        self,
        observations: Floats,
        state: State,
        episode_start: NDArray[np.bool_],
        deterministic: bool,
        action_masks: NDArray[np.bool_],
    ) -> tuple[NDArray[np.int64], State]:
        return self._model.predict(self.view, observations, state, episode_start, lambda: action_masks, deterministic)

    def warnings(self, seed: int) -> list[str]:
        return [*self._model.warnings(seed), *super().warnings(seed)]
