"""The parameters of these stages, packed."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.engine.components.work.records import CLIMATE, DETAILS, TERMS, WORK
from maintgym.engine.distributions import pack_distribution
from maintgym.engine.program import Memory, pack
from maintgym.model import Beta, System
from maintgym.model.by_condition import Curve
from maintgym.model.context import Context
from maintgym.model.work_tables import PERIOD_SLACK, Details


def pack_work(memory: Memory, system: System, **values: Any) -> int:
    """The address of the `WORK` record. The `values` are its fields that do not follow from the system alone."""
    layout, packer = system.layout, _Packer(memory, system)
    most = {
        f"most_{name}": layout.levels[layout.start(name)] - 1
        for name in ("busy", "busy_with", "travel_left")
        if name in layout
    }
    return memory.keep_record(
        WORK,
        terms=memory.keep(packer.terms(), TERMS),
        breakdown=system.costs.breakdown,
        forced=system.tables.forced_option > 0,
        takes_time=system.longest_duration > 0,
        group_count=len(system.groups),
        group_setups=memory.keep([group.setup for group in system.groups]),
        budget=system.tables.capacity.budget,
        budget_steps=system.budget_steps,
        budget_slack=PERIOD_SLACK * system.tables.capacity.budget,
        **packer.environment(),
        **packer.travel(),
        **{f"{name}_at": layout.start(name) for name in Context._fields},
        **most,
        **values,
    )


class _Packer:
    """Keeps each list or matrix of the description once, however many components share it."""

    def __init__(self, memory: Memory, system: System) -> None:
        self._memory, self._system = memory, system
        self._curves: dict[Curve, tuple[int, int, float]] = {}
        self._matrices: dict[int, int] = {}

    def _curve(self, curve: Curve) -> tuple[int, int, float]:
        if curve not in self._curves:
            self._curves[curve] = (self._memory.keep(curve.points), len(curve.points) - 1, curve.failed)
        return self._curves[curve]

    def _cumulative(self, probabilities: ArrayLike) -> int:
        sums = np.cumsum(probabilities, axis=-1)
        # A row may sum to just under 1. What it lacks must not go to a last entry that has probability 0.
        return self._memory.keep(sums / sums[..., -1:])

    def _details(self, details: Details, stages: int) -> NDArray[Any]:
        packed = pack(DETAILS, price=self._curve(details.price), quote=self._curve(details.quote))
        if details.only_in is not None:
            packed["allowed"] = self._memory.keep(np.isin(np.arange(stages or 1), details.only_in), np.uint8)
        if details.only_in == ():  # Nothing has checked that the effect of a forbidden action suits the component.
            return packed
        if details.matrix is not None:
            if id(details.matrix) not in self._matrices:
                self._matrices[id(details.matrix)] = self._cumulative(details.matrix)
            packed["matrix"] = self._matrices[id(details.matrix)]
        if isinstance(details.renew_to, tuple):
            packed["new_stage"] = self._cumulative(details.renew_to)
        else:
            packed["new_wear"] = pack_distribution(details.renew_to)
        if isinstance(details.random_keep, Beta):
            packed["keep_a"], packed["keep_b"] = details.random_keep.parameters
        else:
            packed["keep"] = pack_distribution(details.random_keep)
        return packed

    def terms(self) -> NDArray[Any]:
        """The `TERMS` of every unit."""
        system, work = self._system, self._system.tables.work
        by_kind = [
            pack(
                TERMS,
                details=self._memory.keep(np.concatenate([self._details(row, entry.stages) for row in rows]), DETAILS),
                found_cost=self._curve(Curve.of(entry.found_cost)),
                running_cost=self._curve(Curve.of(entry.running_cost)),
                downtime_cost=entry.downtime_cost,
            )
            for entry, rows in zip(system.components, work.details, strict=True)
        ]
        terms = np.concatenate(by_kind)[list(system.kinds)]
        counts = np.array([len(groups) for groups in work.groups_of])
        memberships = self._memory.keep([group for groups in work.groups_of for group in groups], np.int64)
        terms["groups"], terms["group_count"] = memberships + 8 * (counts.cumsum() - counts), counts
        terms["site"] = work.site_of
        return terms

    def environment(self) -> dict[str, int]:
        """The fields of `WORK` that describe the environment."""
        environment, work = self._system.environment, self._system.tables.work
        climates = np.zeros(len(work.closed), CLIMATE)
        climates["closed"] = [self._memory.keep(row, np.uint8) for row in work.closed]
        climates["travel_closed"] = work.travel_closed
        for factor in ("prices", "output", "speed"):
            climates[factor] = [getattr(state, factor) for state in environment.states] if environment else 1.0
        if environment and environment.matrix:
            climates["next"] = [self._cumulative(row) for row in environment.matrix]
        return {
            "climates": self._memory.keep(climates, CLIMATE),
            "climate_count": len(climates),
            "first_climate": self._cumulative(environment.start_probabilities if environment else [1.0]),
        }

    def travel(self) -> dict[str, int]:
        """The fields of `WORK` that describe the sites and trips."""
        travel = self._system.travel
        if travel is None:
            return {}
        return {
            "site_count": len(travel.sites),
            "site_costs": self._memory.keep([site.cost for site in travel.sites]),
            "trip_steps": self._memory.keep(travel.trip_steps, np.int64),
            "trip_costs": self._memory.keep(travel.trip_costs),
            "travel_at": self._system.layout.choice("travel"),
        }
