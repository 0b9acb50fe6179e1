"""The rules that tie actions, values by condition, groups, the environment and travel to the rest of a system."""

from collections import Counter
from collections.abc import Iterable, Iterator

from maintgym.errors import suggest
from maintgym.model.actions import Action, ActionTerms
from maintgym.model.base import check_unique, fold
from maintgym.model.component import Component
from maintgym.model.places import MAX_MEMBERS
from maintgym.model.system_keys import SystemKeys


def work_problems(system: SystemKeys) -> Iterator[str]:
    """What is wrong with the system's groups, sites and environment, and with its keys together."""
    for problems in (_group_problems, _travel_problems, _environment_problems, _combination_problems):
        yield from problems(system)


def action_problems(system: SystemKeys, entry: Component) -> Iterator[str]:
    """What is wrong with a component's values by condition, and with the actions as it has them."""
    for key in ("found_cost", "running_cost"):
        yield from _length_problems(entry, f"'{key}'", getattr(entry, key))
    own = {fold(name): terms for name, terms in entry.actions.items()}
    for number, (shared, action) in enumerate(zip(system.actions, system.actions_of(entry), strict=True), start=1):
        if terms := own.get(fold(action.name)):
            for problem in _own_problems(entry, shared, terms):
                yield f"actions.{action.name}: {problem}"
        if action.only_in != ():
            yield from _fit_problems(entry, action)
        if number == system.replace_action and system.corrective != "chosen":
            yield from _replacement_problems(system, entry, action)


def _length_problems(entry: Component, what: str, value: object) -> Iterator[str]:
    if isinstance(value, tuple) and entry.stages and len(value) != entry.stages:
        yield f"{what} has {len(value)} entries, but there are {entry.stages} stages"


def _own_problems(entry: Component, shared: Action, terms: ActionTerms) -> Iterator[str]:
    action = shared.with_terms(terms)
    if action.kind != shared.kind:
        yield f"the action is a {shared.kind}, and a component's own keys cannot make it a {action.kind}"
    if terms.stages_back and terms.matrix:
        yield "give either 'stages_back' or 'matrix', but not both"
    if entry.stages and terms.keep:
        yield "'keep' is for continuous wear; stage wear takes 'stages_back' or 'matrix'"
    for key in ("stages_back", "matrix", "only_in"):
        if getattr(terms, key) and not entry.stages:
            yield f"'{key}' is only for stage wear, which this component does not have"
    yield from action.problems()


def _fit_problems(entry: Component, action: Action) -> Iterator[str]:
    """Whether an action suits a component's kind of wear and its number of stages."""
    place = f"in action '{action.name}'"
    moves_stages = action.stages_back is not None or action.matrix is not None
    if entry.stages and action.keep is not None and not (action.renews or moves_stages):
        yield f"it has stage wear, on which 'keep' has no effect: give 'stages_back' or a 'matrix' {place}"
    if not entry.stages and moves_stages and action.keep is None:
        yield f"it has no stages, so 'stages_back' and 'matrix' have no effect on it: give 'keep' {place}"
    if action.renew_to is not None and isinstance(action.renew_to, tuple) != bool(entry.stages):
        form = "a list of the stages' probabilities" if entry.stages else "a distribution"
        yield f"for this kind of wear, 'renew_to' {place} should be {form}"
    for key in ("cost", "matrix", "renew_to"):
        yield from _length_problems(entry, f"'{key}' {place}", getattr(action, key))
    if entry.stages and action.only_in and max(action.only_in) >= entry.stages:
        yield f"'only_in' {place} has stage {max(action.only_in)}, but its stages are 0 to {entry.stages - 1}"


def _replacement_problems(system: SystemKeys, entry: Component, action: Action) -> Iterator[str]:
    what = f"corrective = \"{system.corrective}\" uses action '{action.name}'"
    if action.only_in == () or (entry.stages and action.only_in and entry.stages - 1 not in action.only_in):
        yield f"{what}, so its 'only_in' should allow it on a failed component"
    if system.corrective == "automatic" and action.duration:
        yield f"{what}, which then takes no time: remove its 'duration', or use corrective = \"forced\""


