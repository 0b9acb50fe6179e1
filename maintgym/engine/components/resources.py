"""From the actions asked for to those carried out: forced replacement, crew, budget, spares and opportunity."""

import math

import numpy as np

from maintgym.engine.components.maintenance import maintains, mark_requests, option_of, treatment_of
from maintgym.engine.components.observing import condition_of
from maintgym.engine.components.records import part_of, plant_of, unit_of
from maintgym.engine.components.sensing.records import knowledge_of
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record, call, fields, inline, kernel, pointer, record
from maintgym.engine.marks import WINDOW, first_marked
from maintgym.engine.program import Memory
from maintgym.model import System
from maintgym.model.tables import CAPACITY_FIELDS

_F, _I = np.float64, np.int64

_RESOURCES = fields(
    **CAPACITY_FIELDS,
    stock=_I,
    order_cost=_F,
    unit_cost=_F,
    holding_cost=_F,
    order_at=_I,
    stock_at=_I,
    store_offset=_I,  # In the state: the stock, then the orders that arrive after 1, 2, ... steps.
    queue_offset=_I,  # In the scratch space.
    observe=_I,
)
REQUEST = fields(urgency=_F, index=_I)


def pack_resources(memory: Memory, system: System, **places: int) -> int:
    """The address of these stages' parameters."""
    capacity, layout = system.tables.capacity.with_slack(), system.layout
    stock_terms = {"stock", "order_cost", "unit_cost", "holding_cost"}
    return memory.keep_record(
        _RESOURCES,
        **capacity._asdict(),
        order_at=layout.choice("order"),
        stock_at=layout.start("stock"),
        **(system.spares.model_dump(include=stock_terms) if system.spares else {}),
        **places,
    )


@inline
def resources_of(f: Record) -> Record:
    return record(_RESOURCES, plant_of(f).resources, 0)


@inline
def store_of(f: Record) -> Record:
    return pointer(np.int64, f.state + resources_of(f).store_offset)


@inline
def seen(f: Record, index: int) -> tuple[float, float]:
    """The wear and the failed flag that the agent was shown. Nothing here may depend on more."""
    if plant_of(f).sensing:
        return np.float64(knowledge_of(f, index).wear), np.float64(knowledge_of(f, index).failed)
    return condition_of(part_of(f, index), unit_of(f, index)), np.float64(unit_of(f, index).failed)


@inline
def _price(f: Record, index: int) -> float:
    treatment = treatment_of(f, index)
    return (treatment.corrective_cost if seen(f, index)[1] >= 1 else treatment.cost) + treatment.reading_cost


@inline
def _comes_before(first: Record, second: Record) -> bool:
    return first.urgency > second.urgency or (first.urgency == second.urgency and first.index < second.index)


@kernel
def _sift(queue: int, place: int, count: int) -> None:
    """Move a request down a heap that has the most urgent one on top."""
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and _comes_before(record(REQUEST, queue, child + 1), record(REQUEST, queue, child)):
            child += 1
        upper, lower = record(REQUEST, queue, place), record(REQUEST, queue, child)
        if not _comes_before(lower, upper):
            return
        upper.urgency, upper.index, lower.urgency, lower.index = (
            lower.urgency,
            lower.index,
            upper.urgency,
            upper.index,
        )
        place = child


