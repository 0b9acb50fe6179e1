"""One component on its own as a Markov chain: its stages, or a grid of wear levels, and then the failed state."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from maintgym.model import laws
from maintgym.model.increments import untouched_probability
from maintgym.model.numerics import Floats
from maintgym.model.parts import Action, Component
from maintgym.model.system import System
from maintgym.model.wear import StageWear, WearProcess


@dataclass(frozen=True)
class Chain:
    """A component's matrices, with the shocks averaged out. It is exact for stage wear.

    Continuous wear lies on `levels` even points from 0 to the limit, and a level between two points is
    shared between them in proportion, which keeps its mean.
    """

    system: System
    component: Component
    levels: int

    @cached_property
    def wear(self) -> Floats:
        """The wear of each working state."""
        if stages := self.component.stages:
            return np.arange(stages - 1.0)
        return np.linspace(0, self.component.failure_level, self.levels)

    def spread(self, wear: Floats, masses: Floats) -> Floats:
        """The law over states of these masses at these levels. What is missing from 1 has failed."""
        last = len(self.wear) - 1
        place = np.interp(wear, self.wear, np.arange(last + 1))
        below = place.astype(int)
        upper = masses * (place - below)
        law = np.add(np.bincount(below, masses - upper, last + 2), np.bincount(below + 1, upper, last + 2), dtype=float)
        law[-1] = 1 - law.sum()
        return np.maximum(law, 0.0)  # Differences of a distribution function can round to below 0.

    def at(self, wear: float) -> Floats:
        """The law of a working component whose wear is known."""
        return self.spread(np.array([wear]), np.ones(1))

    @cached_property
    def new(self) -> Floats:
        """The law of a new unit."""
        if self.component.initial_wear is None:
            return self.at(0.0)
        edges = np.linspace(0, self.component.failure_level, laws.LATTICE + 1)
        masses = np.diff(laws.amount_cdf(self.component.initial_wear, edges), prepend=0.0)
        return self.spread(np.maximum(edges - edges[1] / 2, 0), masses)

    @property
    def start(self) -> Floats:
        """The law at the start of an episode."""
        wear = self.component.wear
        return np.array(wear.start) if isinstance(wear, StageWear) and wear.start else self.new

    def treated(self, action: Action) -> Floats:
        """The matrix of an action, its chance of success included."""
        same = np.eye(len(self.wear) + 1)
        if action.renews:
            done = np.tile(self.new, (len(same), 1))
        elif self.component.stages:
            done = same[np.maximum(np.arange(len(same)) - (action.stages_back or 0), 0)]
        else:
            done = np.vstack([*(self.at(level * action.mean_keep) for level in self.wear), same[-1]])
        return action.success * done + (1 - action.success) * same

    def worn(self, duration: float) -> Floats:
        """The matrix of running for `duration`, for wear and shocks that do not depend on age."""
        shocks, component, wear = self.system.shocks, self.component, self.component.wear
        if wear.includes_shocks:
            return laws.stage_matrix(self.system, component)
        counts = laws.shock_counts(shocks.expected(0, duration) if shocks else 0.0)
        intact = (1 - laws.break_chance(component)) * (1 - (shocks.fatal if shocks else 0.0))
        counts = counts * intact ** np.arange(len(counts))
        if isinstance(wear, WearProcess):
            matrix = self._continuous(wear, duration, counts)
        else:
            matrix = counts.sum() * laws.stage_matrix(self.system, component)
        matrix[:, -1] = np.maximum(1 - matrix[:, :-1].sum(axis=1), 0.0)
        return matrix

    def _continuous(self, process: WearProcess, duration: float, counts: Floats) -> Floats:
        limit = self.component.failure_level
        step = self.wear[1] / max(1, laws.LATTICE // (self.levels - 1))
        reach = round(2 * limit / step)

        @cache
        def masses_from(level: float) -> Floats:
            totals = laws.total_increments(process, self.component.shock_damage, duration, step, reach, level)
            return np.asarray(sum(probability * next(totals) for probability in counts))

        rows = []
        for level in self.wear.tolist():
            masses = masses_from(level if process.depends_on_wear() else 0.0)
            ends = level + step * np.arange(-reach, reach + 1)
            survives = np.clip((limit - ends) / step + 0.5, 0, 1)
            survives *= untouched_probability(process, limit, level, ends, duration)
            rows.append(self.spread(ends, masses * survives))
        return np.vstack([*rows, np.zeros(self.levels + 1)])
