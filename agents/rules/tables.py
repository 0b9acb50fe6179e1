"""The rules for the families whose states can be listed: one machine, so a rule is a table of actions."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from maintgym.engine.api import Memory, Record, Stage, fields, longest_period, pointer, record
from maintgym.model.finite import FiniteSystem, TabularSystem
from maintgym.model.known_features import SMALL_FAMILIES
from maintgym.model.numerics import Integers
from maintgym.model.production import NO_SPARE, ProductionSystem

from .parameters import NEVER, Parameter, percent
from .rule import Given, Rule, Values

_LEAST_RISK = 1e-3

_TABLE = fields(digits=np.int64, levels=np.int64, interval=np.float64, horizon=np.float64, rows=np.int64)
_ROW = fields(idle=np.int64, action=np.int64, period=np.int64, stop=np.float64, late=np.int64, late_stop=np.float64)


@Stage
def _look_up(f: Record) -> None:
    table, seen, state = record(_TABLE, f.policy, 0), pointer(np.float32, f.observation), 0
    for digit in range(table.digits):
        levels = pointer(np.int64, table.levels)[digit]
        state = state * levels + min(max(round(seen[digit] * (levels - 1)), 0), levels - 1)
    row, step = record(_ROW, table.rows, state), round(f.time / table.interval)
    due = row.period == 0 or (step > 0 and step % row.period == 0)
    time_left = table.horizon * (seen[table.digits] - 1e-6) if table.horizon else np.inf
    action = row.action if time_left > row.stop else row.late if time_left > row.late_stop else row.idle
    pointer(np.int64, f.action)[0] = action if due else row.idle


class _TableRule(Rule):
    """Each state has a wished action, which is dropped where it is not allowed or within its `stop` of the end."""

    supports = SMALL_FAMILIES
    system: TabularSystem
    stage = _look_up

    def wishes(self, named: dict[str, float]) -> tuple[Integers, Integers]:
        """Each state's action, and its period in steps (0 for any step)."""
        actions, periods = np.zeros((2, len(self.system.table.down)), np.int64)
        return actions, periods

    def late_wishes(self, named: dict[str, float]) -> Integers:
        """Each state's action once its wish has stopped."""
        return np.zeros(len(self.system.table.down), np.int64)

    @property
    def names(self) -> tuple[str, ...]:
        return self.system.layout.choices[0].options

    def stops(self, names: Sequence[str]) -> Iterator[Parameter]:
        system = self.system
        for name in names if system.horizon else ():
            longest = min(system.steps, 15) * system.interval
            yield Parameter(f"{name}_stop", 0, longest, 0, step=system.interval, minor=True)

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        allowed = self.system.table.allowed
        named = {p.name: value for p, value in zip(self.parameters, values.tolist(), strict=True)}
        rows = np.zeros(len(allowed), _ROW)
        wished, rows["period"] = self.wishes(named)
        rows["idle"] = allowed.argmax(axis=1)
        stops = np.array([named.get(f"{name}_stop", 0.0) for name in self.names])
        for column, stop, actions in (("action", "stop", wished), ("late", "late_stop", self.late_wishes(named))):
            rows[column] = np.where(allowed[np.arange(len(rows)), actions], actions, rows["idle"])
            rows[stop] = stops[rows[column]]
        levels = system.layout.levels[: system.table.features.shape[1]]
        return memory.keep_record(
            _TABLE,
            digits=len(levels),
            levels=memory.keep(levels, np.int64),
            interval=system.interval,
            horizon=system.horizon or 0.0,
            rows=memory.keep(rows, _ROW),
        )


class ProductionRunToFailure(_TableRule):
    """Orders a spare only when that is forced."""

    name, family = "run-to-failure", "production"

    def declare(self) -> Sequence[Parameter]:
        return ()


class ProductionThreshold(_TableRule):
    """In each condition, each action has a virtual age from which it is due (Yousefi, 2021). The later action wins."""

    name, family = "threshold", "production"
    system: ProductionSystem

    @property
    def optional(self) -> list[int]:
        """The maintenance levels and the order; replacement is never a choice."""
        return [*range(1, len(self.names) - 2), len(self.names) - 1]

    def key(self, action: int, condition: int) -> str:
        return f"condition-{condition}.{self.names[action]}_from"

    def declare(self) -> Sequence[Parameter]:
        ages, conditions, _ = self.system.shape
        keys = {self.key(a, c): f"{self.names[a]}_from" for c in range(conditions - 1) for a in self.optional}
        found = [Parameter(key, 0, ages - 2, NEVER, step=1, never=True, group=group) for key, group in keys.items()]
        return [*found, *self.stops([self.names[action] for action in self.optional])]

    def wishes(self, named: dict[str, float]) -> tuple[Integers, Integers]:
        ages, conditions, _ = self.system.shape
        wished = np.zeros(self.system.shape, np.int64)
        for condition in range(conditions - 1):
            for action in self.optional:
                wished[np.arange(ages) >= named[self.key(action, condition)], condition, NO_SPARE] = action
        return wished.ravel(), np.zeros(wished.size, np.int64)

    def guesses(self) -> Sequence[Given]:
        """Order from some condition onwards, maintain from an earlier one, and stop before the end."""
        ages, conditions, _ = self.system.shape
        levels, firsts = range(1, len(self.names) - 2), np.unique(np.linspace(0, conditions - 1, 8).astype(int))
        stops = {p.name: p.snap(2 * self.system.interval) for p in self.parameters if p.name.endswith("_stop")}
        return [
            {self.key(level, worn): age for worn in range(first, conditions - 1)} | self.ordering_from(last) | stops
            for first, last in itertools.combinations(firsts.tolist(), 2)
            for level in levels
            for age in range(min(ages - 1, 3))
        ]

    def ordering_from(self, first: int) -> dict[str, float]:
        """The values with which a spare is ordered in this condition and in all worse ones."""
        return {self.key(len(self.names) - 1, condition): 0 for condition in range(first, self.system.shape[1] - 1)}


