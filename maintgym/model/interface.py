"""What an agent sees of a component system, and what it may do."""

import numpy as np
from numpy.typing import NDArray

from maintgym.model.layout import Block, Choice, Layout
from maintgym.model.system_keys import SystemKeys


def build_layout(system: SystemKeys, clock: tuple[Block, ...]) -> Layout:
    """The core blocks (wear, failed, time left), then those that the system's features need."""
    return Layout((*_core_blocks(system), *clock, *_feature_blocks(system)), tuple(_choices(system)))


def belief_size(system: SystemKeys) -> int:
    """The entries of one component's belief: the most stages, or grid levels and the failed state."""
    assert system.inspection
    return max(entry.stages or system.inspection.levels + 1 for entry in system.components)


def _core_blocks(system: SystemKeys) -> tuple[Block, ...]:
    believed = system.inspection is not None and system.inspection.observation == "belief"
    falls = any(entry.wear.can_fall for entry in system.components)
    stages = tuple(0 if believed else unit.stages for unit in system.units)
    flags = (0 if believed else 2,) * len(stages)
    return Block("wear", stages, True, low=-1.0 if falls else 0.0), Block("failed", flags, True)


def _feature_blocks(system: SystemKeys) -> list[Block]:
    each = (0,) * len(system.units)
    blocks = [Block("elapsed")] if system.random_life else []
    if system.wear_has_memory or system.observe_ages or system.failures != "inspected":
        blocks.append(Block("age", each, True))
    if system.shocks and system.shocks.depends_on_age:
        blocks.append(Block("system_age"))
    if system.spares:
        blocks.append(Block("stock", (system.spares.capacity + 1,)))
        if system.spares.lead_time > 1:
            blocks.append(Block("on_order", (system.spares.max_order + 1,) * (system.spares.lead_time - 1)))
    if system.inspection:
        blocks.append(Block("unseen_for", each, True))
        if system.inspection.observation == "belief":
            blocks += [Block("reading", each, True), Block("belief", each * belief_size(system), True)]
    return blocks


def _choices(system: SystemKeys) -> list[Choice]:
    options = ("nothing", *(action.name for action in system.actions))
    if system.inspect_action:
        options += ("inspect",)
    choices = []
    if len(options) > 1 and system.maintenance == "system":
        choices.append(Choice("system", options))
    elif len(options) > 1:
        choices += [Choice(unit.name, options, per_component=True) for unit in system.units]
    if system.intervals:
        choices.append(Choice("interval", tuple(f"{length:g}" for length in system.intervals)))
    if system.spares:
        choices.append(Choice("order", tuple(str(count) for count in range(system.spares.max_order + 1))))
    return choices


def build_masks(system: SystemKeys, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Mask what is known to be wasted, overruled or impossible. Limits that bind actions jointly are not masked."""
    layout, rows = system.layout, len(observations)
    masks = []
    if system.actions or system.inspect_action:
        masks.append(_maintenance_masks(system, observations).reshape(rows, -1))
    masks.append(np.ones((rows, len(system.intervals)), dtype=bool))
    if spares := system.spares:
        held = observations[:, layout["stock"]] * spares.capacity
        if "on_order" in layout:
            held = held + observations[:, layout["on_order"]].sum(axis=1, keepdims=True) * spares.max_order
        # What this step's renewals take from the stock makes room for its order.
        room = (
            spares.capacity - held + np.minimum(observations[:, layout["stock"]] * spares.capacity, len(system.units))
        )
        masks.append(np.arange(spares.max_order + 1) <= np.rint(room))
    return np.concatenate(masks, axis=1)


def _maintenance_masks(system: SystemKeys, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
    layout = system.layout
    failed = observations[:, layout["failed"]] >= 1
    staged = system.stages > 0
    if system.maintenance == "system":
        failed, staged = np.asarray(failed.any(axis=1, keepdims=True)), np.array([staged.all()])
    allowed = np.ones((*failed.shape, layout.options[0]), dtype=bool)
    in_stock = observations[:, layout["stock"]] > 0 if system.spares else np.True_
    for number, action in enumerate(system.actions, start=1):
        allowed[..., number] = in_stock if action.renews else staged | ~failed
    if system.corrective == "forced":
        allowed[failed & in_stock] = np.arange(layout.options[0]) == system.replace_action
    return allowed
