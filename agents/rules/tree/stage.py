"""The compiled stage that runs a system's trees. It can also log the quantities, so these are defined only here."""

import numpy as np

from maintgym.engine.api import Record, Stage, call, fields, inline, kernel, pointer, record

from ..risk.forecast import risk_within
from ..risk.records import close_workspace, open_workspace, risk_of
from . import quantities as q
from .cracks import measure_cracks
from .masks import row_of

_F, _I, _B = np.float64, np.int64, np.bool_

LEAF = -1

NODE = fields(measure=_I, at=_I, stride=_I, argument=_F, cut=_F, reached=_I)
"""A split, which the node `below` it follows; or a `LEAF`, whose option is `at`."""

SLOT = fields(root=_I, first_option=_I, option_count=_I, probes=_I, probe_count=_I)
"""An entry of the action, or the visit after the last. `probes` has a `NODE` for each quantity of its tree."""

TREES = fields(
    nodes=_I,
    slots=_I,
    has_visits=_B,
    # Components. Other systems have 0 of them.
    count=_I,
    unit_entries=_I,
    whole=_B,
    forces=_B,
    kind_of=_I,
    renews=_I,  # By option, as is the next.
    is_work=_I,
    # Spares. Without them, `order_at` is -1.
    order_at=_I,
    stock_at=_I,
    capacity=_I,
    max_order=_I,
    lead_time=_I,
    # A crew that travels. Without one, `travel_at` is -1.
    travel_at=_I,
    site_of=_I,
    site_at=_I,
    last_site=_I,
    cracks=_I,  # The address of what `measure_cracks` reads, if the parts have cracks.
    # Masks: a table, or else the place of a block of the observation, or -1.
    keys=_I,
    key_count=_I,
    masks=_I,
    mask_size=_I,
    mask_at=_I,
    # The forecast of the rule `risk`, if a tree needs it.
    assess=_I,
    risk=_I,
    horizon=_F,
    time_at=_I,
    environment_at=_I,
    last_state=_I,
    # With a log, the stage takes the `given` actions, and writes the quantities by (row, slot, quantity).
    log=_I,
    log_width=_I,  # The last number of a slot is its place in the order of the decisions.
    given=_I,
    row=_I,
)

PLAN = fields(
    order=_I,  # The address of the components' numbers, from the most worn to the least.
    decided=_I,
    work=_I,
    renewed=_I,
    failures=_F,
    wear=_F,
    stock=_I,
    on_order=_I,
    # The last forecast, which holds until the plan changes.
    span=_F,
    risk=_F,
    unit=_I,
    own_risk=_F,
    # With cracks, `span` is that of these risks of all parts, and `unit` is the part with the highest.
    summed_risk=_F,
    highest_risk=_F,
    second_risk=_F,
)
"""What the decisions so far add up to, within one step."""

_HEAD = PLAN.itemsize // 8


@Stage
def assess(f: Record) -> None:
    """Write the forecast to the `PLAN` at `f.scratch`."""
    t, p = record(TREES, f.policy, 0), record(PLAN, f.scratch, 0)
    policy, scratch, size, seen = f.policy, f.scratch, f.action_size, pointer(np.float32, f.observation)
    f.policy, f.action_size = t.risk, 0  # Opening the workspace would clear the action.
    r = risk_of(f)
    memory = np.empty(r.workspace_size)
    w = open_workspace(f, memory)
    w.time_left = t.horizon * seen[t.time_at] if t.time_at >= 0 else np.inf
    if t.last_state:
        state = min(max(round(seen[t.environment_at] * t.last_state), 0), t.last_state)
        w.speed = pointer(np.float64, r.speeds)[state]
    else:
        w.speed = pointer(np.float64, r.speeds)[0]
    p.risk, p.own_risk = risk_within(f, p.span), 1.0
    for shocks in range(w.shock_count):
        fails = pointer(np.float64, w.failures)[shocks * (r.model.count + r.model.gate_count) + p.unit]
        p.own_risk -= pointer(np.float64, w.weights)[shocks] * (1 - fails)
    close_workspace(f, memory, scratch)
    f.policy, f.action_size = policy, size


@inline
def _is_renewed(f: Record, t: Record, unit: int) -> bool:
    if not (t.whole or t.unit_entries):
        return False
    return pointer(np.uint8, t.renews)[pointer(np.int64, f.action)[0 if t.whole else unit]] != 0


