"""A system's resolved tables, packed for the compiled search."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import FRAME, Memory, pack
from maintgym.model import Component, System
from maintgym.model.actions import Action
from maintgym.model.belief_model import chain_of
from maintgym.model.belief_sizes import belief_size, knows_virtual_age
from maintgym.model.by_condition import Curve
from maintgym.model.chain import keep_quantiles
from maintgym.model.numerics import Floats
from maintgym.model.tables import OPTION, SLACK
from maintgym.model.work_tables import PERIOD_SLACK, stage_transition

from .bins import Axis, Bins
from .local_search import FEW
from .plans import change_entry, find_worth, list_options
from .records import AXIS, CHANGE, HIDDEN, KIND, PLANNER, TERMS, UNIT, WORK, WORK_ARRAYS, Singles
from .search import search_locally, try_all

# Up to this many joint actions, all are scored.
_LISTED_ACTIONS = 150
# Up to this many components, every change of one entry is tried, however bad it looks by the slopes.
_VERY_FEW = 6


def plan_entries(system: System) -> int:
    """How many entries of a plan belong to the components: one for each, or one for all."""
    return len(system.units) if system.layout.choices[0].per_component else 1


def state_shares(system: System, component: Component) -> Floats | None:
    """The wear in each state of a component's belief or stages, the failed one last. None if its wear is a level."""
    if system.has_wear_belief and not knows_virtual_age(system, component):
        return chain_of(system, component).shares
    return np.linspace(0, 1, component.stages) if component.stages else None


def pack_planner(
    memory: Memory, system: System, bins: Bins, weights: Mapping[str, Singles], reports: bool = False
) -> int:
    """The address of the `PLANNER` record. It reads the weights in place."""
    tables, layout, entries = system.tables, system.layout, plan_entries(system)
    width = tables.by_kind.shape[1]
    choices = [layout.choice(name) for name in ("interval", "travel", "order")]
    highest = tables.by_kind["cost"].max() + max((group.setup for group in system.groups), default=0.0)
    axes = dict.fromkeys(("interval", "site", "travel_left", "budget_left", "system_age"), Axis()) | bins.chosen
    blocks = ("belief", "busy", "busy_with", "budget_step", "environment", "stock")
    return memory.keep_record(
        PLANNER,
        count=len(system.units),
        entries=entries,
        width=width,
        units=memory.keep(_units(memory, system, bins), UNIT),
        kinds=memory.keep([_kind(system, entry) for entry in system.components], KIND),
        options=memory.keep(tables.by_kind, OPTION),
        terms=memory.keep(
            np.concatenate([_terms(memory, system, bins, kind) for kind in range(len(bins.changes))]), TERMS
        ),
        levels=bins.levels,
        attribute_count=bins.changes.shape[-1],
        belief_size=belief_size(system) if system.has_wear_belief else 0,
        forced_option=tables.forced_option,
        choice_at=choices,
        choice_options=[layout.options[place] if place >= 0 else 1 for place in choices],
        step_lengths=memory.keep(system.timing.step_lengths),
        stock_count=len(bins.stocks),
        stocks=memory.keep(bins.stocks, AXIS),
        fixed_count=len(bins.fixed),
        fixed=memory.keep(bins.fixed, AXIS),
        bins=bins.size,
        clocks=len(weights["outer"]),
        steps=system.steps,
        time_at=layout.start("time_left"),
        reports=reports,
        list_stage=list_options.address,
        change_stage=change_entry.address,
        worth_stage=find_worth.address,
        search_stage=(try_all if layout.joint_actions <= _LISTED_ACTIONS else search_locally).address,
        usual_toll=system.cost_scale / 30,
        doubt=math.inf if entries <= _VERY_FEW else highest if entries <= FEW else highest / 20,
        **{name: tuple(axis) for name, axis in axes.items()},
        **{f"{name}_at": layout.start(name) for name in blocks},
        **{name: memory.keep(array, np.float32) for name, array in weights.items()},
        **_prices_and_limits(memory, system),
        **_working_space(memory, system, bins),
    )


def _prices_and_limits(memory: Memory, system: System) -> dict[str, Any]:
    capacity, work = system.tables.capacity, system.tables.work
    factors = [state.prices for state in system.environment.states] if system.environment else [1.0]
    # Half of the env's slack covers the rounding of the observation, and the other half that of the sums.
    slack = (PERIOD_SLACK if system.budget_steps > 1 else SLACK - 1) / 2
    values = {
        "setup": system.costs.setup,
        "group_count": len(system.groups),
        "group_setups": memory.keep([group.setup for group in system.groups]),
        "crew": capacity.crew,
        "budget": capacity.budget,
        "budget_slack": slack * capacity.budget,
        "environment_count": len(factors),
        "price_factors": memory.keep(factors),
        "closed": memory.keep(np.column_stack([work.closed, work.travel_closed]), np.uint8),
    }
    if travel := system.travel:
        values["site_count"] = len(travel.sites)
        values["most_travel_left"] = travel.trip_steps.max() - 1
        values["trip_steps"] = memory.keep(travel.trip_steps, np.int64)
        values["trip_costs"] = memory.keep(travel.trip_costs)
        values["site_costs"] = memory.keep([site.cost for site in travel.sites])
    if system.spares:
        values |= system.spares.model_dump(include={"capacity", "lead_time", "order_cost", "unit_cost", "holding_cost"})
    return values


