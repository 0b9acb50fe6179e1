"""The rules that tie the tables of a component system together."""

import math
from collections.abc import Iterator

from maintgym.errors import suggest
from maintgym.model.base import check_unique, fold
from maintgym.model.base_system import MAX_STEPS, check_shortest_interval
from maintgym.model.component import MAX_COMPONENTS, Component
from maintgym.model.distributions import check_positive
from maintgym.model.hidden_consistency import hidden_problems, inspection_problems
from maintgym.model.increments import restarts_at_shocks
from maintgym.model.system_keys import SystemKeys
from maintgym.model.wear import WearProcess
from maintgym.model.wear_consistency import interaction_problems, life_problems
from maintgym.model.work_consistency import action_problems, work_problems

MAX_SHOCKS = 1000
"""The most shocks that one step may expect."""

# Floats end near 1e308, and load sharing may still multiply a clock by 1e40.
_MOST_DIGITS = 250


def check_system(system: SystemKeys) -> None:
    """Raise a ValueError for the first rule that the system breaks."""
    if (count := sum(entry.count for entry in system.components)) > MAX_COMPONENTS:
        raise ValueError(f"the system has {count:,} components, which is more than the limit of {MAX_COMPONENTS:,}")
    counted = [entry.name for entry in system.components if entry.count > 1]
    check_unique([unit.name for unit in system.units] + counted, "component")
    check_unique([action.name for action in system.actions], "action")
    check_unique([effect.name for effect in system.effects], "effect")
    check_positive(system.random_life, "'random_life'")
    system.gates  # noqa: B018 - parsing the structure checks it
    for entry in system.components:
        for problem in _component_problems(system, entry):
            raise ValueError(f"component '{entry.name}': {problem}")
    for problems in (_time_problems, _maintenance_problems, hidden_problems, work_problems, interaction_problems):
        for problem in problems(system):
            raise ValueError(problem)


def _component_problems(system: SystemKeys, entry: Component) -> Iterator[str]:
    actions = [action.name for action in system.actions]
    for name in entry.actions:
        if fold(name) not in map(fold, actions):
            yield f"there is no action '{name}'; {suggest(name, actions)}"
    for name in entry.wear.effects:
        if fold(name) not in (fold(effect.name) for effect in system.effects):
            yield f"there is no [[effect]] named '{name}'"
    if isinstance(entry.wear, WearProcess):
        lengths = (system.interval, *system.intervals)
        digits = max(-math.log10(min(lengths)), math.log10(MAX_STEPS * max(lengths)))
        if digits * entry.wear.power > _MOST_DIGITS:
            yield (
                f"with power = {entry.wear.power:g}, age ** power would be too large or too small to compute: choose a "
                "unit of time in which 'interval' is nearer to 1"
            )
        if system.dependence and not entry.wear.defines("cdf"):
            yield f"[dependence] needs a distribution function, and '{entry.wear.process}' wear has no method `cdf`"
        if system.dependence and restarts_at_shocks(system, entry):
            yield (
                "[dependence] couples the increments of whole steps, but shock damage changes the rate of this wear "
                "within a step: remove [dependence] or 'shock_damage'"
            )
    yield from action_problems(system, entry)
    yield from life_problems(system, entry)
    if system.maintenance == "system" and entry.actions:
        yield (
            'with maintenance = "system" an action has one price for the whole system: remove this component\'s own '
            "'actions'"
        )
    yield from inspection_problems(system, entry)
    if entry.stages:
        yield from _stage_problems(system, entry)


def _stage_problems(system: SystemKeys, entry: Component) -> Iterator[str]:
    cut_short = system.horizon and not math.isclose(system.steps * system.interval, system.horizon)
    if not system.even_steps or system.random_life or cut_short:
        yield (
            "stage wear moves once per whole 'interval', so every step must have that length. It cannot be combined "
            "with 'intervals', failures = \"announced\", 'random_life', or a 'horizon' that is not a multiple of "
            "'interval'"
        )
    if system.dependence or (system.shocks and system.shocks.worn):
        yield "[dependence] and 'shocks.worn' need continuous wear, but this component has stage wear"
    if entry.wear.includes_shocks and system.shocks and (system.shocks.depends_on_age or system.shocks.fatal):
        yield (
            'the transition matrix of "staged" wear includes the shocks, so they need a constant rate and cannot be '
            "fatal: remove 'growth', 'first' and 'fatal' from [shocks]"
        )


def _time_problems(system: SystemKeys) -> Iterator[str]:
    if system.random_life and (system.horizon or system.truncation):
        yield "'random_life' takes the place of 'horizon' and 'truncation': give only one of the three"
    if system.random_life and not system.random_life.scipy().isf(1e-3) <= MAX_STEPS * system.interval:
        yield f"'random_life' would often take more than the limit of {MAX_STEPS:,} intervals: use a longer 'interval'"
    if not system.episode_time > 0:
        yield "the mean of 'random_life' rounds to 0: give a distribution with a larger mean"
    if system.final_visit and not system.horizon:
        yield "'final_visit' needs a 'horizon'"
    check_shortest_interval(system)
    if shocks := system.shocks:
        rate = max(shocks.rate or 0, shocks.worn.rate if shocks.worn else 0)
        if (expected := rate * max(system.interval, *system.intervals, 0)) > MAX_SHOCKS:
            yield (
                f"shocks.rate: {expected:g} shocks are expected in one step, which is more than the limit of "
                f"{MAX_SHOCKS}: use a lower rate or shorter steps"
            )


def _maintenance_problems(system: SystemKeys) -> Iterator[str]:
    if not (system.actions or system.intervals or system.inspect_action):
        yield "there is nothing to decide: add an [[action]] or 'intervals'"
    if system.corrective == "forced" and not system.replace_action:
        yield 'corrective = "forced" needs an action with keep = 0'
    if system.costs.replacement and (system.replace_action or system.corrective != "automatic"):
        yield (
            'costs.replacement is only for corrective = "automatic" in a system where no action has keep = 0: give the '
            "price as the 'corrective_cost' of that action instead"
        )
    if system.limits or system.spares:
        if system.maintenance == "system" or not system.actions:
            yield (
                "[limits] and [spares] need actions on single components: give an [[action]], and do not set "
                'maintenance = "system"'
            )
        if system.corrective == "automatic":
            yield 'corrective = "automatic" would ignore [limits] and [spares]: use corrective = "forced"'
    if system.spares and not system.replace_action:
        yield "[spares] needs an action with keep = 0, because only a replacement takes a spare"
