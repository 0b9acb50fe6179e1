"""How many hidden states the belief about a component has, and which speeds it must follow."""

from maintgym.model.component import Component
from maintgym.model.distributions import Law
from maintgym.model.system_keys import SystemKeys
from maintgym.model.wear import StageWear
from maintgym.model.work_tables import allowed_actions


def knows_virtual_age(system: SystemKeys, component: Component) -> bool:
    """Whether a component has a life whose virtual age follows from the actions, for as long as it works."""
    if component.life is None or component.initial_wear is not None:
        return False
    actions = allowed_actions(system, component)
    return not any(action.success < 1 or action.renew_to or isinstance(action.keep, Law) for action in actions)


def hidden_ages(system: SystemKeys, component: Component) -> int:
    """The ages that a belief tells apart: one for each of the stage `matrices`, if the age is uncertain, and else 1."""
    if not isinstance(component.wear, StageWear):
        return 1
    for action in allowed_actions(system, component):
        sets_age = action.renews or action.age_keep is not None or (action.pauses_wear and not action.duration)
        if sets_age and action.success < 1:
            return component.wear.age_count
    return 1


def state_count(system: SystemKeys, component: Component) -> int:
    """The working states of a component's belief, and the failed one."""
    assert system.inspection
    if component.stages:
        return (component.stages - 1) * hidden_ages(system, component) + 1
    return 2 if knows_virtual_age(system, component) else system.inspection.levels + 1


def belief_size(system: SystemKeys) -> int:
    """The entries of one component's belief about its wear: the most states that any component has."""
    return max(state_count(system, entry) for entry in system.components)


def known_speeds(system: SystemKeys, component: Component) -> list[float]:
    """In rising order, the speeds that the environment and the actions can give a component."""
    shared = {state.speed for state in system.environment.states} if system.environment else {1.0}
    own = {1.0, *(action.speed for action in system.actions_of(component) if action.speed is not None)}
    return sorted({first * second for first in shared for second in own})
