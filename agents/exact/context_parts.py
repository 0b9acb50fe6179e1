"""The parts of the context that have rules of their own: the phase, the budget and the store of spares."""

import itertools
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from maintgym.errors import UnsupportedError
from maintgym.model import Spares, System
from maintgym.model.numerics import Floats, Integers

from .tallies import budget_slack

MAX_VALUES = 100_000
"""The most phases, and the most amounts that can be left of a budget."""


class Phases:
    """What moves on whatever is done: the pairs (state of the environment, step of the budget's period).

    Only the pairs that can occur are listed. A budget year that starts in January never starts in May, and a
    long-run problem that held both would have two different optima.

    Attributes:
        environment: The state of the environment in each phase.
        ends_period: Whether a new budget follows each phase.
        start: The probability of each phase at the start of an episode.
    """

    def __init__(self, system: System) -> None:
        self._matrix = system.environment.transition_matrix if system.environment else np.ones((1, 1))
        start = system.environment.start_probabilities if system.environment else np.ones(1)
        self._steps = system.budget_steps
        pairs: set[tuple[int, int]] = set()
        self._explore(system, pairs, np.flatnonzero(start).tolist())
        # A state that no episode reaches by itself can still be shown to the policy.
        self._explore(system, pairs, set(range(len(start))) - {state for state, _ in pairs})
        self.environment, self._step = np.array(sorted(pairs)).T
        self.size = len(pairs)
        self.ends_period = self._step == self._steps - 1
        self.start = start[self.environment] * (self._step == 0)

    def _explore(self, system: System, pairs: set[tuple[int, int]], firsts: Iterable[int]) -> None:
        """Add the pairs that can follow a period's start in these states."""
        states, step = list(firsts), 0
        while states := [state for state in states if (state, step) not in pairs]:
            pairs.update((state, step) for state in states)
            if len(pairs) > MAX_VALUES:
                raise UnsupportedError(
                    f"{system.name} is too large to solve exactly: its environment and the steps of its budget "
                    f"have more combinations than the limit of {MAX_VALUES:,}"
                )
            states, step = np.flatnonzero(self._matrix[states].any(axis=0)).tolist(), (step + 1) % self._steps

    def find(self, environment: Integers, step: Integers) -> Integers:
        """The phases of these pairs. One that cannot occur gets another phase with its state of the environment."""
        found = np.searchsorted(self.environment * self._steps + self._step, environment * self._steps + step)
        return np.minimum(found, np.searchsorted(self.environment, environment, side="right") - 1)

    @property
    def moves(self) -> int:
        """The number of possible transitions."""
        return int(np.count_nonzero(self._matrix, axis=1)[self.environment].sum())

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """The probability of each next phase (column) in each phase (row)."""
        moves = sparse.csr_matrix(self._matrix)[self.environment].tocoo()
        columns = self.find(moves.col.astype(np.int64), (self._step[moves.row] + 1) % self._steps)
        return sparse.csr_matrix((moves.data, (moves.row, columns)), shape=(self.size, self.size))

    @cached_property
    def period(self) -> int:
        """The greatest number of steps of which the length of every way back to a phase is a multiple."""
        if self.size == 1:
            return 1
        depths = csgraph.dijkstra(self.matrix, unweighted=True, indices=int(self.start.argmax()))
        sources, targets = self.matrix.nonzero()
        reached = np.isfinite(depths[sources])
        return int(np.gcd.reduce((depths[sources[reached]] + 1 - depths[targets[reached]]).astype(np.int64)))


class Budget:
    """The amounts that a decision can find spent of the period's budget, if each step spends one of the `charges`."""

    def __init__(self, system: System, charges: Iterable[float]) -> None:
        self._limit = system.tables.capacity.budget
        self._slack = budget_slack(system)
        self._spent = np.zeros(1)
        each_step = np.unique([0.0, *charges])
        newest = self._spent
        for _ in range(system.budget_steps - 1):
            if len(self._spent) > MAX_VALUES or len(newest) * len(each_step) > 100 * MAX_VALUES:
                raise UnsupportedError(
                    f"{system.name} is too large to solve exactly: what is left of its budget can take more values "
                    f"than the limit of {MAX_VALUES:,}; rounder prices give fewer"
                )
            rounding = 1e-10 * self._limit
            sums = np.unique(np.add.outer(newest, each_step))
            sums = sums[(sums <= self._limit + self._slack) & (np.diff(sums, prepend=-math.inf) > rounding)]
            newest = sums[np.abs(sums - self._spent[self._nearest(sums)]) > rounding]
            if not len(newest):
                break
            self._spent = np.union1d(self._spent, newest)
        self.size = len(self._spent)

    def _nearest(self, spent: Floats) -> Integers:
        return np.searchsorted((self._spent[1:] + self._spent[:-1]) / 2, spent)

    def left(self, states: Integers) -> Floats:
        """The money that a step may spend."""
        return self._limit - self._spent[states]

    def find(self, left: Floats) -> Integers:
        """The states that are nearest to having this much money left."""
        return self._nearest(self._limit - left) if self.size > 1 else np.zeros(left.shape, np.int64)

    def after_spending(self, states: Integers, amount: float) -> Integers:
        """The states after a step's work, or -1 where it does not fit.

        An amount that is not listed comes only in a period's last step, or from a state that cannot occur.
        """
        return np.where(self.left(states) + self._slack < amount, -1, self._nearest(self._spent[states] + amount))


class Store:
    """The states of the spares: the stock, then the orders that arrive after 1, 2, ... steps."""

    def __init__(self, spares: Spares | None) -> None:
        self.spares = spares
        self.shape = (spares.capacity + 1, *[spares.max_order + 1] * (spares.lead_time - 1)) if spares else (1,)
        self.size = math.prod(self.shape)
        self.orders = spares.max_order + 1 if spares else 1
        self._stride = self.size // self.shape[0]
        self.start = spares.stock * self._stride if spares else 0

    def stock(self, states: Integers) -> Integers:
        """The units on hand."""
        return states // self._stride

    def after_taking(self, states: Integers, count: int) -> Integers:
        """The states after this many renewals. They are negative where the stock is too small."""
        return states - count * self._stride if self.spares else states

    @cached_property
    def ordering(self) -> tuple[Integers, Floats]:
        """For each order and state, the next state and the order's price. An order is cut to the room left."""
        following = np.zeros((self.orders, self.size), np.int64)
        prices = np.zeros((self.orders, self.size))
        if spares := self.spares:
            for asked, (state, held) in itertools.product(range(self.orders), enumerate(np.ndindex(self.shape))):
                order = max(min(asked, spares.capacity - sum(held)), 0)
                stock, arriving, *later = *held, order
                following[asked, state] = np.ravel_multi_index((stock + arriving, *later), self.shape, "clip")
                prices[asked, state] = spares.order_cost + spares.unit_cost * order if order else 0.0
        return following, prices
