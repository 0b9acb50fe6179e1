"""The richer form of `resources.arrange`: what can start, and what fits the free crew and the budget that is left."""

import numpy as np

from maintgym.engine.components.maintenance import number_of, option_of, treatment_of
from maintgym.engine.components.records import part_of, plant_of, unit_of
from maintgym.engine.components.resources import (
    drop_lone_opportunities,
    pop_request,
    queue_requests,
    resources_of,
    seen,
    store_of,
)
from maintgym.engine.components.work.prices import clear_groups, mark_groups, unpaid_setups
from maintgym.engine.components.work.records import (
    busy_of,
    climate_of,
    context_of,
    details_of,
    is_out_of_service,
    terms_of,
    value_at,
    work_of,
)
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, inline, kernel, pointer


@kernel
def _can_start(f: Record, index: int, number: int) -> bool:
    """Whether work that goes on, the environment, the crew's place and `only_in` allow an option."""
    if is_out_of_service(f, index) or pointer(np.uint8, climate_of(f).closed)[number]:
        return False
    if work_of(f).site_count and option_of(f, index, number).is_work:
        context = context_of(f)
        if context.travel_left or context.site != terms_of(f, index).site:
            return False
    allowed, part, unit = details_of(f, index, number).allowed, part_of(f, index), unit_of(f, index)
    stage = 0 if part.stages == 0 else part.stages - 1 if unit.failed else np.int64(unit.wear)
    return allowed == 0 or pointer(np.uint8, allowed)[stage] != 0


@Stage
def screen(f: Record) -> None:
    """Force the replacements that can start, and drop the requests that cannot."""
    plant, action = plant_of(f), pointer(np.int64, f.action)
    if work_of(f).forced and (resources_of(f).spares == 0 or store_of(f)[0] > 0):
        for index in range(plant.count):
            entry = 0 if plant.whole else index
            if seen(f, index)[1] >= 1 and _can_start(f, entry, plant.replace_action):
                action[entry] = plant.replace_action
    for entry in range(1 if plant.whole else plant.count):
        if action[entry] and not _can_start(f, entry, action[entry]):
            action[entry] = 0
            f.refused += 1


@inline
def _quote(f: Record, index: int) -> float:
    """The highest price that a component's request can have. Under [inspection] it does not depend on the wear."""
    quote = details_of(f, index, number_of(f, index)).quote
    return value_at(f, quote, index, unit_of(f, index).wear, seen(f, index)[1] >= 1)


@inline
def _free_crew(f: Record) -> float:
    crew = resources_of(f).crew
    for index in range(plant_of(f).count if work_of(f).takes_time else 0):
        crew -= option_of(f, index, busy_of(f, index).option).crew
    return max(crew, 0.0)


@Stage
def admit(f: Record) -> None:
    """Grant the requests by urgency, dropping each that does not fit the crew, the budget or the stock."""
    plant, work, resources = plant_of(f), work_of(f), resources_of(f)
    if plant.opportunism:
        drop_lone_opportunities(f)
    crew, setup = _free_crew(f), plant.setup
    budget = context_of(f).budget_left + work.budget_slack if work.budget_steps > 1 else resources.budget
    stock = store_of(f)[0] if resources.spares else plant.count
    clear_groups(f)
    for left in range(queue_requests(f), 0, -1):
        index = pop_request(f, left)
        treatment = treatment_of(f, index)
        setups = setup + unpaid_setups(f, index) if treatment.pays_setup else 0.0
        price = climate_of(f).prices * (_quote(f, index) + setups)
        if treatment.crew <= crew and price <= budget and np.int64(treatment.renews) <= stock:
            crew, budget, stock = crew - treatment.crew, budget - price, stock - np.int64(treatment.renews)
            if treatment.pays_setup:
                setup = 0.0
                mark_groups(f, index)
        else:
            pointer(np.int64, f.action)[index] = 0
            f.refused += 1
    if plant.opportunism:  # The action that gave the opportunity may just have been dropped.
        drop_lone_opportunities(f)


@Stage
def start_budget(f: Record) -> None:
    context_of(f).budget_step, context_of(f).budget_left = 0, work_of(f).budget


@Stage
def spend_budget(f: Record) -> None:
    """Take the step's work from the period's budget, while the ledger holds no other costs of these kinds."""
    plant, context = plant_of(f), context_of(f)
    spent = f.preventive_cost + f.corrective_cost + f.inspection_cost
    if plant.sensing:  # The real prices would give the hidden wear away.
        spent = 0.0
        for index in range(plant.count):
            spent += _quote(f, index)
    context.budget_left = max(context.budget_left - climate_of(f).prices * (spent + f.setup_cost), 0.0)
    context.budget_step += 1
    if context.budget_step == work_of(f).budget_steps:
        context.budget_step, context.budget_left = 0, work_of(f).budget