def _name_problems(system: SystemKeys, place: str, names: Iterable[str]) -> Iterator[str]:
    for name in names:
        if fold(name) not in system.unit_numbers:
            yield f"{place}.components: there is no component '{name}'; {suggest(name, system.component_names)}"


def _group_problems(system: SystemKeys) -> Iterator[str]:
    check_unique([group.name for group in system.groups], "group")
    members = 0
    for group in system.groups:
        yield from _name_problems(system, f"group '{group.name}'", group.components)
        members += sum(len(system.unit_numbers[fold(name)]) for name in group.components)
    if members > MAX_MEMBERS:
        yield f"group: the groups have {members:,} members together, more than the limit of {MAX_MEMBERS:,}"


def _travel_problems(system: SystemKeys) -> Iterator[str]:
    if not system.travel:
        return
    placed: Counter[int] = Counter()
    for site in system.travel.sites:
        yield from _name_problems(system, f"travel.site '{site.name}'", site.components)
        placed.update(units := system.units_named(site.components))
        for index in units:
            if placed[index] > 1:
                yield (
                    f"travel.site '{site.name}': '{system.units[index].name}' is already at another site, and a "
                    "component can be at only one"
                )
    for index, unit in enumerate(system.units):
        if not placed[index]:
            yield f"travel.site: component '{unit.name}' is at no site: add it to the 'components' of one"
    if system.maintenance == "system" or not (system.actions or system.inspect_action):
        yield '[travel] needs actions on single components: give an [[action]], and do not set maintenance = "system"'
    if system.corrective == "automatic":
        yield 'corrective = "automatic" would ignore [travel]: use corrective = "forced"'
    if system.environment and any(fold(action.name) == "travel" for action in system.actions):
        yield "with [travel] and [environment], no action can be named 'travel', because 'closed' uses that word"


def _environment_problems(system: SystemKeys) -> Iterator[str]:
    known = [action.name for action in system.actions]
    if system.inspection and system.inspect_action:
        known += dict.fromkeys(["inspect", *system.inspection.option_names])
    if system.travel:
        known.append("travel")
    folded = set(map(fold, known))
    for state in system.environment.states if system.environment else ():
        place = f"environment.state '{state.name}'.closed"
        for name in state.closed if isinstance(state.closed, tuple) else ():
            if fold(name) not in folded:
                yield f"{place}: there is no action '{name}'; {suggest(name, known)}"
        if system.corrective == "automatic":
            replacement = system.actions[system.replace_action - 1].name if system.replace_action else ""
            if state.closes(replacement):
                yield f'{place}: an automatic replacement cannot wait until this state ends: use corrective = "forced"'


def _combination_problems(system: SystemKeys) -> Iterator[str]:
    counts_steps = {
        "an action's 'duration'": system.longest_duration,
        "[environment]": system.environment,
        "[travel]": system.travel,
        "limits.budget_steps": system.budget_steps > 1,
    }
    for key, used in counts_steps.items():
        if used and not system.even_steps:
            yield (
                f"{key} counts whole steps of one 'interval', so it cannot be combined with 'intervals' or failures = "
                '"announced"'
            )
    for action in system.actions:
        place = f"action '{action.name}'"
        if system.maintenance == "system" and (isinstance(action.cost, tuple) or action.depth_exponent):
            yield (
                f"{place}: with maintenance = \"system\" an action has one price, so its 'cost' cannot be a list and "
                "it takes no 'depth_exponent'"
            )
        if system.maintenance == "system" and action.only_in is not None:
            yield f"{place}: with maintenance = \"system\" it treats all components, so it takes no 'only_in'"
        if action.only_in and not system.stages.any():
            yield f"{place}: 'only_in' names stages, but no component has stage wear"
    for entry in system.components if system.inspection else ():
        for action in system.actions_of(entry):
            if action.only_in and entry.stages:
                yield f"action '{action.name}': 'only_in' needs visible stages, but [inspection] hides them"
