"""Which interval has the least expected cost per unit time, looking no further than its end.

This is the rate of Yousefi (2021), Eqs. 5.4 and 5.14, with only failed components replaced at the end. Given the
number of shocks the components are independent, so each one's probability of lasting is tabulated beforehand.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Memory, Record, fields, inline, kernel, pointer, record
from maintgym.errors import UnsupportedError
from maintgym.model import Component, System, laws
from maintgym.model.increments import increment_cdf
from maintgym.model.wear import WearProcess

_F, _I = np.float64, np.int64

OUTLOOK = fields(
    count=_I,
    parts=_I,
    node_count=_I,
    nodes=_I,
    shocks=_I,  # The length of the last axis of every table.
    gate_count=_I,
    gates=_I,
    inspection=_F,
    visit=_F,  # Paid once if any component has failed.
    outage=_F,  # Paid once if the system is down.
    downtime=_F,
)
_PART = fields(table=_I, power=_F, longest_span=_F, price=_F)
# A point in time of Simpson's rule, with its weights in the panels before and after it.
_NODE = fields(time=_F, before=_F, after=_F, option=_I, shocks=_I, chances=_I)
_GATE = fields(spare=_I, size=_I, inputs=_I)

# The tables' cells, even in the square roots of the clock's span and of the distance to the limit.
_SPANS, _GAPS = 256, 128
_PANELS = 12
_NEGLIGIBLE = 1e-6
_MOST_SHOCKS, _MOST_COMPONENTS = 50, 50

SUPPORTS = frozenset(
    {"components", "intervals", "shocks", "ageing-wear", "observed-ages", "system-maintenance", "random-life"}
    | {"uncertain-actions", "pausing-actions", "opportunistic-actions", "final-visit"}
    | {"forced-replacement", "automatic-replacement", "own-process"}
)
"""The features under which the next interval can be told from what is observed."""


def check_fits(system: System) -> None:
    """Refuse a system that lacks what the rule needs, or that is too large for its tables."""
    shocks = system.shocks
    obstacles = {
        "has no 'intervals' to choose from": not system.intervals,
        "never replaces a failed component": not system.replace_action and system.corrective != "automatic",
        "has wear without independent, rising increments of a known distribution, such as gamma wear has": not all(
            _rises_independently(entry) for entry in system.components
        ),
        f"has more than {_MOST_COMPONENTS} components": len(system.units) > _MOST_COMPONENTS,
        f"expects more than {_MOST_SHOCKS} shocks in an interval": shocks
        and (shocks.rate or 0) * max(system.timing.step_lengths) > _MOST_SHOCKS,
    }
    for obstacle, found in obstacles.items():
        if found:
            raise UnsupportedError(f"the greedy interval rule does not fit {system.name}, which {obstacle}")


def pack_outlook(memory: Memory, system: System) -> int:
    """The address of all that `best_interval` needs."""
    nodes = _nodes(memory, system)
    costs = system.costs
    whole = system.maintenance == "system"
    shocks = int(nodes["shocks"].max())
    parts = []
    for entry in system.components:
        table, power, span = _lasting(system, entry, shocks)
        parts.append((memory.keep(table), power, span, 0.0 if whole else system.replacement_cost(entry)))
    outage = system.tables.outage
    gates = [
        (bearable, len(gate.inputs), memory.keep(gate.inputs, _I))
        for gate, bearable in zip(system.gates, system.tables.gates["bearable"], strict=True)
    ]
    return memory.keep_record(
        OUTLOOK,
        count=len(system.units),
        parts=memory.keep([parts[kind] for kind in system.kinds], _PART),
        node_count=len(nodes),
        nodes=memory.keep(nodes, _NODE),
        shocks=shocks,
        gate_count=len(gates),
        gates=memory.keep(gates, _GATE),
        inspection=costs.inspection,
        visit=costs.setup + whole * system.replacement_cost(system.components[0]),
        outage=outage.system_failure + (outage.found_down if system.corrective != "automatic" else 0.0),
        downtime=outage.downtime,
    )


def _nodes(memory: Memory, system: System) -> NDArray[Any]:
    ends = sorted({0.0, *system.intervals})
    edges = [0.0]
    for start, end in pairwise(ends):
        edges += np.linspace(start, end, 1 + math.ceil((end - start) / ends[-1] * _PANELS - 1e-9))[1:-1].tolist()
        edges.append(end)
    widths = np.diff(edges)
    nodes = np.zeros(2 * len(edges) - 2, _NODE)
    nodes["time"][1::2], nodes["time"][::2] = edges[1:], edges[1:] - widths / 2
    nodes["before"][1::2], nodes["before"][::2] = widths / 6, 4 * widths / 6
    nodes["after"][1:-1:2] = widths[1:] / 6
    for node in nodes:
        time = float(node["time"])
        probabilities = laws.shock_counts(system.shocks.expected(0, time) if system.shocks else 0.0, _NEGLIGIBLE)
        node["shocks"], node["chances"] = len(probabilities), memory.keep(probabilities)
        node["option"] = system.intervals.index(time) if time in system.intervals else -1
    return nodes


def _rises_independently(entry: Component) -> bool:
    wear = entry.wear
    return isinstance(wear, WearProcess) and wear.defines("cdf") and not (wear.can_fall or wear.depends_on_wear())


def _lasting(system: System, entry: Component, shocks: int) -> tuple[NDArray[np.float64], float, float]:
    """A unit's probability of lasting by span, distance to the limit and shocks; its power; the longest span."""
    wear = entry.wear
    limit = entry.failure_level
    assert isinstance(wear, WearProcess)
    longest = max(system.intervals) ** wear.power
    while wear.power > 1 and increment_cdf(wear, limit, longest) > _NEGLIGIBLE:
        longest *= 1.25  # An old unit's clock runs fast, so the table goes on until failure is certain.
    gaps = limit * np.linspace(0, 1, _GAPS + 1) ** 2
    reach = 1024
    step = 1.5 * limit / reach
    table = np.zeros((_SPANS + 1, _GAPS + 1, shocks))
    edges = step * (np.arange(-reach, reach + 1) + 0.5)
    for row, span in zip(table, longest * np.linspace(0, 1, _SPANS + 1) ** 2, strict=True):
        row[:] = increment_cdf(wear, gaps, span)[:, None]
        if entry.shock_damage and shocks > 1:
            increments = laws.total_increments(wear, entry.shock_damage, span, step, reach)
            next(increments)
            for count in range(1, shocks):
                row[:, count] = np.interp(gaps, edges, next(increments).cumsum())
    return table * (1 - laws.break_chance(entry)) ** np.arange(shocks), wear.power, longest


