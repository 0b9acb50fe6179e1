"""The compiled step of the policy in `priced`."""

import math

import numpy as np

from maintgym.engine.api import Record, Stage, fields, inline, kernel, pointer, record
from maintgym.model.numerics import Floats, Integers
from maintgym.model.tables import CAPACITY_FIELDS, GATE, OPTION

_F, _I = np.float64, np.int64

KIND = fields(failed_level=_I, levels=_F)
PLAN = fields(
    **CAPACITY_FIELDS,  # The budget is what is left after the set-up.
    count=_I,
    options=_I,  # The number of a unit's options, without the inspection.
    kind_count=_I,
    kind_of=_I,
    kinds=_I,
    option_count=_I,  # The same number with the inspection.
    unit_options=_I,  # `OPTION` records by (unit, number).
    width=_I,
    table_count=_I,
    tables=_I,  # By (steps left, kind, level, action).
    steps=_F,
    time_at=_I,
    belief_at=_I,
    belief_size=_I,
    stock_at=_I,
    bins=_I,
    probabilities=_I,
    risks=_I,  # By (kind, level, action, bin).
    gate_count=_I,
    gates=_I,
    gate_of=_I,
    setup=_F,
    outage=_F,
    forced=np.bool_,
    inspect=_I,
    reading_setup=_F,
    curiosity=_F,
    reorder_at=_F,
    order_up_to=_F,
    last_steps=_F,
)

# The shares of an outage's cost at which a component's own risk is priced, one for each set of actions tried.
_URGENCIES = (0.0, 0.1, 1.0)


@inline
def _kind(p: Record, unit: int) -> Record:
    return record(KIND, p.kinds, pointer(_I, p.kind_of)[unit])


@inline
def _option(p: Record, unit: int, number: int) -> Record:
    return record(OPTION, p.unit_options, unit * p.option_count + number)


@inline
def _gate(p: Record, number: int) -> Record:
    return record(GATE, p.gates, number)


@inline
def _add_level(p: Record, table: int, unit: int, level: int, weight: float, costs: Floats, risks: Floats) -> float:
    """Add a level's share to a unit's rows, and return that share of the cost of the level's best action."""
    place, least = (pointer(_I, p.kind_of)[unit] * p.width + level) * p.options, 0.0
    for option in range(p.options):
        cost = pointer(_F, p.tables)[table + place + option]
        costs[unit, option] += weight * cost
        least = min(least, cost)
        for shock_bin in range(p.bins):
            risks[unit, option, shock_bin] += weight * pointer(_F, p.risks)[(place + option) * p.bins + shock_bin]
    return weight * least


@inline
def _look_up(f: Record, p: Record, left: float, costs: Floats, risks: Floats, informed: Floats) -> None:
    """Each action's cost to go and probabilities of failure, and the least cost if the true wear were known."""
    seen = pointer(np.float32, f.observation)
    table = _I(min(max(left - 1, 0), p.table_count - 1)) * p.kind_count * p.width * p.options
    for unit in range(p.count):
        last = _kind(p, unit).failed_level
        if p.belief_size:
            for level in range(last + 1):
                weight = seen[p.belief_at + unit * p.belief_size + level]
                informed[unit] += _add_level(p, table, unit, level, weight, costs, risks)
        elif seen[p.count + unit] >= 1:
            _add_level(p, table, unit, last, 1.0, costs, risks)
        else:
            place = min(max(seen[unit], 0.0) * _kind(p, unit).levels, last - 1)
            level = int(place)
            _add_level(p, table, unit, level, 1 + level - place, costs, risks)
            _add_level(p, table, unit, level + 1, place - level, costs, risks)


@kernel
def _probability_down(p: Record, risks: Floats, choice: Integers, distributions: Floats) -> float:
    """The probability of ending the step down.

    `distributions` has room for the distribution of the number of failed inputs of each gate.
    """
    total = 0.0
    for shock_bin in range(p.bins):
        distributions[:] = 0.0
        distributions[:, 0] = 1.0
        for node in range(p.count + p.gate_count):
            fails = risks[node, choice[node], shock_bin] if node < p.count else 1 - distributions[node - p.count].sum()
            gate = pointer(_I, p.gate_of)[node] if node < p.count else _gate(p, node - p.count).parent
            if gate == p.gate_count:
                total += pointer(_F, p.probabilities)[shock_bin] * fails
            elif fails > 1e-9:
                for count in range(_gate(p, gate).bearable, 0, -1):
                    distributions[gate, count] += fails * (distributions[gate, count - 1] - distributions[gate, count])
                distributions[gate, 0] *= 1 - fails
    return total


@inline
def _takes(f: Record, p: Record, unit: int, option: int, stock: float) -> tuple[float, float, float]:
    """The shares of the crew, the budget and the stock that an action takes."""
    failed = pointer(np.float32, f.observation)[p.count + unit] >= 1
    row = _option(p, unit, option)
    price = row.corrective_cost if failed else row.cost
    return row.crew / p.crew, price / p.budget, np.float64(row.renews) / stock


