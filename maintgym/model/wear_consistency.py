"""The rules that tie lives, reviving repairs and interactions to the rest of a system."""

from collections.abc import Iterator

from maintgym.errors import suggest
from maintgym.model.base import fold
from maintgym.model.component import Component
from maintgym.model.places import MAX_MEMBERS
from maintgym.model.system_keys import SystemKeys
from maintgym.model.work_tables import allowed_actions


def life_problems(system: SystemKeys, entry: Component) -> Iterator[str]:
    """What is wrong with a component's life, or with the repairs that revive it."""
    actions = allowed_actions(system, entry)
    if not entry.life:
        for action in actions:
            if action.revives and action.keep == 1 and not entry.stages:
                yield (
                    f"action '{action.name}' has 'revives', so it needs a 'keep' below 1: with keep = 1 the wear of a "
                    "failed component would stay at its limit"
                )
        return
    if system.dependence or (system.shocks and system.shocks.worn):
        yield "[dependence] and 'shocks.worn' need continuous wear, but this component has a life distribution"
    for action in actions:
        if action.age_keep is not None and action.keep is None:
            yield (
                f"with a life distribution the wear is the age, so action '{action.name}' needs 'keep' in place of "
                "'age_keep'"
            )
        if getattr(action.renew_to, "allow_negative", False):
            yield (
                f"with a life distribution, 'renew_to' in action '{action.name}' is an age, which cannot be negative: "
                "remove 'allow_negative'"
            )
    values = {"'found_cost'": entry.found_cost, "'running_cost'": entry.running_cost}
    values |= {f"the 'cost' of action '{action.name}'": action.cost for action in actions}
    for key, value in values.items():
        if isinstance(value, tuple) and entry.limit is None:
            yield (
                f"{key} is a list of values from new to the limit, so this component needs a 'limit', which for a life "
                "distribution is the greatest age"
            )


def interaction_problems(system: SystemKeys) -> Iterator[str]:
    """What is wrong with the names in the [[interaction]] tables."""
    members = 0
    for number, interaction in enumerate(system.interactions, start=1):
        for key in ("components", "causes", "affected"):
            for name in getattr(interaction, key):
                if fold(name) not in system.unit_numbers:
                    hint = suggest(name, system.component_names)
                    yield f"interaction[{number}].{key}: there is no component '{name}'; {hint}"
                members += len(system.unit_numbers[fold(name)])
        if members > MAX_MEMBERS:
            yield f"interaction: the interactions have more than the limit of {MAX_MEMBERS:,} members together"
        if len(system.units_named((*interaction.components, *interaction.causes, *interaction.affected))) < 2:
            yield f"interaction[{number}]: a component does not act on itself, so name at least two components"
