"""A system's states and transitions as a sparse table: a Markov decision process."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model.declarations import COST_KEYS, STEP_KEYS
from maintgym.model.layout import Layout
from maintgym.model.state_index import StateIndex

COST_KINDS = ("running_cost", "preventive_cost", "corrective_cost", "downtime_cost", "spares_cost")
"""The parts of `Table.costs`."""


@dataclass(frozen=True, eq=False)
class Table:
    """S states and A joint actions. The pair of state s and action a has the number s * A + a.

    Attributes:
        states: (S, entries) the variables of each state.
        features: (S, F) what an observation shows of each state, before the time left.
        masks: (S, options) the allowed options of each entry of an action, one entry after another.
        applied: (S, A) the action that is carried out when each is asked for.
        starts: The probability of starting in each state.
        first: The outcomes of pair p are those from `first[p]` up to `first[p + 1]`. A masked pair has none.
        targets: The next state of each outcome.
        probabilities: The probability of each outcome.
        reports: For each outcome, its row of `infos`.
        infos: The different reports of a step, with a column for each of `STEP_KEYS`.
    """

    layout: Layout
    states: NDArray[np.float64]
    features: NDArray[np.float32]
    masks: NDArray[np.bool_]
    applied: NDArray[np.int32]
    starts: NDArray[np.float64]
    first: NDArray[np.int64]
    targets: NDArray[np.int32]
    probabilities: NDArray[np.float64]
    reports: NDArray[np.int32]
    infos: NDArray[np.float64]

    @cached_property
    def allowed(self) -> NDArray[np.bool_]:
        """(S, A) the actions of each state."""
        return self.applied == np.arange(self.applied.shape[1])

    @property
    def pairs(self) -> NDArray[np.int64]:
        """The pair of each outcome."""
        return np.repeat(np.arange(self.applied.size), np.diff(self.first))

    def reported(self, *keys: str) -> NDArray[np.float64]:
        """For each outcome, the sum of these keys of its report."""
        return self.infos[:, [STEP_KEYS.index(key) for key in keys]].sum(axis=1)[self.reports]

    def expected(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """(S, A) the mean of a value that is given for each outcome."""
        sums = np.bincount(self.pairs, self.probabilities * values, self.applied.size)
        return np.asarray(sums, float).reshape(self.applied.shape)

    @property
    def largest_cost(self) -> float:
        """The largest absolute cost of any outcome."""
        return float(np.abs(self.reported(*COST_KEYS)).max())

    @cached_property
    def down(self) -> NDArray[np.bool_]:
        """(S,) the states in which the system does not work, unless something is done."""
        return self.expected(self.reported("downtime"))[np.arange(len(self.states)), self.applied[:, 0]] > 0

    @cached_property
    def costs(self) -> NDArray[np.float64]:
        """(S, A, 5) the expected cost of a step, split by `COST_KINDS`."""
        return np.stack([self.expected(self.reported(kind)) for kind in COST_KINDS], axis=-1)

    @cached_property
    def transitions(self) -> NDArray[np.float64]:
        """(S, A, S) the probabilities of the next state, as a dense array. It is for small systems."""
        dense = np.zeros((self.applied.size, len(self.states)))
        np.add.at(dense, (self.pairs, self.targets), self.probabilities)
        return dense.reshape(*self.applied.shape, -1)

    @cached_property
    def index(self) -> StateIndex:
        """Finds the state that shows an observation."""
        return StateIndex(self.layout, self.features)

    @cached_property
    def look_alikes(self) -> tuple[int, int] | None:
        """Two states that give the same observation, or None if the observation tells all states apart."""
        found = self.index.find(self.features)
        others = np.flatnonzero(found != np.arange(len(found)))
        return (int(found[others[0]]), int(others[0])) if others.size else None

    @cached_property
    def _numbers(self) -> dict[tuple[float, ...], int]:
        return {tuple(row): number for number, row in enumerate(self.states.tolist())}

    def numbers_of(self, rows: NDArray[np.float64]) -> NDArray[np.int64]:
        """The number of the state with each row of variables, or -1 if there is none."""
        return np.array([self._numbers.get(tuple(row), -1) for row in rows.tolist()], np.int64)

    def states_of(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """The state's number for each observation."""
        return known_states(self.index, observations)

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        """The masks of these observations. Nothing is masked in one that cannot occur."""
        return self._masks_and_none.take(self.index.find(observations), axis=0)

    @cached_property
    def _masks_and_none(self) -> NDArray[np.bool_]:
        """The masks, and a last row for the state -1."""
        return np.vstack([self.masks, np.ones_like(self.masks[:1])])


def known_states(index: StateIndex, observations: NDArray[np.float32]) -> NDArray[np.int64]:
    """The state's number for each observation, or an `InputError` if no state shows one of them."""
    states = index.find(observations)
    if (states < 0).any():
        raise InputError(
            f"the observation {observations[states.argmin()].tolist()} is not among the states that `transitions` can "
            "reach. If `step` produced it, run maintgym.check to see where the two methods disagree. To start from "
            "other states, set `lists_all_states = True`"
        )
    return states
