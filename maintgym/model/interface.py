"""What an agent sees of a component system, and what it may do."""

import math

from maintgym.model.belief_sizes import belief_size
from maintgym.model.context import context_blocks
from maintgym.model.effect_grids import EffectGrids
from maintgym.model.layout import Block, Choice, Layout
from maintgym.model.system_keys import SystemKeys


def build_layout(system: SystemKeys, clock: tuple[Block, ...]) -> Layout:
    """The core blocks (wear, failed, time left), then those that the system's features need."""
    choices = tuple(_choices(system))
    context = context_blocks(system, len(choices[0].options))
    return Layout((*_core_blocks(system), *clock, *_feature_blocks(system), *context), choices)


def _core_blocks(system: SystemKeys) -> tuple[Block, ...]:
    believed = system.has_wear_belief
    falls = any(entry.wear.can_fall for entry in system.components)
    stages = tuple(0 if believed else unit.stages for unit in system.units)
    flags = (0 if believed else 2,) * len(stages)
    return Block("wear", stages, True, low=-1.0 if falls else 0.0), Block("failed", flags, True)


def _feature_blocks(system: SystemKeys) -> list[Block]:
    each = (0,) * len(system.units)
    blocks = [Block("elapsed")] if system.random_life else []
    if system.wear_has_memory or system.observe_ages or system.failures != "inspected":
        blocks.append(Block("age", each, True))
    if system.revives_lives and not system.inspection:
        blocks.append(Block("failure_age", each, True))
    if system.shocks and system.shocks.depends_on_age:
        blocks.append(Block("system_age"))
    if system.spares:
        blocks.append(Block("stock", (system.spares.capacity + 1,)))
        if system.spares.lead_time > 1:
            blocks.append(Block("on_order", (system.spares.max_order + 1,) * (system.spares.lead_time - 1)))
    return blocks + _inspection_blocks(system) + _effect_blocks(system)


def _inspection_blocks(system: SystemKeys) -> list[Block]:
    if system.inspection is None:
        return []
    each = (0,) * len(system.units)
    blocks = [Block("unseen_for", each, True)]
    if system.has_wear_belief:
        blocks += [Block("reading", each, True), Block("belief", each * belief_size(system), True)]
    if system.inspection.kinds or not system.readings_show_conditions:
        sensors = (system.inspection.sensor_count + 1,) * len(each)
        blocks += [Block("inspected_with", sensors, True), Block("result", each, True)]
    return blocks


def _effect_blocks(system: SystemKeys) -> list[Block]:
    if not system.learn_effects:
        return []
    each = (0,) * len(system.units)
    grids = EffectGrids(system)
    blocks = [Block("effect_mean", each, True)]
    if grids.shared_size > 1:
        blocks.append(Block("effect_belief", (0,) * grids.shared_size))
    if grids.unit_size > 1:
        blocks.append(Block("unit_effect_belief", each * grids.unit_size, True))
    sizes = (grids.shared_size, grids.unit_size, belief_size(system) if system.has_wear_belief else 1)
    if sum(size > 1 for size in sizes) > 1:  # The blocks so far do not say how these hang together.
        blocks.append(Block("joint_belief", each * math.prod(sizes), True))
    return blocks


def _choices(system: SystemKeys) -> list[Choice]:
    options = system.option_names
    choices = []
    if len(options) > 1 and system.maintenance == "system":
        choices.append(Choice("system", options))
    elif len(options) > 1:
        choices += [Choice(unit.name, options, per_component=True) for unit in system.units]
    if system.intervals:
        choices.append(Choice.of_intervals(system.intervals))
    if system.travel:
        choices.append(Choice("travel", ("stay", *system.travel.names)))
    if system.spares:
        choices.append(Choice("order", tuple(str(count) for count in range(system.spares.max_order + 1))))
    return choices
