"""A quick model of a fatigue system under the rule `index`. Tuning uses it in place of the engine.

It is quicker because parts with the same history are one group, and the belief after each history is computed once.
It is less noisy in three ways:

- No crack is drawn. A year pays the probability of a breakdown given the results, and not a rare real breakdown.
- A part's n-th inspection takes the same random number in any year, so similar policies see similar results.
- The risky levels of the shared factor are drawn more often than they occur, and their episodes get less weight.

It departs from the engine in two ways. Neighbouring levels of the factor are joined. And a part is never failed in
the year of its repair, where the engine gives that a probability of 2 in a billion.
"""

from typing import NamedTuple

import numpy as np

from maintgym.engine.api import Memory
from maintgym.model import FatigueSystem
from maintgym.model.numerics import Floats, Integers

from ..outlook import failure_outlook
from .episode import DRAWS, PART, RESULTS, RUN, run_episodes
from .groups import GROUP, LATER_YEARS, SITUATION
from .histories import factor_blocks, pack_tree


class Scenarios(NamedTuple):
    """For each episode: the level of the factor, the episode's weight, and uniform numbers by (part, draw)."""

    levels: Integers
    weights: Floats
    uniforms: Floats


class QuickModel:
    """Estimates the expected cost of the rule `index` on one system."""

    def __init__(self, system: FatigueSystem) -> None:
        self.system, self._memory = system, Memory()
        tables, memory, parts, spare = system.probabilities, self._memory, system.parts, system.parts - system.need
        blocks, scores = factor_blocks(tables)
        members = (blocks == np.arange(blocks.max() + 1)[:, None]) * tables.factor
        members = members[members.any(axis=1)]
        self._prior = members.sum(axis=1)
        shares = members / self._prior[:, None]
        first = shares @ tables.first

        risks = first @ failure_outlook(system)[LATER_YEARS, 0]
        drawn = self._prior * np.sqrt(risks + risks @ self._prior / 10 + 1e-12)
        self._drawn = drawn / drawn.sum() if system.true_state else self._prior

        def room(size: int) -> int:
            return memory.keep(np.zeros(size))

        situation = memory.keep_record(
            SITUATION,
            groups=memory.keep(np.zeros(parts, GROUP), GROUP),
            parts=parts,
            spare=spare,
            order=room(parts),
            failures=room(2 * (spare + 1)),
        )
        self._run = memory.keep_record(
            RUN,
            true_state=system.true_state,
            discount=system.discount,
            **system.costs.model_dump(),
            tree=pack_tree(memory, system, first),
            situation=situation,
            parts=memory.keep(np.zeros(parts, PART), PART),
            prior=memory.keep(self._prior),
            factor=room(len(first)),
            scores=memory.keep(shares @ scores),
            histories=room(parts),
            next_histories=room(parts),
            results=room(RESULTS * parts),
            targets=room(RESULTS * parts),
            pairs=room((spare + 1) * (spare + 2)),
        )

    def scenarios(self, episodes: int, rng: np.random.Generator) -> Scenarios:
        """New scenarios. They are a Latin hypercube: each random number is spread evenly over the episodes."""
        levels = np.searchsorted(self._drawn.cumsum()[:-1], (np.arange(episodes) + rng.random()) / episodes)
        shape = (episodes, self.system.parts, DRAWS)
        strata = rng.permuted(np.broadcast_to(np.arange(episodes)[:, None, None], shape), axis=0)
        uniforms = np.ascontiguousarray((strata + rng.random(shape)) / episodes)
        return Scenarios(levels, (self._prior / self._drawn)[levels], uniforms)

    def cost(self, weights: Floats, scenarios: Scenarios) -> float:
        """The mean cost over these scenarios of the rule with these weights, which are in the order of `NAMES`."""
        weights, costs = np.ascontiguousarray(weights, float), np.empty(len(scenarios.levels))
        run_episodes(self._run, weights.ctypes.data, scenarios.levels, scenarios.uniforms.ctypes.data, costs)
        return float(costs @ scenarios.weights / len(costs))
