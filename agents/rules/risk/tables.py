"""Each component's probability of failure, tabulated from its wear distribution.

A table goes by the age, the action, the wear, the span on the wear clock and the number of shocks. Given the number of
shocks the components are independent, so their structure can combine the probabilities.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import longest_period
from maintgym.errors import UnsupportedError
from maintgym.model import Action, Component, System, laws
from maintgym.model.belief_sizes import known_speeds
from maintgym.model.chain import Chain
from maintgym.model.effect_grids import effect_weights, grid_of
from maintgym.model.increments import evaluate, fails_on_touch, increment_cdf, span_to_reach
from maintgym.model.numerics import Floats
from maintgym.model.speeds import at_speed
from maintgym.model.wear import StageWear, WearProcess

MOST_SHOCKS = 300.0
"""A larger expected number of shocks counts as this one."""

MOST_ENTRIES = 100_000_000
"""The limit on all tables of a system together."""

_MOST_STEPS_AHEAD = 8
_MOST_SHOCKS_AHEAD = 3.0
_MOST_SHOCK_COUNTS = 16
_EFFECT_VALUES = 8
_DRAWS = 2000
_DAMAGE_POINTS = 512

# The levels of wear and the spans of a table. A system with many entries gets the coarse grid.
_FINE_GRID = (129, 32)
_COARSE_GRID = (33, 8)
_MOST_FINE_ENTRIES = 30


@dataclass(frozen=True)
class Extent:
    """What the tables of one system have in common."""

    system: System

    @cached_property
    def farthest(self) -> float:
        """The longest time that a rule may look ahead: some steps, but fewer where they hold many shocks."""
        system = self.system
        steps = max(min(_MOST_STEPS_AHEAD, int(longest_period(system) / system.interval)), 1)
        while steps > 1 and self._harmful_shocks(steps * system.interval) > _MOST_SHOCKS_AHEAD:
            steps -= 1
        return max(system.intervals) if system.intervals else steps * system.interval

    @property
    def grid(self) -> tuple[int, int]:
        """The numbers of levels and of spans."""
        return _FINE_GRID if len(self.system.components) <= _MOST_FINE_ENTRIES else _COARSE_GRID

    def is_harmed_by_shocks(self, component: Component) -> bool:
        """Whether a shock that is not fatal changes this component, beyond what its wear process accounts for."""
        shocks = self.system.shocks
        if shocks is None or shocks.fatal == 1 or component.wear.includes_shocks:
            return False
        return component.shock_damage is not None or component.shock_load is not None

    def _harmful_shocks(self, duration: float) -> float:
        """A high value of the expected number of such shocks."""
        shocks = self.system.shocks
        if shocks is None or not any(map(self.is_harmed_by_shocks, self.system.components)):
            return 0.0
        try:
            expected = max(shocks.expected(age, duration) for age in (0.0, longest_period(self.system)))
        except OverflowError:  # A rate that grows with age can pass the largest float.
            return MOST_SHOCKS
        return min(max(expected, shocks.worn.rate * duration if shocks.worn else 0.0), MOST_SHOCKS)

    @cached_property
    def shock_counts(self) -> range:
        """The numbers of shocks that are tabulated, in equal steps. The last stands for all larger ones."""
        expected = self._harmful_shocks(self.farthest)
        if expected == 0:
            return range(1)
        most = max(len(laws.shock_counts(expected, tail=1e-4)) - 1, 1)
        stride = math.ceil(most / (_MOST_SHOCK_COUNTS - 1))
        return range(0, most + stride, stride)

    def check_size(self) -> None:
        """Refuse a system whose tables would not fit in memory, before any is built."""
        levels, spans = self.grid
        spans += len(self.system.intervals) + _MOST_STEPS_AHEAD
        rows = sum(
            entry.wear.age_count * entry.stages if isinstance(entry.wear, StageWear) else levels
            for entry in self.system.components
        )
        entries = rows * (1 + len(self.system.actions)) * spans * len(self.shock_counts)
        if entries > MOST_ENTRIES:
            raise UnsupportedError(
                f"the rule 'risk' would tabulate {entries:,} probabilities for {self.system.name}, more than the limit "
                f"of {MOST_ENTRIES:,}: give alike components one entry with a 'count', or use 'opportunistic'"
            )


@dataclass(frozen=True)
class FailureTable(Chain):
    """One entry's probabilities of failure. Its states are even steps of the observed wear, and then the failed one."""

    extent: Extent

    @cached_property
    def hidden_ages(self) -> int:
        return 1

    @cached_property
    def wear(self) -> Floats:
        if self.component.stages:
            return np.arange(self.component.stages - 1.0)
        return self.component.wear_at(np.linspace(0, 1, self.levels))

    @cached_property
    def spans(self) -> Floats:
        """The rising spans on the wear clock, from 0. They include those of whole steps at the usual speed."""
        system, process, farthest = self.system, self.component.wear, self.extent.farthest
        fastest = max(*known_speeds(system, self.component), 1.0) * len(system.units) ** system.load_sharing
        longest = min(fastest, 100.0) * farthest
        count = self.extent.grid[1]
        steps = np.arange(round(farthest / system.interval) + 1)[: _MOST_STEPS_AHEAD + 1]
        if self.component.stages:
            more = np.geomspace(1, longest / system.interval + 1, count).round()
            return np.asarray(system.interval * np.union1d(steps, more), float)
        shortest = min(system.timing.step_lengths) / 4
        if isinstance(process, WearProcess) and process.power != 1:
            first_step = system.interval**process.power
            life = span_to_reach(process.with_scaled_value(self._scaled_values[0]), self.wear[-1], first_step)
            longest = max(4 * life if life < math.inf else 1e3 * first_step, first_step)
            return np.asarray([0.0, *np.geomspace(longest / 300, longest, 3 * count)], float)
        whole = [*system.timing.step_lengths, *(system.interval * steps)]
        return np.union1d(whole, np.geomspace(shortest, longest, count))

    @cached_property
    def _scaled_values(self) -> Floats:
        """Equally likely values of the parameter that random effects act on, in rising order."""
        process, rng = self.component.wear, np.random.default_rng(0)
        if not process.has_random_effects:
            return np.array([process.scaled_value])
        values = np.full(_EFFECT_VALUES * _DRAWS, process.scaled_value)
        for effect, weight in zip(self.system.effects, effect_weights(self.system, self.component), strict=True):
            grid = grid_of(effect.law, self.system.effect_levels)
            values += weight * rng.choice(grid.values, len(values), p=grid.probabilities)
        if process.unit_effect is not None:
            grid = grid_of(process.unit_effect, self.system.effect_levels)
            values *= rng.choice(grid.values, len(values), p=grid.probabilities)
        return np.sort(values).reshape(_EFFECT_VALUES, -1).mean(axis=1)

    def _reaching(self, process: WearProcess, level: float) -> Floats:
        """By working state and span, the probability that continuous wear reaches a level without shocks."""
        wear, spans = self.wear, self.spans[1:].tolist()
        headroom = np.maximum(level - wear, 0.0)
        if fails_on_touch(process) and process.defines("survival"):
            below = [evaluate(process, "survival", np.maximum(headroom, 1e-12 * level), wear, span) for span in spans]
        elif process.defines("cdf"):
            below = [increment_cdf(process, headroom, span, wear=wear) for span in spans]
        else:
            below = [_sampled_cdf(process, headroom, wear, span) for span in spans]
        return np.asarray(1 - np.column_stack([np.ones(len(wear)), *below]), float)

    def _stage_failures(self, process: StageWear, speed: float) -> Floats:
        """By age, working state and span, the probability that stage wear fails."""
        matrices = np.array([at_speed(one, speed) for one in process.transition_matrices(self.system, self.component)])
        older = np.minimum(np.arange(len(matrices)) + 1, len(matrices) - 1)
        steps = np.rint(self.spans / self.system.interval).astype(int)
        failed = [np.tile(np.eye(process.stages)[-1], (len(matrices), 1))]
        for _ in range(steps[-1]):
            failed.append(np.einsum("axy,ay->ax", matrices, failed[-1][older]))
        return np.stack([failed[step][:, :-1] for step in steps], axis=-1)

    def _working_failures(self, scaled: float) -> Floats:
        """By age, working state and span, the probability of a failure without shocks."""
        process, life, limit = self.component.wear, self.component.life, self.component.failure_level
        if isinstance(process, StageWear):
            return self._stage_failures(process, scaled)
        if isinstance(process, WearProcess):
            return self._reaching(process.with_scaled_value(scaled), limit)[None]
        assert life
        if self.component.minimal_repair_cost is not None:
            return np.zeros((1, len(self.wear), len(self.spans)))
        ages = self.wear[:, None]
        survival = life.survival(self.spans, ages) ** scaled * (ages + self.spans < limit)
        return np.where(self.spans > 0, 1 - survival, 0.0)[None]

    def _shock_matrix(self) -> Floats:
        """The states after one shock that is not fatal."""
        matrix = np.eye(len(self.wear) + 1)
        if not self.extent.is_harmed_by_shocks(self.component):
            return matrix
        if damage := self.component.shock_damage:
            limit = self.component.failure_level
            edges = np.linspace(0, limit, _DAMAGE_POINTS + 1)
            masses = np.diff(laws.amount_cdf(damage, edges), prepend=0.0)
            amounts = np.maximum(edges - edges[1] / 2, 0.0)
            matrix[:-1] = [self.spread(level + amounts, masses * (level + amounts <= limit)) for level in self.wear]
        matrix *= 1 - laws.break_chance(self.component)
        matrix[:, -1] += laws.break_chance(self.component)
        return matrix

    def _after_actions(self, table: Floats) -> NDArray[np.float32]:
        """From a table by (age, state, ...), one by (age, action, state, ...) for the state before the action."""
        by_action = [table, *(self._after(action, table) for action in self.system.actions_of(self.component))]
        return np.clip(np.stack(by_action, axis=1), 0.0, 1.0).astype(np.float32)

    def _after(self, action: Action, table: Floats) -> Floats:
        if action.kind == "load setting":
            return table
        done = (self.done(action) @ table.reshape(*table.shape[:2], -1)).reshape(table.shape)
        return action.success * done + (1 - action.success) * table

    def failures(self) -> NDArray[np.float32]:
        """The probability of being failed, by (age, action, state, span, number of shocks).

        The damage of the shocks is added before the wear. That is exact if wear only rises and ignores its own level.
        """
        working = np.mean([self._working_failures(scaled) for scaled in self._scaled_values.tolist()], axis=0)
        by_count = [np.pad(working, ((0, 0), (0, 1), (0, 0)), constant_values=1.0)]
        counts = self.extent.shock_counts
        shocks = np.linalg.matrix_power(self._shock_matrix(), counts.step)
        for _ in counts[1:]:
            by_count.append(shocks @ by_count[-1])
        return self._after_actions(np.stack(by_count, axis=-1))

    def time_worn(self) -> NDArray[np.float32]:
        """In the same form, the share of the span for which the shocks come at their `worn` rate.

        It is the mean that gives the right probability of a fatal shock.
        """
        shocks, process, spans = self.system.shocks, self.component.wear, self.spans
        assert shocks and shocks.worn
        is_above = self.wear[:, None] + (spans if self.component.life else 0 * spans) > shocks.worn.above
        above = is_above.astype(float)
        if isinstance(process, WearProcess):
            varied = (process.with_scaled_value(scaled) for scaled in self._scaled_values.tolist())
            above = np.maximum(above, np.mean([self._reaching(one, shocks.worn.above) for one in varied], axis=0))
        rate = max((shocks.worn.rate - (shocks.rate or 0.0)) * shocks.fatal, 1e-6 / spans[-1])
        crossed_at = np.append(0.0, (spans[1:] + spans[:-1]) / 2)
        hit_since = -np.expm1(-rate * np.maximum(spans - crossed_at[:, None], 0.0))
        hit = np.minimum(np.diff(above, axis=1, prepend=0.0) @ hit_since, 1 - 1e-15)
        shares = np.where(is_above, 1.0, -np.log1p(-hit) / (rate * np.maximum(spans, spans[1])))
        return self._after_actions(np.vstack([shares, shares[-1]])[None, :, :, None])


def _sampled_cdf(process: WearProcess, increments: Floats, wear: Floats, span: float) -> Floats:
    """In the place of a distribution function that the process lacks, that of a sample which is always the same."""
    starts = wear[:: len(wear) // 8] if process.depends_on_wear() else wear[:1]
    nearest = np.abs(wear[:, None] - starts).argmin(axis=1)
    draws = _DRAWS if process.vectorized else _DRAWS // len(starts)
    samples = np.array([process.sample_many(np.full(draws, start), span, np.random.default_rng(0)) for start in starts])
    return np.asarray((samples[nearest] < increments[:, None]).mean(axis=1))