def _working_space(memory: Memory, system: System, bins: Bins) -> dict[str, int]:
    """Where the arrays of one decision lie. Those that must start at 0 come first."""
    entries = plan_entries(system)
    options = entries * system.tables.by_kind.shape[1]
    cleared = {
        **dict.fromkeys(("linear", "prices", "quotes"), 8 * options),
        "allowed": options,
        "table": 32 * options,
        **dict.fromkeys(("plan", "default"), 8 * (entries + 3)),
        "paying": 8 * len(system.groups),
        **dict.fromkeys(("sums", "outer"), 4 * HIDDEN),
        "direct": 4 * (bins.size + 1),
    }
    longest_list = bins.size + 8  # An action that may fail lists the same bins twice.
    others = {"list_bins": 8 * longest_list, "list_weights": 4 * longest_list, "after": 4 * (bins.levels + 2)}
    others |= {"trial_sums": 4 * HIDDEN, "slopes": 4 * HIDDEN, "rows": 4 * HIDDEN * options}
    others |= {"frame": FRAME.itemsize, "trial": 8 * entries, "plans": 16 * (entries + 3), "values": 16}
    sizes = {"work": WORK.itemsize} | cleared | others
    ends = np.cumsum([-(-size // 32) * 32 for size in sizes.values()])
    starts = dict(zip(list(sizes)[1:], ends, strict=False))
    offsets = [*(starts[name] for name in WORK_ARRAYS), ends[len(cleared)]]
    return {"work_bytes": ends[-1], "work_offsets": memory.keep(offsets, np.int64)}


def _units(memory: Memory, system: System, bins: Bins) -> NDArray[Any]:
    work, units = system.tables.work, np.zeros(len(system.units), UNIT)
    units["kind"] = system.kinds
    units["first_bin"] = bins.groups * bins.group_size
    units["site"] = work.site_of
    units["groups"] = [memory.keep(groups, np.int64) if groups else 0 for groups in work.groups_of]
    units["group_count"] = [len(groups) for groups in work.groups_of]
    return units


def _kind(system: System, component: Component) -> tuple[Any, ...]:
    shares, layout = state_shares(system, component), system.layout
    # With a belief, a level is left only for a life of known age. The observation shows that age as its reading.
    level_at = layout.start("reading" if system.has_wear_belief else "wear")
    failed_level_at = layout.start("failure_age") if component.life else -1
    return 0 if shares is None else len(shares), level_at, failed_level_at, component.failure_level == math.inf


def _curve(memory: Memory, curve: Curve) -> tuple[int, int]:
    return memory.keep([*curve.points, curve.failed]), len(curve.points) - 1


def _terms(memory: Memory, system: System, bins: Bins, kind: int) -> NDArray[Any]:
    """The `TERMS` of each option of one kind of component."""
    tables, component = system.tables, system.components[kind]
    shares, actions = state_shares(system, component), [None, *system.actions_of(component)]
    sharing = range(len(system.components)) if system.maintenance == "system" else [kind]
    rows = []
    for number, (option, details) in enumerate(zip(tables.options[kind], tables.work.details[kind], strict=True)):
        action = None if details.only_in == () else actions[option.action]
        terms = pack(TERMS, changes=memory.keep(bins.changes[kind, number], CHANGE))
        price = details.price if option.inspects or (action and action.kind != "load setting") else Curve.of(0.0)
        factors = _depth_factors(system, component, action)
        if shares is None:
            points, failed = np.array(price.points) * factors[0], price.failed * factors[-1]
        else:
            *points, failed = price.at(shares, np.arange(len(shares)) == len(shares) - 1) * factors
            same = np.eye(len(shares))
            after = (
                option.success * _transition(system, component, action) + (1 - option.success) * same
                if action
                else same
            )
            terms["matrix"] = memory.keep(after @ _to_bins(shares, bins.levels), np.float32)
        terms["price"] = _curve(memory, Curve(tuple(np.add(points, option.reading_cost)), failed + option.reading_cost))
        terms["quote"] = _curve(memory, details.quote)
        if tables.work.allowed_in is not None:
            stages = max(1, 0 if shares is None else len(shares))
            terms["allowed_in"] = memory.keep(_allowed_in(details.only_in, stages), np.uint8)
        if action and not option.renews:
            is_staged = all(system.components[one].stages for one in sharing)
            mends = is_staged or all(tables.options[one][number].revives for one in sharing)
            terms["needs_working"] = action.kind == "load setting" or not mends
        rows.append(terms)
    return np.concatenate(rows)


def _allowed_in(only_in: tuple[int, ...] | None, stages: int) -> NDArray[np.bool_]:
    return np.ones(stages, bool) if only_in is None else np.isin(np.arange(stages), only_in)


def _transition(system: System, component: Component, action: Action) -> Floats:
    """The probability of each state (column) after an action that works, in each state (row)."""
    if system.has_wear_belief:
        return chain_of(system, component).done(action)
    return stage_transition(action, component.stages)


def _depth_factors(system: System, component: Component, action: Action | None) -> Floats:
    """The mean of `depth ** depth_exponent`, by which a price is multiplied: by state, or when working and failed."""
    shares = state_shares(system, component)
    factors = np.ones(2 if shares is None else len(shares))
    if action is None or not action.depth_exponent:
        return factors
    if component.stages and shares is not None and not action.renews:
        depths = np.maximum(shares[:, None] - shares, 0) / np.maximum(shares[:, None], 1e-9)
        factors = (_transition(system, component, action) * depths**action.depth_exponent).sum(axis=1)
    elif not action.renews:
        factors *= np.mean((1 - keep_quantiles(action)) ** action.depth_exponent)
        factors[-1] *= action.revives
    return action.success * factors


def _to_bins(shares: Floats, levels: int) -> Floats:
    """The weight of each bin of a histogram (column) for each state (row)."""
    weights = np.zeros((len(shares), levels + 2))
    weights[:-1, :-1] = np.maximum(1 - np.abs(shares[:-1, None].clip(0, 1) * levels - np.arange(levels + 1)), 0)
    weights[-1, -1] = 1.0
    return weights