@kernel
def _fill(f: Record, p: Record, costs: Floats, stock: float, choice: Integers) -> None:
    """The cheapest action for each unit or, if those do not fit, the best savings per load first."""
    crew = budget = spares = 0.0
    for unit in range(p.count):
        choice[unit] = 0
        for option in range(1, p.options):
            if costs[unit, option] < costs[unit, choice[unit]]:
                choice[unit] = option
        takes = _takes(f, p, unit, choice[unit], stock)
        crew, budget, spares = crew + takes[0], budget + takes[1], spares + takes[2]
    if max(crew, budget, spares) <= 1 + 1e-10:
        return
    wanting = np.nonzero(choice)[0]
    ratios, loads = np.empty(len(wanting) * p.options), np.empty((p.count, p.options))
    for place in range(len(wanting)):
        unit = int(wanting[place])
        for option in range(p.options):
            takes = _takes(f, p, unit, option, stock)
            loads[unit, option] = takes[0] + takes[1] + takes[2]
        for option in range(p.options):
            # A larger action has to be worth its extra load over every smaller one.
            ratio = -np.inf if costs[unit, option] < 0 else np.inf
            for other in range(p.options):
                if loads[unit, other] < loads[unit, option]:
                    extra = loads[unit, option] - loads[unit, other]
                    ratio = max(ratio, (costs[unit, option] - costs[unit, other]) / extra)
            ratios[place * p.options + option] = ratio
    choice[:] = 0
    crew = budget = spares = 0.0
    for entry in np.argsort(ratios):
        unit, option = wanting[entry // p.options], entry % p.options
        if costs[unit, option] < costs[unit, choice[unit]]:
            new, old = _takes(f, p, unit, option, stock), _takes(f, p, unit, choice[unit], stock)
            used = crew + new[0] - old[0], budget + new[1] - old[1], spares + new[2] - old[2]
            if max(used[0], used[1], used[2]) <= 1 + 1e-10:
                choice[unit], crew, budget, spares = option, used[0], used[1], used[2]


@inline
def _choose(f: Record, p: Record, costs: Floats, risks: Floats, stock: float) -> bool:
    """Write the best of a few sets of actions, or none at all, and say whether there is a visit."""
    action, choice, best_case, most, due = pointer(_I, f.action), np.zeros(p.count, _I), 0.0, 0, False
    for gate in range(p.gate_count):
        most = max(most, _gate(p, gate).bearable)
    for unit in range(p.count):
        action[unit] = 0
        best_case += costs[unit].min()
        due |= p.forced and stock >= 1 and pointer(np.float32, f.observation)[p.count + unit] >= 1
    distributions = np.empty((p.gate_count, most + 1))
    least, visits = p.outage * _probability_down(p, risks, choice, distributions), False
    setup = 0.0 if due else p.setup
    if setup + best_case >= least:
        return due
    urged = costs.copy()
    for urgency in _URGENCIES:
        for unit in range(p.count if urgency else 0):
            for option in range(p.options):
                change = 0.0
                for shock_bin in range(p.bins):
                    change += pointer(_F, p.probabilities)[shock_bin] * (
                        risks[unit, option, shock_bin] - risks[unit, 0, shock_bin]
                    )
                urged[unit, option] = costs[unit, option] + urgency * p.outage * change
        _fill(f, p, urged, stock, choice)
        risk, total = p.outage * _probability_down(p, risks, choice, distributions), setup
        for unit in range(p.count):
            total += costs[unit, choice[unit]]
        if total + risk < least:
            least, visits = total + risk, True
            for unit in range(p.count):
                action[unit] = choice[unit]
        if risk < 1e-3 * p.outage:
            break
    return visits or due


@inline
def _inspect(f: Record, p: Record, costs: Floats, informed: Floats, visits: bool) -> None:
    """Read the units that are left alone, where knowing their wear is worth more than it costs."""
    action, total = pointer(_I, f.action), 0.0 if visits else -p.reading_setup
    for unit in range(p.count):
        informed[unit] = p.curiosity * (costs[unit].min() - informed[unit]) - _option(p, unit, p.inspect).cost
        total += max(informed[unit], 0.0) * (action[unit] == 0)
    for unit in range(p.count):
        if total > 0 and informed[unit] > 0 and action[unit] == 0:
            action[unit] = p.inspect


@inline
def _order(f: Record, p: Record, stock: float, left: float) -> None:
    action, held = pointer(_I, f.action), math.floor(stock)
    for wait in range(1, p.lead_time):
        held += round(pointer(np.float32, f.observation)[p.stock_at + wait] * p.max_order)
    for unit in range(p.count):
        held -= 1 if _option(p, unit, action[unit]).renews else 0
    wanted = held <= p.reorder_at and left > p.last_steps
    action[p.count] = min(max(p.order_up_to - held, 0), p.max_order) if wanted else 0


@Stage
def plan(f: Record) -> None:
    p, seen = record(PLAN, f.policy, 0), pointer(np.float32, f.observation)
    left = np.ceil(seen[p.time_at] * p.steps - 1e-3) if p.time_at >= 0 else np.inf
    stock = round(seen[p.stock_at] * p.spares) + 1e-9 if p.spares else np.inf
    costs, risks, informed = np.zeros((p.count, p.options)), np.zeros((p.count, p.options, p.bins)), np.zeros(p.count)
    _look_up(f, p, left, costs, risks, informed)
    visits = _choose(f, p, costs, risks, stock)
    if p.inspect:
        _inspect(f, p, costs, informed, visits)
    if p.spares:
        _order(f, p, stock, left)