@inline
def queue_requests(f: Record) -> int:
    """Queue the requests by urgency (failed, then most worn, then first listed), and return their number."""
    queue, count = f.scratch + resources_of(f).queue_offset, 0
    for index in range(plant_of(f).count):
        if pointer(np.int64, f.action)[index]:
            wear, failed = seen(f, index)
            request = record(REQUEST, queue, count)
            request.urgency, request.index = wear + failed, index
            count += 1
    for place in range(count // 2 - 1, -1, -1):
        _sift(queue, place, count)
    return count


@inline
def pop_request(f: Record, count: int) -> int:
    """Take the most urgent of the `count` requests that are still queued, and return its component."""
    queue = f.scratch + resources_of(f).queue_offset
    top, last = record(REQUEST, queue, 0), record(REQUEST, queue, count - 1)
    index = top.index
    top.urgency, top.index = last.urgency, last.index
    _sift(queue, 0, count - 1)
    return index


@inline
def _all_fit(f: Record, stock: int) -> bool:
    """Whether all requests surely fit together, so that their order does not matter."""
    resources, action = resources_of(f), pointer(np.int64, f.action)
    crew, price = 0.0, abs(plant_of(f).setup)
    first, count = 0, plant_of(f).count
    while first < count:
        marks = mark_requests(action, first, count)
        while marks:
            index = first + first_marked(marks)
            treatment = option_of(f, index, action[index])
            crew += treatment.crew
            price += abs(treatment.cost) + abs(treatment.corrective_cost) + treatment.reading_cost
            stock -= 1 if treatment.renews else 0
            marks &= marks - 1
        first += WINDOW
    return crew <= resources.crew * NEARLY and price <= resources.budget * NEARLY and stock >= 0


@inline
def _ration(f: Record) -> None:
    """Grant the requests by urgency, dropping each that does not fit."""
    plant, resources = plant_of(f), resources_of(f)
    crew, budget, setup = resources.crew, resources.budget, plant.setup
    stock = store_of(f)[0] if resources.spares else plant.count
    if _all_fit(f, stock):
        return
    for left in range(queue_requests(f), 0, -1):
        index = pop_request(f, left)
        treatment = treatment_of(f, index)
        price = _price(f, index) + (setup if treatment.pays_setup else 0.0)
        if treatment.crew <= crew and price <= budget and np.int64(treatment.renews) <= stock:
            crew, budget, stock = crew - treatment.crew, budget - price, stock - np.int64(treatment.renews)
            setup = 0.0 if treatment.pays_setup else setup
        else:
            pointer(np.int64, f.action)[index] = 0
            f.refused += 1


@inline
def drop_lone_opportunities(f: Record) -> None:
    """Drop the opportunistic actions, unless other work than inspections is requested too."""
    action, entries = pointer(np.int64, f.action), 1 if plant_of(f).whole else plant_of(f).count
    for index in range(entries):
        if maintains(f, index) and not treatment_of(f, index).opportunistic:
            return
    for index in range(entries):
        if treatment_of(f, index).opportunistic:
            action[index] = 0
            f.refused += 1


@Stage
def arrange(f: Record) -> None:
    plant, resources, action = plant_of(f), resources_of(f), pointer(np.int64, f.action)
    if plant.forced and (resources.spares == 0 or store_of(f)[0] > 0):
        for index in range(plant.count):
            if seen(f, index)[1] >= 1:
                action[0 if plant.whole else index] = plant.replace_action
    if plant.opportunism:
        drop_lone_opportunities(f)
    if resources.spares or min(resources.crew, resources.budget) < math.inf:
        _ration(f)
        if plant.opportunism:  # The action that gave the opportunity may just have been dropped.
            drop_lone_opportunities(f)


@Stage
def start_store(f: Record) -> None:
    store = store_of(f)
    store[0] = resources_of(f).stock
    for wait in range(1, resources_of(f).lead_time + 1):
        store[wait] = 0


@Stage
def restock(f: Record) -> None:
    resources, store, action = resources_of(f), store_of(f), pointer(np.int64, f.action)
    for index in range(plant_of(f).count):
        store[0] -= np.int64(treatment_of(f, index).renews)
    room = resources.spares
    for wait in range(resources.lead_time):
        room -= store[wait]
    order = min(action[resources.order_at], room)
    f.refused += order < action[resources.order_at]
    action[resources.order_at] = store[resources.lead_time] = order
    f.spares_cost = resources.holding_cost * store[0] * f.duration
    f.spares_cost += resources.order_cost + resources.unit_cost * order if order else 0.0
    store[0] += store[1]
    for wait in range(1, resources.lead_time):
        store[wait] = store[wait + 1]
    store[resources.lead_time] = 0


@Stage
def observe_store(f: Record) -> None:
    resources, store, observation = resources_of(f), store_of(f), pointer(np.float32, f.observation)
    call(resources.observe, f)
    observation[resources.stock_at] = store[0] / resources.spares
    for wait in range(1, resources.lead_time):
        observation[resources.stock_at + wait] = store[wait] / resources.max_order