@inline
def _is_other_of_kind(t: Record, unit: int, own: int, kind: int) -> bool:
    return unit != own and (kind < 0 or pointer(np.int64, t.kind_of)[unit] == kind)


@inline
def _extreme_wear(f: Record, t: Record, p: Record, node: Record, own: int) -> float:
    """The highest or lowest wear among the other components of a kind. One that is to be renewed has none."""
    found, is_highest = 0.0, node.measure == q.HIGHEST
    for step in range(t.count):  # The search starts at the end of the order at which it will soon succeed.
        unit = pointer(np.int64, p.order)[step if is_highest else t.count - 1 - step]
        if _is_other_of_kind(t, unit, own, node.at) and not _is_renewed(f, t, unit):
            found = max(np.float64(pointer(np.float32, f.observation)[unit]), 0.0)
            break
    for place in range(t.count if found and p.renewed and not is_highest else 0):
        unit = pointer(np.int64, p.order)[place]
        if _is_other_of_kind(t, unit, own, node.at) and _is_renewed(f, t, unit):
            return 0.0
    return found


@kernel
def _most_worn(f: Record, t: Record, p: Record, kind: int, is_here: bool) -> int:
    """The most worn component of a kind at the crew's site or at the other sites, or -1. The kind -1 stands for all."""
    site = round(pointer(np.float32, f.observation)[t.site_at] * t.last_site)
    for place in range(t.count):
        unit = pointer(np.int64, p.order)[place]
        is_of_kind = _is_other_of_kind(t, unit, -1, kind)
        if is_of_kind and (pointer(np.int64, t.site_of)[unit] == site) == is_here and not _is_renewed(f, t, unit):
            return unit
    return -1


@kernel
def _measure(f: Record, t: Record, p: Record, node: Record, entry: int) -> float:
    """The raw value of a quantity, when this entry of the action is decided."""
    seen, action, measure = pointer(np.float32, f.observation), pointer(np.int64, f.action), node.measure
    own = entry if entry < t.unit_entries else -1
    if measure == q.ENTRY:
        return np.float64(seen[node.at + node.stride * entry])
    if measure >= q.RISK:
        if p.span != node.argument or (measure == q.OWN_RISK and p.unit != own):
            p.span, p.unit = node.argument, max(own, 0)
            call(t.assess, f)
        return p.risk if measure == q.RISK else p.own_risk
    if measure >= q.CRACK_RISK:
        return measure_cracks(f, t.cracks, p, node, entry)
    if measure in (q.HIGHEST, q.LOWEST):
        return _extreme_wear(f, t, p, node, own)
    if measure in (q.HIGHEST_HERE, q.HIGHEST_ELSEWHERE):
        found = _most_worn(f, t, p, node.at, measure == q.HIGHEST_HERE)
        return max(np.float64(seen[found]), 0.0) if found >= 0 else 0.0
    if measure == q.MEAN_WEAR:
        return (p.wear - seen[own]) / (t.count - 1) if own >= 0 else p.wear / t.count
    if measure == q.FAILURES:
        return p.failures - seen[t.count + own] if own >= 0 else p.failures
    if measure == q.WORK:
        return np.float64(p.work)
    if measure in (q.STOCK, q.POSITION):
        return np.float64(p.stock + p.on_order * (measure == q.POSITION))
    if measure == q.SYSTEM_AGE:
        return 0.0 if p.renewed == t.count else np.float64(seen[node.at])
    if measure == q.IS_LEVEL:
        return 1.0 if abs(seen[node.at] - node.argument) < 1e-4 else 0.0
    if measure == q.IS_CHOSEN:
        return 1.0 if action[node.at] == node.argument else 0.0
    work = 0.0
    for unit in range(t.count):
        work += pointer(np.int64, t.kind_of)[unit] == node.at and pointer(np.uint8, t.is_work)[action[unit]] != 0
    return work


@kernel
def _choose(f: Record, t: Record, p: Record, entry: int) -> int:
    """The option in the leaf that a slot's tree leads to."""
    slot = record(SLOT, t.slots, entry)
    if t.log:
        logged = pointer(np.float32, t.log + 4 * t.log_width * (t.row * (f.action_size + 1) + entry))
        for number in range(slot.probe_count):
            logged[number] = _measure(f, t, p, record(NODE, slot.probes, number), entry)
        logged[t.log_width - 1] = p.decided
        p.decided += 1
        return pointer(np.int64, t.given)[t.row * f.action_size + entry] if entry < f.action_size else 1
    number = slot.root
    while record(NODE, t.nodes, number).measure != LEAF:
        node = record(NODE, t.nodes, number)
        number = node.reached if _measure(f, t, p, node, entry) >= node.cut else number + 1
    return record(NODE, t.nodes, number).at