@inline
def _place(share: float, cells: int) -> float:
    return min(math.sqrt(max(share, 0.0)) * cells, cells - 1e-9)


@inline
def _interpolate(table: int, shocks: int, span: float, gap: float, count: int) -> float:
    row, column, values = int(span), int(gap), pointer(np.float64, table)
    first = (row * (_GAPS + 1) + column) * shocks + count
    second = first + (_GAPS + 1) * shocks
    early = values[first] + (gap - column) * (values[first + shocks] - values[first])
    late = values[second] + (gap - column) * (values[second + shocks] - values[second])
    return early + (span - row) * (late - early)


@inline
def _chance_of_working(outlook: Record, probabilities: NDArray[np.float64], failures: NDArray[np.float64]) -> float:
    """`structure.chance_of_working`, compiled. It puts each gate's probability after the components' in `chances`."""
    for number in range(outlook.gate_count):
        gate = record(_GATE, outlook.gates, number)
        for count in range(gate.spare + 1):
            failures[count] = count == 0
        for place in range(gate.size):
            probability = probabilities[pointer(np.int64, gate.inputs)[place]]
            for count in range(gate.spare, 0, -1):
                failures[count] = failures[count] * probability + failures[count - 1] * (1 - probability)
            failures[0] *= probability
        probabilities[outlook.count + number] = 0.0
        for count in range(gate.spare + 1):
            probabilities[outlook.count + number] += failures[count]
    return probabilities[outlook.count + outlook.gate_count - 1]


@kernel
def best_interval(address: int, wear: NDArray[np.float64], ages: NDArray[np.float64]) -> int:
    """The number of the best interval for working units with these shares of their limits, and these ages."""
    outlook = record(OUTLOOK, address, 0)
    room = np.empty((4, outlook.count + outlook.gate_count))
    gaps, spans, probabilities, failures = room[0], room[1], room[2], room[3]
    for index in range(outlook.count):
        gaps[index] = _place(1 - wear[index], _GAPS)
    best, least, time_down = 0, math.inf, 0.0
    for number in range(outlook.node_count):
        node = record(_NODE, outlook.nodes, number)
        for index in range(outlook.count):
            part, span = record(_PART, outlook.parts, index), node.time
            if part.power != 1:
                span = (ages[index] + span) ** part.power - ages[index] ** part.power
            spans[index] = _place(span / part.longest_span, _SPANS)
        down, repairs = 0.0, 0.0
        for count in range(node.shocks):
            intact, prices = 1.0, 0.0
            for index in range(outlook.count):
                part = record(_PART, outlook.parts, index)
                probabilities[index] = _interpolate(part.table, outlook.shocks, spans[index], gaps[index], count)
                intact, prices = intact * probabilities[index], prices + part.price * (1 - probabilities[index])
            weight = pointer(np.float64, node.chances)[count]
            down += weight * (1 - _chance_of_working(outlook, probabilities, failures))
            repairs += weight * (prices + outlook.visit * (1 - intact))
        time_down += node.before * down
        if node.option >= 0:
            cost = outlook.inspection + repairs + outlook.outage * down + outlook.downtime * time_down
            if cost / node.time < least:
                best, least = node.option, cost / node.time
            if outlook.downtime * down >= least:  # Every further moment costs more than the best rate.
                break
        time_down += node.after * down
    return best
