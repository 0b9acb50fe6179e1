"""Logging a policy's actions on the first scenarios while it is scored, so that its regret can be measured later."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.actors import Actor, Answer
from maintgym.engine.replay import ActionLog, ActionRecorder
from maintgym.engine.rollout import Act
from maintgym.model import BaseSystem

_STEPS = 2_000_000
_DISCRETE_STEPS = 3_000_000  # Discrete states recur, and each is valued only once.
_ENOUGH_EPISODES = 100
_SMALL_OBSERVATION, _FEW_ACTIONS = 8, 32
_SEARCH_PER_ENTRY = 5


def logged_episodes(system: BaseSystem, steps: float, episodes: int) -> int:
    """How many of `episodes` scenarios, of so many `steps` each, are logged.

    That is two or three million steps' worth, and less where it takes long to find a step's best action.
    Few joint actions are all tried. Many are searched, in a time that grows only with the number of components.
    """
    layout = system.layout
    tried = min(layout.joint_actions, _FEW_ACTIONS * _SEARCH_PER_ENTRY * len(layout.choices))
    slowness = max(1, layout.size / _SMALL_OBSERVATION, tried / _FEW_ACTIONS)
    budget = _DISCRETE_STEPS if layout.levels.all() else _STEPS
    count = int(float(f"{budget / (steps * slowness):.1g}"))
    return min(episodes, max(count, _ENOUGH_EPISODES))


class RecordingActor(Actor):
    """Acts as another actor does, and logs the first episodes. If they are started again, so is the log."""

    def __init__(self, actor: Actor, episodes: int) -> None:
        super().__init__(actor.view)
        self._actor = actor
        self._episodes = episodes
        self._recorder: ActionRecorder

    @property
    def batch_size(self) -> int:
        return self._actor.batch_size

    def begin(self, seed: int, episodes: range) -> Answer:
        return self._actor.begin(seed, episodes)

    def start(self, seed: int, episodes: range) -> Act:
        if episodes.start == 0:
            self._recorder = ActionRecorder(self.view.system, seed, self._episodes)
        act = self._actor.start(seed, episodes)

        def act_and_log(observations: NDArray[np.float32], time: NDArray[np.float64], rows: NDArray[np.int64]) -> Any:
            actions = act(observations, time, rows)
            self._recorder.add(episodes.start + rows, actions)
            return actions

        return act_and_log

    def log(self) -> ActionLog:
        """The actions so far."""
        return self._recorder.log()
