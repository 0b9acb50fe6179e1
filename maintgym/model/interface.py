"""What an agent sees of a component system, and what it may do."""

from maintgym.model.context import context_blocks
from maintgym.model.layout import Block, Choice, Layout
from maintgym.model.system_keys import SystemKeys


def build_layout(system: SystemKeys, clock: tuple[Block, ...]) -> Layout:
    """The core blocks (wear, failed, time left), then those that the system's features need."""
    choices = tuple(_choices(system))
    context = context_blocks(system, len(choices[0].options))
    return Layout((*_core_blocks(system), *clock, *_feature_blocks(system), *context), choices)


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
    if system.revives_lives:
        blocks.append(Block("failure_age", each, True))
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
    if system.travel:
        choices.append(Choice("travel", ("stay", *system.travel.names)))
    if system.spares:
        choices.append(Choice("order", tuple(str(count) for count in range(system.spares.max_order + 1))))
    return choices