@kernel
def _plan(f: Record, t: Record, p: Record, entry: int, option: int) -> None:
    """Take an option, or the first allowed one if it is masked, and add it to the plan."""
    slot, seen = record(SLOT, t.slots, entry), pointer(np.float32, f.observation)
    treats = entry < t.unit_entries or (t.whole and entry == 0)
    if entry == t.order_at:
        option = min(option, max(t.capacity - p.stock - p.on_order, 0))
    elif entry == t.travel_at and option >= slot.option_count:  # The options after the sites name a component.
        found = _most_worn(f, t, p, option - slot.option_count - 1, False)
        option = 1 + pointer(np.int64, t.site_of)[found] if found >= 0 else 0
    elif treats and t.order_at >= 0 and p.stock == 0 and pointer(np.uint8, t.renews)[option]:
        option = 0
    if (t.masks and (option or t.forces or not t.count)) or t.mask_at >= 0:
        first = slot.first_option + (row_of(f, t, entry) * t.mask_size if t.masks else t.mask_at)
        for place in range(-1, slot.option_count):  # -1 stands for the option that was asked for.
            tried = option if place < 0 else place
            if pointer(np.uint8, t.masks)[first + tried] != 0 if t.masks else seen[first + tried] > 0.5:
                option = tried
                break
    pointer(np.int64, f.action)[entry] = option
    if treats and option:
        p.span = -1.0
        for unit in range(entry, t.count if t.whole else entry + 1):
            p.work += pointer(np.uint8, t.is_work)[option]
            if pointer(np.uint8, t.renews)[option]:
                p.renewed += 1
                p.stock = max(p.stock - 1, 0)
                p.failures -= seen[t.count + unit]
                p.wear -= seen[unit]


@inline
def _sort_by_wear(f: Record, t: Record, p: Record) -> None:
    """Shell's sort. Equals keep the order of the file."""
    seen, order, gap = pointer(np.float32, f.observation), pointer(np.int64, p.order), t.count
    while gap > 1:
        gap = max(gap // 3, 1)
        for start in range(gap, t.count):
            unit, place = order[start], start
            while place >= gap:
                other = order[place - gap]
                if seen[other] > seen[unit] or (seen[other] == seen[unit] and other < unit):
                    break
                order[place] = other
                place -= gap
            order[place] = unit


@inline
def _open_plan(f: Record, t: Record, p: Record) -> None:
    seen = pointer(np.float32, f.observation)
    p.order, p.span, p.failures, p.wear = f.scratch + 8 * _HEAD, -1.0, 0.0, 0.0
    p.decided = p.work = p.renewed = p.stock = p.on_order = 0
    for unit in range(t.count):
        pointer(np.int64, p.order)[unit] = unit
        p.wear += seen[unit]
        p.failures += seen[t.count + unit]
    _sort_by_wear(f, t, p)
    if t.order_at >= 0:
        p.stock = round(seen[t.stock_at] * t.capacity)
        for wait in range(1, t.lead_time):
            p.on_order += round(seen[t.stock_at + wait] * t.max_order)
    for entry in range(f.action_size):
        pointer(np.int64, f.action)[entry] = 0


@Stage
def by_trees(f: Record) -> None:
    t, action, scratch = record(TREES, f.policy, 0), pointer(np.int64, f.action), f.scratch
    memory = np.empty(_HEAD + t.count)
    f.scratch = memory.ctypes.data
    p = record(PLAN, f.scratch, 0)
    _open_plan(f, t, p)
    for entry in range(max(t.unit_entries, 1) if t.forces else 0):
        _plan(f, t, p, entry, action[entry])  # Doing nothing is masked where a replacement is forced.
    visits = not t.has_visits or p.renewed > 0 or _choose(f, t, p, f.action_size) != 0
    for place in range(0 if visits else t.unit_entries, f.action_size):
        entry = pointer(np.int64, p.order)[place] if place < t.unit_entries else place
        if action[entry] == 0:
            _plan(f, t, p, entry, _choose(f, t, p, entry))
    if t.log:
        t.row += 1
    close_workspace(f, memory, scratch)
