"""Actors for a user's own code: a function, or an object with a `predict` method.

Such code may keep a memory per row that we cannot see. So row i is the same episode at every step, the episodes
run in one batch where they fit, and a few steps are asked again afterwards to see whether the answers change.
"""

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.actors import Actor, Answer, Query, View
from maintgym.benchmark.seeding import GlobalGenerators
from maintgym.engine.actions import whole_numbers
from maintgym.engine.simulator import Simulator
from maintgym.envs.interface import joint_masks
from maintgym.errors import InputError

_BATCH_EPISODES, _BATCH_ENTRIES = 2**17, 2**23
_REPEATED_STEPS = (0, 1, 4, 16, 64)

_HIDDEN_STATE = (
    "The policy gave different actions when it got the same observations again. So it keeps a memory of its own or "
    "draws from its own random generator, and the seed does not fix the result. A memory is followed correctly only "
    "{limit}. Keep it in the `state` of a `predict` method, and draw from the global generators (see docs/scoring.md)."
)

Inputs = dict[str, NDArray[Any]]
"""The arrays that a policy is given, by the names of its parameters."""


class _Asked(NamedTuple):
    """One step's question and answer, and the states that the global generators had."""

    inputs: Inputs
    generators: GlobalGenerators
    actions: NDArray[np.int64]
    step: int


class FunctionActor(Actor):
    """Runs a function of observations. It also gets `time`, `action_masks` and `agent_index` if it names them."""

    def __init__(self, view: View, function: Callable[..., Any]) -> None:
        super().__init__(view)
        self._function = function
        self._parameters = parameters_of(function)
        self._asked: list[_Asked] = []
        self._busiest: _Asked | None = None
        self._batches, self._hides_state = 0, False

    @property
    def batch_size(self) -> int:
        return max(min(_BATCH_EPISODES, _BATCH_ENTRIES // len(self.view.entries)), self.view.usual_batch)

    def begin(self, seed: int, episodes: range) -> Answer:
        self._ask_again()
        self._batches += 1
        # One action for the whole batch would pass for joint numbers if there were as many rows as action entries.
        size = len(episodes) + (len(episodes) == len(self.view.options) > 1)
        latest: Inputs = {}
        state, step = None, 0

        def answer(query: Query) -> NDArray[np.int64]:
            nonlocal state, step
            for name, values in self._inputs(query).items():
                if name not in latest:
                    latest[name] = np.repeat(values[:1], size, axis=0)
                # The row of an episode that has ended keeps its last values.
                latest[name][slice(None) if len(values) == size else query.rows] = values
            generators = GlobalGenerators() if self._batches == 1 else None
            actions, state = self._ask(_copy(latest), state, first=step == 0)
            if generators and state is None:
                self._record(_Asked(latest, generators, actions, step))
            step += 1
            if actions.shape[:1] != (size,):
                raise InputError(
                    f"a policy should give an action for each observation, so for {size} observations of "
                    f"{self.view.name} the shape should be {(size, len(self.view.options))}, not {actions.shape}"
                )
            return actions if len(query.rows) == size else actions[query.rows]

        return answer

    def _inputs(self, query: Query) -> Inputs:
        inputs: Inputs = {"observations": query.observations}
        if "time" in self._parameters:
            inputs["time"] = query.time
        if self._is_open("action_masks"):
            inputs["action_masks"] = query.masks()
        if self._is_open("agent_index") and query.agent_index is not None:
            inputs["agent_index"] = query.agent_index
        return inputs

    def _is_open(self, name: str) -> bool:
        """Whether the policy has this parameter, and its author has not bound a value to it."""
        parameter = self._parameters.get(name)
        return parameter is not None and (parameter.default is None or parameter.default is parameter.empty)

    def _ask(self, inputs: Inputs, state: Any, *, first: bool) -> tuple[NDArray[np.int64], Any]:
        """The policy's actions, and its memory after them."""
        return whole_numbers(self._function(inputs.pop("observations"), **inputs)), None

    def _record(self, asked: _Asked) -> None:
        """Keep a few fixed steps, and the one with the most work: a calendar does nothing at most steps."""
        is_busiest = self._busiest is None or asked.actions.sum() > self._busiest.actions.sum()
        if is_busiest or asked.step in _REPEATED_STEPS:
            asked = asked._replace(inputs=_copy(asked.inputs), actions=asked.actions.copy())
        if is_busiest:
            self._busiest = asked
        if asked.step in _REPEATED_STEPS:
            self._asked.append(asked)

    def _ask_again(self) -> None:
        """Repeat the recorded steps out of order. A policy without hidden state gives the same answers."""
        if self._busiest is None:
            return
        present = GlobalGenerators()
        self._hides_state = not all(map(self._repeats, [self._busiest, self._busiest, *reversed(self._asked)]))
        self._asked = []
        self._busiest = None
        present.restore()

    def _repeats(self, asked: _Asked) -> bool:
        asked.generators.restore()
        try:
            actions, _ = self._ask(_copy(asked.inputs), None, first=asked.step == 0)
        except Exception:  # It answered this before, so it has changed. `warnings` says so.
            return False
        return np.array_equal(actions, asked.actions)

    def warnings(self, seed: int) -> list[str]:
        self._ask_again()
        if not self._hides_state:
            return []
        limit = "if it was empty at the start"
        if self._batches > 1:
            limit = f"within one batch of episodes, and this result took {self._batches}"
        return [_HIDDEN_STATE.format(limit=limit)]


class PredictActor(FunctionActor):
    """Runs `predict(observations, state, episode_start, deterministic)`, which returns the actions and the state."""

    def __init__(self, view: View, model: Any, deterministic: bool) -> None:
        super().__init__(view, model.predict)
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in self._parameters.values())
        self._keywords = {
            name for name in ("state", "episode_start", "deterministic") if takes_any or name in self._parameters
        }
        if not deterministic and "deterministic" not in self._keywords:
            raise InputError("deterministic=False needs a `predict` method with a parameter named `deterministic`")
        self._deterministic = deterministic
        self._joint = view.agent is None and hasattr(getattr(model, "action_space", None), "n")

    @cached_property
    def remembers(self) -> bool:
        system, view = self.view.system, self.view
        simulator = Simulator(system, 1, threads=1)
        simulator.begin(0, 0)
        first = np.zeros(1, np.int64)
        masks = np.ones((1, view.options.sum()), bool)
        query = Query(simulator.observe()[:, view.entries], np.zeros(1), first, lambda: masks, first)
        return self._ask(self._inputs(query), None, first=True)[1] is not None

    def _ask(self, inputs: Inputs, state: Any, *, first: bool) -> tuple[NDArray[np.int64], Any]:
        observations = inputs.pop("observations")
        if self._joint and "action_masks" in inputs:
            inputs["action_masks"] = joint_masks(self.view.system, inputs["action_masks"])
        offered = {
            "state": state,
            "episode_start": np.full(len(observations), first),
            "deterministic": self._deterministic,
        }
        answer = self._function(observations, **inputs, **{name: offered[name] for name in self._keywords})
        if not isinstance(answer, tuple | list) or not answer:
            raise InputError(f"`predict` should return a pair, the actions and the state (or None), not {answer!r:.80}")
        state = answer[1] if len(answer) > 1 and "state" in self._keywords else None
        return whole_numbers(answer[0]), state


def parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """A function's parameters by name."""
    try:
        return dict(inspect.signature(function).parameters)
    except ValueError:  # Some built-in functions have no signature.
        return {}


def _copy(inputs: Inputs) -> Inputs:
    """New arrays, which a policy may keep or change."""
    return {name: values.copy() for name, values in inputs.items()}
