"""The options of a component's action entry, each resolved into one row of numbers."""

from typing import Any, NamedTuple, get_type_hints

import numpy as np

from maintgym.model.actions import Action
from maintgym.model.component import Component
from maintgym.model.sensors import Sensor
from maintgym.model.system_keys import SystemKeys


def columns_of(row: type[tuple[Any, ...]]) -> dict[str, type]:
    """The NumPy type of each column of a named tuple."""
    scalars = {float: np.float64, int: np.int64, bool: np.bool_}
    return {name: scalars[kind] for name, kind in get_type_hints(row).items()}


class Option(NamedTuple):
    """One option of one component's action entry. The defaults are those of option 0, which does nothing.

    Where an action has a list, a matrix or a distribution, one number here stands for it. `Tables.work` has the whole.

    Attributes:
        keep: The share of continuous wear that stays; the mean, if that is random.
        stages_back: How many stages it takes stage wear back.
        share_kept: With `share_back`, the effect on wear as a share of the failure level, for either kind of wear:
            the share becomes `share * share_kept - share_back`, and at least 0. For a `matrix` this is a rough mean.
            For a life without a limit it holds for the age, which is `component.wear_at(share)`.
        age_keep: The share of the age that a repair leaves.
        speed: The component's speed of wear in this step.
        cost: The price on a working component: the highest, if it goes by condition or depth. 0 for a load setting.
        corrective_cost: The price on a failed one.
        success: The probability that it has its effect.
        crew: What it takes of the crew.
        duration: The steps for which the component is out of service.
        action: The number of the [[action]] that it carries out, or 0.
        reads: The number of the sensor with which it reads the component, or 0.
        reading_cost: If it does both, the price of the reading. That comes on top of `cost`.
        inspects: Whether it only reads.
        is_work: False for doing nothing and for a load setting.
        renews: Whether it puts in a new unit, which takes a spare.
        revives: Whether it can bring a failed component back.
    """

    keep: float = 1.0
    stages_back: float = 0.0
    share_kept: float = 1.0
    share_back: float = 0.0
    age_keep: float = 1.0
    speed: float = 1.0
    cost: float = 0.0
    corrective_cost: float = 0.0
    depth_exponent: float = 0.0
    success: float = 1.0
    crew: float = 0.0
    reading_cost: float = 0.0
    duration: int = 0
    action: int = 0
    reads: int = 0
    is_work: bool = False
    renews: bool = False
    revives: bool = False
    pauses_wear: bool = False
    opportunistic: bool = False
    inspects: bool = False
    pays_setup: bool = False

    def price(self, failed: bool) -> float:
        """What it costs on a working or a failed component."""
        return (self.corrective_cost if failed else self.cost) + self.reading_cost


OPTION = np.dtype(list(columns_of(Option).items()), align=True)


def resolve_options(system: SystemKeys, component: Component, sensors: tuple[Sensor, ...]) -> tuple[Option, ...]:
    """A component's options, by their number in its action entry."""
    actions = [Option(), *(_action_option(action, component) for action in system.actions_of(component))]
    routine = int(system.inspection is not None and system.inspection.every_step)
    options = []
    for action, kind in system.option_parts:
        option = actions[action]._replace(action=action)
        options.append(_with_reading(option, routine + kind, sensors[routine + kind - 1]) if kind else option)
    return tuple(options)


def _with_reading(option: Option, number: int, sensor: Sensor) -> Option:
    pays_setup = option.pays_setup or sensor.pays_setup
    option = option._replace(reads=number, crew=option.crew + sensor.crew, is_work=True, pays_setup=pays_setup)
    if option.action:
        return option._replace(reading_cost=sensor.cost)
    return option._replace(cost=sensor.cost, corrective_cost=sensor.cost, inspects=True)


def _action_option(action: Action, component: Component) -> Option:
    speed = 1.0 if action.speed is None else action.speed
    if action.kind == "load setting":
        return Option(speed=speed)
    keep = action.mean_keep
    stages_back = float(action.stages_back or 0)
    moves_stages = component.stages > 0 and not action.renews
    share_kept = 1.0 if moves_stages else keep
    revives = action.renews or (moves_stages and stages_back > 0)
    revives |= action.revives and not component.stages
    if moves_stages and action.matrix:
        stages = np.arange(len(action.matrix))
        share_kept = float((action.matrix @ stages)[1:].sum() / stages.sum())
        revives = any(action.matrix[-1][:-1])
    return Option(
        keep=keep,
        stages_back=stages_back,
        share_kept=share_kept,
        share_back=stages_back / component.failure_level if moves_stages else 0.0,
        age_keep=1.0 if action.age_keep is None else action.age_keep,
        speed=speed,
        cost=action.price(failed=False),
        corrective_cost=action.price(failed=True),
        depth_exponent=action.depth_exponent,
        success=action.success,
        crew=action.crew,
        duration=action.duration,
        is_work=True,
        renews=action.renews,
        revives=revives,
        pauses_wear=action.pauses_wear,
        opportunistic=action.opportunistic,
        pays_setup=action.pays_setup,
    )
