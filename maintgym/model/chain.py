"""One component on its own as a Markov chain: its stages, or a grid of wear levels, and then the failed state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from maintgym.model import laws
from maintgym.model.actions import Action
from maintgym.model.belief_sizes import hidden_ages, knows_virtual_age
from maintgym.model.component import Component
from maintgym.model.distributions import Law
from maintgym.model.increments import untouched_probability
from maintgym.model.life import Life
from maintgym.model.numerics import Floats
from maintgym.model.speeds import at_speed, matrix_number
from maintgym.model.system import System
from maintgym.model.wear import StageWear, WearProcess
from maintgym.model.work_tables import stage_transition

_KEEP_QUANTILES = 1000
_NEARLY = 1 - 1e-10  # A sum of steps may miss a life's limit by rounding.


@dataclass(frozen=True)
class Chain:
    """A component's matrices, with the shocks averaged out. It is exact for stage wear, and for a life of known age.

    Continuous wear lies on `levels` even points from 0 to the limit, and a level between two points is
    shared between them in proportion, which keeps its mean. A life of known age has one working state. Any other life
    has `levels` ages, one step apart. If the age that chooses among stage `matrices` is uncertain, the working stages
    stand once for each of these ages.
    """

    system: System
    component: Component
    levels: int

    @cached_property
    def knows_age(self) -> bool:
        """Whether it is a life whose virtual age is known, and so no part of the state."""
        return knows_virtual_age(self.system, self.component)

    @cached_property
    def hidden_ages(self) -> int:
        """How many times each working stage stands among the states."""
        return hidden_ages(self.system, self.component)

    @property
    def ages(self) -> Floats:
        """With several `hidden_ages`, the age in each state. The last age stands for all older ones."""
        ages = self.system.interval * np.arange(self.hidden_ages).repeat(self.component.stages - 1)
        return np.append(ages, ages[-1])

    def _at_age(self, stages: Floats, number: int) -> Floats:
        """Rows of the stages' probabilities as rows over the states, at the age with this number."""
        working = self.component.stages - 1
        first = working * min(number, self.hidden_ages - 1)
        states = np.zeros((*stages.shape[:-1], len(self.wear) + 1))
        states[..., first : first + working], states[..., -1] = stages[..., :-1], stages[..., -1]
        return states

    def _over_ages(self, matrices: Sequence[Floats], next_numbers: Sequence[int]) -> Floats:
        """The matrix over the states, from one over the stages for each hidden age, and the age to which it leads."""
        rows = [self._at_age(matrix[:-1], number) for matrix, number in zip(matrices, next_numbers, strict=True)]
        return np.vstack([*rows, self._at_age(matrices[0][-1], 0)])

    @cached_property
    def wear(self) -> Floats:
        """The wear of each working state."""
        if stages := self.component.stages:
            return np.tile(np.arange(stages - 1.0), self.hidden_ages)
        if self.component.life:
            return min(self.system.timing.step_lengths) * np.arange(1.0 if self.knows_age else self.levels)
        return np.linspace(0, self.component.failure_level, self.levels)

    @property
    def shares(self) -> Floats:
        """The condition in each state, as the observation scales it."""
        return np.append(np.minimum(self.component.share_of(self.wear), 1.0), 1.0)

    def spread(self, wear: Floats, masses: Floats) -> Floats:
        """The distribution over states of these masses at these levels. What is missing from 1 has failed."""
        last = len(self.wear) - 1
        place = np.interp(wear, self.wear, np.arange(last + 1))
        below = place.astype(int)
        upper = masses * (place - below)
        distribution = np.add(
            np.bincount(below, masses - upper, last + 2), np.bincount(below + 1, upper, last + 2), dtype=float
        )
        distribution[-1] = 1 - distribution.sum()
        return np.maximum(distribution, 0.0)  # Differences of a distribution function can round to below 0.

    def at(self, wear: float, failed: bool = False, age: float = 0.0) -> Floats:
        """The distribution of a component whose condition is known."""
        if stages := self.component.stages:
            return self._at_age(np.eye(stages)[-1 if failed else int(wear)], self._age_number(age))
        return self.spread(np.array([wear]), np.array([0.0 if failed else 1.0]))

    def _age_number(self, age: float) -> int:
        return int(matrix_number(age, self.system.interval, self.hidden_ages))

    def _drawn(self, distribution: Law) -> Floats:
        """The distribution of a unit whose wear is drawn. It has failed if that is at its limit."""
        limit = self.component.failure_level
        edges = np.linspace(0, min(limit, self.wear[-1]), laws.LATTICE + 1)
        levels = np.maximum(edges - edges[1] / 2, 0)
        masses = np.diff(laws.amount_cdf(distribution, np.append(edges, limit)), prepend=0.0)
        return self.spread(np.append(levels, edges[-1]), masses)

    @cached_property
    def new(self) -> Floats:
        """The distribution of a new unit."""
        return self.at(0.0) if self.component.initial_wear is None else self._drawn(self.component.initial_wear)

    def start(self, age: float = 0.0) -> Floats:
        """The distribution at the start of an episode."""
        wear = self.component.wear
        if not isinstance(wear, StageWear):
            return self.new
        return self._at_age(np.array(wear.start), self._age_number(age)) if wear.start else self.at(0.0, age=age)

    def done(self, action: Action) -> Floats:
        """The matrix of an action that works."""
        same = np.eye(len(self.wear) + 1)
        if action.only_in == ():  # It is forbidden, and nothing has checked that it suits the component.
            return same
        if self.component.stages:
            matrix = stage_transition(action, self.component.stages)
            next_numbers = [0] * self.hidden_ages if action.renews else range(self.hidden_ages)
            return self._over_ages([matrix / matrix.sum(axis=1, keepdims=True)] * self.hidden_ages, next_numbers)
        if action.renews:
            new = self._drawn(action.renew_to) if isinstance(action.renew_to, Law) else self.new
            return np.tile(new, (len(same), 1))
        keeps = keep_quantiles(action)
        levels = [*self.wear, self.component.failure_level] if action.revives else self.wear
        for state, level in enumerate(levels):
            same[state] = self.spread(level * keeps, np.full(len(keeps), 1 / len(keeps)))
            same[state, -1] = 0.0  # No rounding may make a repair fail the component.
        return same

    def unharmed(self, duration: float) -> Floats:
        """The probability of 0, 1, 2, ... shocks in a step, of which none breaks the component."""
        shocks = self.system.shocks
        counts = laws.shock_counts(shocks.expected(0, duration) if shocks else 0.0)
        intact = (1 - laws.break_chance(self.component)) * (1 - (shocks.fatal if shocks else 0.0))
        return counts * intact ** np.arange(len(counts))

    def worn(self, duration: float, speed: float = 1.0, age: float = 0.0, parameter: float | None = None) -> Floats:
        """The matrix of running for `duration`, for shocks and continuous wear that do not depend on age.

        Args:
            duration: The length of the step.
            speed: The speed of wear.
            age: The age that chooses one of the stage `matrices`, or the virtual age of a life whose age is known.
            parameter: The value of the parameter that random effects act on. By default, that without them.
        """
        wear = self.component.wear
        factor = 1.0 if parameter is None else parameter
        if isinstance(wear, WearProcess):
            process = wear if parameter is None else wear.with_scaled_value(parameter)
            matrix = self._continuous(process, speed * duration, self.unharmed(duration))
        elif isinstance(wear, Life):
            matrix = self.unharmed(duration).sum() * self._living(wear, speed * duration, age, factor)
        else:
            first = 0 if self.hidden_ages > 1 else matrix_number(age, self.system.interval, len(self._stage_matrices))
            by_age = [at_speed(one, speed * factor) for one in self._stage_matrices[first : first + self.hidden_ages]]
            matrix = self._over_ages(by_age, range(1, self.hidden_ages + 1))
            if wear.includes_shocks:
                return matrix
            matrix = self.unharmed(duration).sum() * matrix
        matrix[:, -1] = np.maximum(1 - matrix[:, :-1].sum(axis=1), 0.0)
        return matrix

    @cached_property
    def _stage_matrices(self) -> Floats:
        assert isinstance(self.component.wear, StageWear)
        return self.component.wear.transition_matrices(self.system, self.component)

    def _living(self, life: Life, span: float, known_age: float, factor: float) -> Floats:
        ages = self.wear + (known_age if self.knows_age else 0.0)
        survival = np.ones(len(ages))
        if self.component.minimal_repair_cost is None and span > 0:
            survival = life.survival(span, ages) ** factor * (ages + span < self.component.failure_level * _NEARLY)
        rows = [self.spread(ages[[state]] + span, survival[[state]]) for state in range(len(ages))]
        return np.vstack([*rows, np.zeros(len(ages) + 1)])

    def _continuous(self, process: WearProcess, span: float, counts: Floats) -> Floats:
        limit = self.component.failure_level
        step = self.wear[1] / max(1, laws.LATTICE // (self.levels - 1))
        reach = round(2 * limit / step)

        @cache
        def masses_from(level: float) -> Floats:
            totals = laws.total_increments(process, self.component.shock_damage, span, step, reach, level)
            return np.asarray(sum(probability * next(totals) for probability in counts))

        rows = []
        for level in self.wear.tolist():
            masses = masses_from(level if process.depends_on_wear() else 0.0)
            ends = level + step * np.arange(-reach, reach + 1)
            survives = np.clip((limit - ends) / step + 0.5, 0, 1)
            if span > 0:
                survives *= untouched_probability(process, limit, level, ends, span)
            else:  # What works at the last level goes on working, unless a shock adds to it.
                survives[reach] = 1.0
            rows.append(self.spread(ends, masses * survives))
        return np.vstack([*rows, np.zeros(self.levels + 1)])


def keep_quantiles(action: Action) -> Floats:
    """Equally likely values of the share of the wear that an action keeps."""
    if not isinstance(action.keep, Law):
        return np.array([action.mean_keep])
    return np.asarray(action.keep.scipy().ppf((np.arange(_KEEP_QUANTILES) + 0.5) / _KEEP_QUANTILES))
