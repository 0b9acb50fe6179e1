"""The policy that looks one year ahead from the beliefs about fatigue cracks."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.policies import TrainedPolicy, stored_system
from maintgym.model import BaseSystem, FatigueSystem
from maintgym.model.fatigue.probabilities import BINS
from maintgym.model.numerics import Floats, Integers

from .crack_grid import CrackGrid, Grid, Parts, next_weights, outcomes
from .crack_nearest import NearestGrid
from .lookahead import means_of
from .policy import checked_array, checked_bound

MOST_PARTS = 3

_BATCH = 4096


def own_costs(system: FatigueSystem) -> Floats:
    """The price of each option of a part."""
    return np.array([0.0, system.costs.inspection, system.costs.repair])


def campaign_costs(system: FatigueSystem) -> Floats:
    """What a joint action costs beyond its parts, with an axis for each part."""
    return np.where(np.indices((3,) * system.parts).any(axis=0), system.costs.campaign, 0.0)


def _down_costs(system: FatigueSystem) -> Floats:
    """The price of a breakdown where the system is down before a year and after it, by the `outcomes` of each part."""
    failed = np.sum(np.divmod(np.indices((4,) * system.parts), 2), axis=1)
    return np.asarray(system.costs.breakdown * (failed > system.parts - system.need))


def breakdown_costs(system: FatigueSystem) -> Floats:
    """The cost of a year's breakdown, with an axis of `outcomes` for each part."""
    before, after = _down_costs(system)
    return np.asarray(np.maximum(after - before, 0.0))


def _risks(system: FatigueSystem, failing: list[Floats]) -> Floats:
    """The year's expected cost of breakdowns, or the published risk, by (decision, joint action)."""
    if system.true_state:
        return means_of(breakdown_costs(system), failing)
    before, after = _down_costs(system)
    rise = means_of(after - before, failing)
    return np.where(rise >= 0, rise, means_of(after, failing))


class CrackPolicy(TrainedPolicy):
    """Takes the action of least cost over one year, and values the next beliefs by tables.

    It is a `maintgym.benchmark.Solution` of a bound.

    Attributes:
        grids: For each year, and for the end. Older files hold the bound's own grids, and newer ones `NearestGrid`s.
        tables: The cost to go at the points of each grid, with an axis for each part.
    """

    kind = "crack-grid"
    system: FatigueSystem

    def __init__(
        self,
        system: FatigueSystem,
        grids: list[Grid],
        tables: list[NDArray[np.float32]],
        info: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(system, info)
        self.grids, self.tables = grids, tables

    def action_costs(self, parts: Parts, year: int) -> Floats:
        """The cost to go by (decision, joint action). The parts of each decision stand one after another."""
        system = self.system
        distinct, copies = parts.distinct()
        rows, repeats = np.unique(copies.reshape(-1, system.parts), axis=0, return_inverse=True)
        onward = next_weights(self.grids[year + 1], distinct, system.probabilities)
        failing = outcomes(distinct, system.probabilities)
        prices = campaign_costs(system) + own_costs(system)[np.indices((3,) * system.parts)].sum(axis=0)
        costs = prices.ravel() + _risks(system, [failing[places] for places in rows.T])
        costs += system.discount * means_of(self.tables[year + 1], [onward[places] for places in rows.T])
        return np.asarray(costs[repeats.ravel()])

    def _batches(self, observations: NDArray[np.float32], time: Floats) -> list[tuple[Integers, Parts, int]]:
        """The rows of some decisions of one year, their parts, and that year."""
        layout, batches = self.system.layout, []
        years = np.rint(time).clip(0, self.system.steps - 1).astype(np.int64)
        for year in np.unique(years).tolist():
            of_year = np.flatnonzero(years == year)
            for rows in np.array_split(of_year, math.ceil(len(of_year) / _BATCH)):
                ages = np.rint(observations[rows, layout["age"]]).clip(0, year).astype(np.int64).ravel()
                beliefs = observations[rows, layout["belief"]].reshape(-1, BINS).astype(float)
                batches.append((rows, Parts(ages, beliefs), year))
        return batches

    def act(self, observations: NDArray[np.float32], time: Floats) -> Integers:
        return self.best_actions(observations, time)

    def best_actions(self, observations: NDArray[np.float32], time: Floats) -> Integers:
        """An action of least cost to go for each row."""
        joint = np.empty(len(time), np.int64)
        for rows, parts, year in self._batches(observations, time):
            joint[rows] = self.action_costs(parts, year).argmin(axis=1)
        return np.column_stack(np.unravel_index(joint, (3,) * self.system.parts))

    def cost_to_go(self, observations: NDArray[np.float32], time: Floats, actions: Integers) -> Floats:
        """The expected cost of one action's year for each row, plus the discounted mean of the next `state_values`."""
        costs, joint = np.empty(len(time)), np.ravel_multi_index(tuple(actions.T), (3,) * self.system.parts)
        for rows, parts, year in self._batches(observations, time):
            costs[rows] = self.action_costs(parts, year)[np.arange(len(rows)), joint[rows]]
        return costs

    def state_values(self, observations: NDArray[np.float32], time: Floats) -> Floats:
        """The tables' cost to go for each row. At the start of an episode it is the bound."""
        values = np.empty(len(time))
        for rows, parts, year in self._batches(observations, time):
            distinct, copies = parts.distinct()
            weights = self.grids[year].mix(distinct.ages, distinct.beliefs[:, None])[:, None]
            by_part = [weights[places] for places in copies.reshape(len(rows), -1).T]
            values[rows] = means_of(self.tables[year], by_part)[:, 0] if year else self.info["bound"]
        return values

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {}
        for year, (grid, table) in enumerate(zip(self.grids, self.tables, strict=True)):
            arrays |= {f"ages_{year}": grid.ages, f"beliefs_{year}": grid.beliefs, f"table_{year}": table}
            if isinstance(grid, CrackGrid):
                arrays[f"worth_{year}"] = grid.worth
        return arrays

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        system = stored_system(system, FatigueSystem)
        if system.correlated or system.parts > MOST_PARTS:
            raise ValueError(
                f"a grid of beliefs about cracks gives a policy only for up to {MOST_PARTS} independent parts"
            )
        checked_bound(info)
        grids, tables = list[Grid](), []
        for year in range(system.steps + 1):
            ages = checked_array(arrays, f"ages_{year}", (-1,)).astype(np.int64)
            beliefs = checked_array(arrays, f"beliefs_{year}", (max(len(ages), 2), BINS)).astype(float)
            if len(ages) != len(beliefs) or (beliefs < 0).any():
                raise ValueError(f"'beliefs_{year}' does not hold a belief for each of 'ages_{year}'")
            if "worth_0" in arrays:
                worth = checked_array(arrays, f"worth_{year}", ages.shape).astype(float)
                grids.append(CrackGrid(ages, beliefs, worth))
            else:
                grids.append(NearestGrid(Parts(ages, beliefs), system.probabilities, year, system.steps - year))
            table = checked_array(arrays, f"table_{year}", ages.shape * system.parts)
            tables.append(table.astype(np.float32, copy=False))
        return cls(system, grids, tables, info)
