"""Inputs for a network that spell out the context, which an observation gives as scaled numbers of states and sites."""

import numpy as np
from numpy.typing import NDArray

from maintgym.model import System
from maintgym.model.context import read_context

Floats = NDArray[np.float32]

# A longer calendar is shown only by its phase and its factors, so that neighbouring days share what is learned.
_MOST_NAMED_SEASONS = 64
_ON = 2.0


class ContextInputs:
    """The environment and the crew's site one-hot, the end of a budget period, and how far the crew is from each unit.

    Attributes:
        shared_size: The number of leading inputs, which belong to no component.
        own_size: The number of inputs that follow for each component.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._by_state = _state_rows(system)
        self._by_site = _ON * np.eye(len(system.travel.sites)) if system.travel else np.zeros((1, 0))
        self._has_periods = system.budget_steps > 1
        self.shared_size = self._by_state.shape[1] + self._by_site.shape[1] + self._has_periods
        self.own_size = 2 if system.travel else 0
        if system.travel:
            self._steps_to_unit = system.travel.trip_steps[:, system.tables.work.site_of]

    def __call__(self, observations: Floats) -> Floats:
        """A row of inputs for each observation."""
        context = read_context(self._system, observations)
        parts = [self._by_state[context.environment], self._by_site[context.site]]
        if self._has_periods:
            parts.append(_ON * np.exp(np.maximum(context.budget_step[:, None] + 1 - self._system.budget_steps, -20)))
        if self.own_size:
            steps = self._steps_to_unit[context.site] + context.travel_left[:, None]
            own = np.stack([steps == 0, steps / (2 * max(self._steps_to_unit.max(), 1))], axis=-1)
            parts.append(_ON * np.minimum(own, 1).reshape(len(steps), -1))
        return np.concatenate(parts, axis=1, dtype=np.float32)


def _state_rows(system: System) -> NDArray[np.float64]:
    """For each state of the environment: its one-hot row, its phase in a calendar, and those factors that vary."""
    if not system.environment:
        return np.zeros((1, 0))
    states, is_calendar = system.environment.states, system.environment.matrix is None
    factors = np.array([[state.prices, state.output, state.speed, bool(state.closed)] for state in states])
    factors = factors[:, np.ptp(factors, axis=0) > 0]
    parts = [_ON * (factors - factors.min(axis=0)) / np.ptp(factors, axis=0) - 1]
    if is_calendar:
        angles = 2 * np.pi * np.arange(len(states))[:, None] / len(states)
        parts += [np.cos(angles), np.sin(angles)]
    if not is_calendar or len(states) <= _MOST_NAMED_SEASONS:
        parts.append(_ON * np.eye(len(states)))
    return np.hstack(parts)
