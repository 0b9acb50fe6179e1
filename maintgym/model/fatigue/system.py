"""The fatigue family's description and step. The rules are those of docs/families/fatigue.md."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from maintgym.model.base import Description, NonNegative, Positive
from maintgym.model.custom import CustomSystem
from maintgym.model.fatigue import beliefs
from maintgym.model.fatigue.beliefs import INSPECT, REPAIR, REPAIRED, Tables
from maintgym.model.fatigue.probabilities import BINS, FACTOR_LEVELS, FAILED, YEARS, Probabilities, from_crack_law
from maintgym.model.fatigue.table_file import TableFile
from maintgym.model.numerics import Floats, Integers
from maintgym.model.variables import Integer, Real

MAX_PARTS = 1000

_HIDDEN = ("inspections", "detections", "crack")


class FatigueCosts(Description):
    """The prices of a fatigue system.

    Attributes:
        inspection: Paid for each part that is inspected; likewise `repair`.
        campaign: Paid once in a year with any inspection or repair.
        breakdown: The price of the system going from up to down.
    """

    inspection: NonNegative = 1.0
    repair: NonNegative = 20.0
    campaign: NonNegative = 0.0
    breakdown: NonNegative = 10_000.0


class FatigueSystem(CustomSystem):
    """Identical parts with hidden fatigue cracks, of which some must hold: IMP-MARL (Leroy et al., 2023).

    Attributes:
        horizon: The number of years, at most 30.
        discount: The weight of a cost one year later.
        parts: The number of parts.
        need: How many of them must hold.
        correlated: Whether the first cracks share a hidden factor.
        true_state: Whether cracks are drawn and real breakdowns are paid for, in place of the published risk.
        costs: The prices of an `inspection` and a `repair` of one part, of a `campaign` (a year with any work), and of
            a `breakdown`.
        table_file: The path of the authors' own table, to use in place of the one that is built from the crack law.

    Examples:
        >>> from maintgym.model import FatigueSystem
        >>> system = FatigueSystem(parts=3, need=2, costs={"campaign": 5})
        >>> system.actions["part-1"], system.horizon
        (('nothing', 'inspect', 'repair'), 30.0)
    """

    family: Literal["fatigue"] = "fatigue"
    horizon: Positive = float(YEARS)
    discount: Annotated[Positive, Field(le=1)] = 0.95
    parts: Annotated[int, Field(strict=True, ge=1, le=MAX_PARTS)]
    need: Annotated[int, Field(strict=True, ge=1)]
    correlated: Annotated[bool, Field(strict=True)] = False
    true_state: Annotated[bool, Field(strict=True)] = False
    costs: FatigueCosts = FatigueCosts()
    table_file: TableFile | None = None

    central_only: ClassVar[tuple[str, ...]] = ("age", "detected", "time_left")

    @model_validator(mode="after")
    def _fits_the_tables(self) -> Self:
        if self.need > self.parts:
            raise ValueError(f"'need' is {self.need}, but there are only {self.parts} 'parts'")
        if self.interval != 1:
            raise ValueError("'interval' should be 1, since the tables of growth are for one year")
        if self.horizon not in range(1, YEARS + 1):
            raise ValueError(f"'horizon' should be a whole number of years, up to the {YEARS} that the tables cover")
        return self

    @property
    def probabilities(self) -> Probabilities:
        """The arrays `growth`, `detection`, `fresh`, `first` and `factor`, for solvers and rules."""
        return self.table_file.probabilities(self.correlated) if self.table_file else from_crack_law(self.correlated)

    @property
    def state(self) -> dict[str, Real]:  # type: ignore[override]
        with_history = self.parts if self.correlated else 0
        return {
            "belief": Real(0, 1, (self.parts, BINS), per_agent=True),
            "year": Real(0, 1, levels=self.steps + 1),
            "factor": Real(0, 1, FACTOR_LEVELS if self.correlated else 0),
            "age": Integer(0, YEARS, self.parts, per_agent=True),
            "detected": Integer(0, 1, self.parts, per_agent=True),
            "inspections": Integer(REPAIRED, 2**YEARS, with_history),
            "detections": Integer(0, 2**YEARS, with_history),
            "crack": Integer(0, FAILED, self.parts if self.true_state else 0),
        }

    @property
    def observation(self) -> dict[str, Real]:  # type: ignore[override]
        return {name: variable for name, variable in self.state.items() if name not in _HIDDEN}

    @property
    def actions(self) -> dict[str, tuple[str, ...]]:  # type: ignore[override]
        return {f"part-{number}": ("nothing", "inspect", "repair") for number in range(1, self.parts + 1)}

    @cached_property
    def cost_scale(self) -> float:
        """The price of repairing everything, and of a breakdown where real ones are paid for."""
        costs = self.costs
        work = costs.campaign + self.parts * max(costs.repair, costs.inspection)
        return work + (costs.breakdown if self.true_state else 0.0) or costs.breakdown or 1.0

    # Compiled code reads each array as an attribute of its own.

    @property
    def _growth(self) -> Floats:
        return self.probabilities.growth

    @property
    def _reach(self) -> Integers:
        return np.where(self._growth > 0, np.arange(BINS), 0).max(axis=2)

    @property
    def _detection(self) -> Floats:
        return self.probabilities.detection

    @property
    def _fresh(self) -> Floats:
        return self.probabilities.fresh

    @property
    def _first(self) -> Floats:
        return self.probabilities.first

    @property
    def _factor(self) -> Floats:
        return self.probabilities.factor

    def _year_tables(self) -> Tables:
        return Tables(self._growth, self._reach, self._detection, self._fresh, self._first)

    def start(self, state: Any, rng: Any) -> None:
        for level in range(len(state.factor)):
            state.factor[level] = self._factor[level]
        beliefs.mix(self._factor, self._first, state.belief[0])
        for part in range(self.parts):
            for index in range(BINS):
                state.belief[part, index] = min(state.belief[0, index], 1.0)
        first = self._first[beliefs.draw(self._factor, rng.random())]
        for part in range(len(state.crack)):
            state.crack[part] = beliefs.draw(first, rng.random())

    def step(self, state: Any, action: Any, info: Any, rng: Any) -> None:
        tables = self._year_tables()
        spare = self.parts - self.need
        belief, age, detected, crack = state.belief, state.age, state.detected, state.crack
        uniforms = np.empty(2 * self.parts)
        failed = np.empty(self.parts)
        for part in range(self.parts):  # Every part draws in every year, so that policies meet the same scenarios.
            uniforms[2 * part], uniforms[2 * part + 1] = rng.random(), rng.random()
            failed[part] = belief[part, FAILED]
        for part in range(len(crack)):
            failed[part] = crack[part] == FAILED
        down_before = beliefs.probability_down(failed, spare)

        beliefs.advance_parts(tables, action, uniforms, belief, age, detected, crack, failed)
        if self.correlated:
            inspections, detections = state.inspections, state.detections
            beliefs.share_results(tables, action, belief, age, detected, inspections, detections, state.factor, failed)
        state.year = min(round(state.year * self.horizon + 1) / self.horizon, 1.0)

        for part in range(len(crack)):
            failed[part] = crack[part] == FAILED
        down = beliefs.probability_down(failed, spare)
        info.failures = down - down_before if down >= down_before else down
        info.failure_cost = self.costs.breakdown * info.failures
        info.downtime = down if self.true_state else 0.0
        for option in action:
            if option == INSPECT:
                info.inspection_cost += self.costs.inspection
            elif option == REPAIR:
                info.preventive_cost += self.costs.repair
                info.replacements += 1
            if option:
                info.setup_cost = self.costs.campaign

    def redraw(self, state: Any, rng: np.random.Generator) -> None:
        tables = self._year_tables()
        level = beliefs.draw(state.factor, rng.random())
        for part in range(len(state.crack)):
            belief = state.belief[part]
            if self.correlated and state.inspections[part] != REPAIRED:
                belief = tables.first[level].copy()
                beliefs.replay(belief, tables, state.age[part], state.inspections[part], state.detections[part])
            state.crack[part] = beliefs.draw(belief, rng.random())

    def why_no_availability(self) -> str:
        return (
            ""
            if self.true_state
            else "it charges the expected cost of failure under the beliefs, and no part ever really fails"
        )

    def _why_no_start_options(self) -> str:
        if self.correlated or self.true_state:
            return "its beliefs must agree with its hidden variables"
        return ""

    def _essence(self) -> dict[str, Any]:
        """A table counts by its content, wherever it lies."""
        return super()._essence() | ({"table_file": self.table_file.sha256} if self.table_file else {})
