"""Which options of a component system's action are of use, as far as an observation tells."""

import numpy as np
from numpy.typing import NDArray

from maintgym.model.context import Context, read_context
from maintgym.model.system_keys import SystemKeys
from maintgym.model.tables import Tables

Flags = NDArray[np.bool_]


def build_masks(system: SystemKeys, tables: Tables, observations: NDArray[np.float32]) -> Flags:
    """Mask what is known to be wasted, overruled or impossible. Limits that bind actions jointly are not masked."""
    rows = len(observations)
    masks = []
    if system.actions or system.inspect_action:
        masks.append(_maintenance_masks(system, tables, observations).reshape(rows, -1))
    masks.append(np.ones((rows, len(system.intervals)), dtype=bool))
    if system.travel:
        masks.append(_travel_masks(len(system.travel.sites), tables, read_context(system, observations)))
    if spares := system.spares:
        layout = system.layout
        stock = observations[:, layout["stock"]] * spares.capacity
        held = stock
        if "on_order" in layout:
            held = held + observations[:, layout["on_order"]].sum(axis=1, keepdims=True) * spares.max_order
        # What this step's renewals take from the stock makes room for its order.
        room = spares.capacity - held + np.minimum(stock, len(system.units))
        masks.append(np.arange(spares.max_order + 1) <= np.rint(room))
    return np.concatenate(masks, axis=1)


def can_start(system: SystemKeys, tables: Tables, observations: NDArray[np.float32]) -> Flags:
    """By (row, unit, option), whether work that goes on, `only_in`, the environment and the crew's place allow it."""
    work = tables.work
    context = read_context(system, observations)
    is_work = tables.by_unit["is_work"]
    allowed = (context.busy == 0)[..., None] & ~work.closed[context.environment][:, None, :]
    if system.travel:
        present = (work.site_of == context.site[:, None]) & (context.travel_left[:, None] == 0)
        allowed &= present[..., None] | ~is_work
    if work.allowed_in is not None:
        shares = observations[:, system.layout["wear"]].clip(0, 1)
        stages = np.rint(shares * np.maximum(system.stages - 1, 0)).astype(np.int64)
        allowed &= work.allowed_in[np.array(system.kinds), stages]
    allowed[..., 0] = True
    return allowed


def _maintenance_masks(system: SystemKeys, tables: Tables, observations: NDArray[np.float32]) -> Flags:
    layout = system.layout
    whole = system.maintenance == "system"
    failed = idle = observations[:, layout["failed"]] >= 1
    staged = system.stages > 0
    if whole:
        failed, idle = np.asarray(failed.any(axis=1, keepdims=True)), np.asarray(failed.all(axis=1, keepdims=True))
        staged = np.array([staged.all()])
    allowed = np.ones((*failed.shape, layout.options[0]), dtype=bool)
    in_stock = observations[:, layout["stock"]] > 0 if system.spares else np.True_
    for number, option in enumerate(tables.options[0][1 : 1 + len(system.actions)], start=1):
        if option.renews:
            allowed[..., number] = in_stock
        else:
            restores = staged | _revives(tables, number, whole)
            allowed[..., number] = restores | ~failed if option.is_work else ~idle
    if system.inspection and system.inspection.with_actions:  # An action is as useful with a reading as without.
        allowed = allowed[..., tables.by_kind["action"][0]]
    if tables.restricts_access:
        allowed &= can_start(system, tables, observations)[:, : failed.shape[1]]
    if forced := tables.forced_option:
        allowed[failed & allowed[..., forced]] = np.arange(layout.options[0]) == forced
    return allowed


def _revives(tables: Tables, number: int, whole: bool) -> Flags:
    """For each action entry, whether an option restores what has failed."""
    revives = tables.by_unit["revives"][:, number]
    return np.asarray(revives.all(keepdims=True)) if whole else revives


def _travel_masks(sites: int, tables: Tables, context: Context) -> Flags:
    free = (context.travel_left == 0) & ~context.busy.any(axis=1) & ~tables.work.travel_closed[context.environment]
    trips = free[:, None] & (np.arange(sites) != context.site[:, None])
    return np.concatenate([np.ones((len(trips), 1), dtype=bool), trips], axis=1)