class ProductionPeriodic(ProductionThreshold):
    """The same ages in every condition."""

    name = "periodic"

    def key(self, action: int, condition: int) -> str:
        return f"{self.names[action]}_from"


class ProductionOpportunistic(ProductionThreshold):
    """One machine has no visit to share, so this is the threshold rule."""

    name = "opportunistic"


class ProductionRisk(ProductionThreshold):
    """Orders a spare by the probability of failure within the next step. Otherwise it maintains as `threshold` does."""

    name = "risk"

    @property
    def optional(self) -> list[int]:
        return super().optional[:-1]

    def declare(self) -> Sequence[Parameter]:
        return [
            *super().declare(),
            Parameter("risk_limit", _LEAST_RISK, 1, 0.1, never=True, log=True),
            Parameter("order_until", 0, self.system.max_age - 1, NEVER, step=1, never=True),
            *self.stops(["order"]),
        ]

    def ordering_from(self, first: int) -> dict[str, float]:
        return {"risk_limit": min(max(0.99 * self.system.matrix[first][-1], _LEAST_RISK), 1.0)}

    def late_wishes(self, named: dict[str, float]) -> Integers:
        return super().wishes(named)[0]

    def wishes(self, named: dict[str, float]) -> tuple[Integers, Integers]:
        wished, periods = super().wishes(named)
        ages, conditions, spares = np.indices(self.system.shape).reshape(3, -1)
        is_risky = np.array(self.system.matrix)[conditions, -1] >= named["risk_limit"]
        wished[is_risky & (ages <= named["order_until"]) & (spares == NO_SPARE)] = len(self.names) - 1
        return wished, periods

    def describe(self, values: Values) -> list[str]:
        shown, sentences = self.show(values), []
        if (limit := shown["risk_limit"]) != "never":
            until = "" if shown["order_until"] == "never" else f", up to age {shown['order_until']}"
            sentences.append(
                f"Order a spare if the risk of a failure within the next step is {percent(float(limit))}{until}."
            )
        for condition in range(self.system.shape[1] - 1):
            ages = {self.names[action]: shown[self.key(action, condition)] for action in self.optional}
            if clauses := [f"{name} from age {age}" for name, age in ages.items() if age != "never"]:
                sentences.append(f"Otherwise, in condition {condition}: {'; '.join(clauses)}.")
        stops = {name: shown.get(f"{name}_stop") for name in self.names}
        return [*sentences, *(f"No {name} with at most {time} left." for name, time in stops.items() if time)]


class FiniteRunToFailure(_TableRule):
    """Leaves a working system alone. One that is down gets the action `on_failure`, or another that is allowed."""

    name, family = "run-to-failure", "finite"
    system: FiniteSystem

    def declare(self) -> Sequence[Parameter]:
        cures = [Parameter.choice("on_failure", self.names[1:], minor=True)] if len(self.names) > 1 else []
        return [*cures, *self.preventive(), *self.stops(self.names[1:])]

    def preventive(self) -> Iterator[Parameter]:
        yield from ()

    def wishes(self, named: dict[str, float]) -> tuple[Integers, Integers]:
        table = self.system.table
        liking = np.where(table.allowed, np.arange(len(self.names)) > 0, 0).astype(int)
        liking[:, int(named.get("on_failure", -1)) + 1] *= 2
        return np.where(table.down, liking.argmax(axis=1), 0), np.zeros(len(table.down), np.int64)


class FiniteThreshold(FiniteRunToFailure):
    """Each action is taken from a state onwards, in the file's order, until another one takes over."""

    name = "threshold"

    def preventive(self) -> Iterator[Parameter]:
        states = [state.name for state in self.system.states]
        for name in self.names[1:]:
            yield Parameter.choice(f"{name}_from", [*states, "never"], len(states))

    def wishes(self, named: dict[str, float]) -> tuple[Integers, Integers]:
        table = self.system.table
        (wished, periods) = super().wishes(named)
        for first, action in sorted((named[f"{n}_from"], a) for a, n in enumerate(self.names) if a):
            wished[(np.arange(len(wished)) >= first) & table.allowed[:, action] & ~table.down] = action
        return wished, periods


class FiniteOpportunistic(FiniteThreshold):
    """One unit has no visit to share, so this is the threshold rule."""

    name = "opportunistic"


class FinitePeriodic(FiniteRunToFailure):
    """Takes one action by the calendar, in whatever working state allows it."""

    name, needs_time = "periodic", True

    def preventive(self) -> Iterator[Parameter]:
        interval = self.system.interval
        longest = max(self.system.steps * interval, longest_period(self.system))
        if len(self.names) > 1:
            yield Parameter.choice("action", self.names[1:])
            yield Parameter("every", interval, longest, NEVER, step=interval, never=True, log=True)

    def wishes(self, named: dict[str, float]) -> tuple[Integers, Integers]:
        working = ~self.system.table.down
        (wished, periods) = super().wishes(named)
        if named.get("every", NEVER) != NEVER:
            wished[working], periods[working] = (named["action"] + 1, round(named["every"] / self.system.interval))
        return wished, periods
