"""The rules that tie inspections, beliefs and learned effects to the rest of a system."""

import math
from collections.abc import Iterator

from maintgym.errors import suggest
from maintgym.model.base import check_unique, fold
from maintgym.model.belief_sizes import (
    belief_size,
    hidden_ages,
    known_speeds,
    knows_virtual_age,
    state_count,
)
from maintgym.model.component import Component
from maintgym.model.distributions import Law
from maintgym.model.effect_grids import EffectGrids
from maintgym.model.increments import distribution_obstacles, fails_on_touch, restarts_at_shocks
from maintgym.model.inspection import InspectionKind, InspectionTerms
from maintgym.model.system_keys import SystemKeys
from maintgym.model.wear import StageWear, WearProcess
from maintgym.model.work_tables import allowed_actions, stage_transition

MAX_BELIEF = 1_000_000
"""The most numbers in the belief of one episode, if it covers random effects or uncertain ages of stages."""

MAX_OPTIONS = 1_000_000
"""With `inspection.with_actions`, the most options of all components together."""

# Where speeds, ages or effects multiply a belief's matrices: the most numbers in all, and the most matrices of
# continuous wear, each of which takes some milliseconds to compute.
MAX_MATRIX_ENTRIES = 20_000_000
MAX_GRID_MATRICES = 2000

# The grid of an uncertain age must reach an age that at most this share of the units live to see.
_OUTLIVING = 1e-3


def inspection_problems(system: SystemKeys, entry: Component) -> Iterator[str]:
    """What is wrong with the inspections as a component has them."""
    inspection = system.inspection
    if inspection is None:
        for key in ("inspection", "inspections"):
            if getattr(entry, key):
                yield f"'{key}' needs an [inspection] table in the system"
        return
    kinds = [kind.name for kind in inspection.kinds]
    check_unique(list(entry.inspections), "inspection")
    for name in entry.inspections:
        if fold(name) not in map(fold, kinds):
            hint = (
                suggest(name, kinds) if kinds else "the system has no kinds of inspection, so use the key 'inspection'"
            )
            yield f"inspections: there is no [[inspection.kind]] named '{name}'; {hint}"
    if entry.inspection and not inspection.reads_by_itself:
        yield (
            "the system has [[inspection.kind]] tables, so 'inspection' must name the kind that it changes, as in "
            f"inspections.{kinds[0]} = ..."
        )
    for own in (entry.inspection, *entry.inspections.values()):
        yield from _own_problems(system, entry, own or InspectionTerms())
    for terms in system.inspections_of(entry):
        yield from _noise_problems(entry, terms)


def _own_problems(system: SystemKeys, entry: Component, own: InspectionTerms) -> Iterator[str]:
    if system.maintenance == "system" and own.cost:
        yield (
            'with maintenance = "system" an inspection has one price for the whole system: remove this component\'s '
            "own inspection 'cost'"
        )
    if entry.life and (own.sd or own.matrix):
        yield (
            "an inspection of a component with a life distribution shows only whether it has failed: give its noise as "
            "'detection', not as 'sd' or 'matrix'"
        )
    if (entry.stages and own.sd) or (not entry.stages and own.matrix):
        yield (
            "the noise of a reading is a 'matrix' for stage wear, and an 'sd' for continuous wear: use the key that "
            "fits this component's wear"
        )
    if own.matrix and own.detection is not None:
        yield "give an inspection either a 'matrix' or a 'detection', but not both"


def _noise_problems(entry: Component, terms: InspectionTerms) -> Iterator[str]:
    place = f"inspection '{terms.name}': the" if isinstance(terms, InspectionKind) else "the inspection"
    if entry.stages and terms.matrix:
        if len(terms.matrix) != entry.stages:
            yield f"{place} 'matrix' has {len(terms.matrix)} rows, but there are {entry.stages} stages"
    elif terms.detection is not None and (entry.stages or entry.life):
        needed = f"one probability for each of the {entry.stages} stages" if entry.stages else "[working, failed]"
        if isinstance(terms.detection, Law) or len(terms.detection) != (entry.stages or 2):
            yield f"{place} 'detection' should be a list: {needed}"


def hidden_problems(system: SystemKeys) -> Iterator[str]:
    """What is wrong with the system's inspections, its belief and its learned effects."""
    for problems in (_inspected_problems, _unused_noise_problems, _belief_problems, _learning_problems, _size_problems):
        yield from problems(system)


def _inspected_problems(system: SystemKeys) -> Iterator[str]:
    if system.failures == "hidden" and not system.inspect_action:
        yield (
            'failures = "hidden" needs an inspection that finds the failures: add an [inspection] table with an '
            "inspection that the agent can choose"
        )
    if not system.inspection:
        return
    if system.inspect_action and any(fold(action.name) == "inspect" for action in system.actions):
        yield "the [inspection] table already adds an action named 'inspect': rename your own action"
    if system.inspection.kinds or system.inspection.with_actions:
        check_unique(list(system.option_names), "option")
    if system.travel and system.environment and "travel" in map(fold, system.inspection.option_names):
        yield "with [travel] and [environment], no inspection can be named 'travel', because 'closed' uses that word"
    if system.inspection.with_actions and not system.actions:
        yield "inspection.with_actions needs an [[action]]"
    if system.inspection.with_actions and (options := len(system.units) * len(system.option_parts)) > MAX_OPTIONS:
        yield (
            f"inspection.with_actions: the components would have {options:,} options together, "
            f"more than the limit of {MAX_OPTIONS:,}: use fewer actions or kinds"
        )
    if system.corrective == "automatic" or system.failures == "announced":
        yield (
            'with [inspection] a failure is unknown until it is inspected: remove corrective = "automatic" and '
            'failures = "announced"'
        )
    aging = system.shocks and system.shocks.depends_on_age
    if aging and any(action.success < 1 for entry in system.components for action in system.actions_of(entry)):
        yield (
            "[inspection] and shocks that depend on age cannot be combined with an action whose 'success' is below 1, "
            "because the observed age would show whether the action succeeded"
        )


def _unused_noise_problems(system: SystemKeys) -> Iterator[str]:
    """Noise that suits no component would leave the readings exact."""
    if not system.inspection:
        return
    tables: dict[str, InspectionTerms] = {f"inspection.kind '{kind.name}'": kind for kind in system.inspection.kinds}
    if any(entry.life for entry in system.components):  # Files of the first release may have such a key here.
        tables["inspection"] = system.inspection
    for place, terms in tables.items():
        if terms.sd and all(entry.stages or entry.life for entry in system.components):
            yield f"{place}: 'sd' is for continuous wear; stages take a 'matrix', and lives a 'detection'"
        if terms.matrix and not system.stages.any():
            yield f"{place}: 'matrix' is for stage wear; continuous wear takes an 'sd', and lives a 'detection'"


def _belief_problems(system: SystemKeys) -> Iterator[str]:
    if not system.has_wear_belief:
        return
    instead = 'set observation = "readings" under [inspection]'
    coupled = {
        "'load_sharing'": system.load_sharing,
        "[[interaction]]": system.interactions,
        "a 'standby' structure": any(gate.standby for gate in system.gates),
        "'shocks.worn'": system.shocks and system.shocks.worn,
    }
    for key, used in coupled.items():
        if used:
            yield (
                f"a belief is kept for each component separately, but with {key} a component's wear depends on the "
                f"hidden state of the others: {instead}"
            )
    if system.shocks and system.shocks.depends_on_age:
        yield f"a belief needs shocks whose rate does not depend on age: {instead}"
    for entry in system.components:
        if entry.wear.has_random_effects and not system.learn_effects:
            yield f"a belief about '{entry.name}' must cover its random effects: set learn_effects = true, or {instead}"
        for obstacle in (*distribution_obstacles(system, entry), *_age_obstacles(system, entry)):
            yield f"no belief can be computed, because {obstacle}: {instead}"
        yield from _age_grid_problems(system, entry)


def _age_obstacles(system: SystemKeys, entry: Component) -> Iterator[str]:
    if isinstance(entry.wear, WearProcess) and entry.wear.power != 1:
        yield f"the continuous wear of '{entry.name}' depends on its age ('power')"
    is_age_hidden = hidden_ages(system, entry) > 1
    for action in allowed_actions(system, entry):
        start = f"the age of '{entry.name}' is uncertain, because an action can fail, and action '{action.name}'"
        if is_age_hidden and action.age_keep is not None:
            yield f"{start} has an 'age_keep', which gives ages between those of its 'matrices'"
        if is_age_hidden and not action.renews and stage_transition(action, entry.stages)[-1, :-1].any():
            yield f"{start} repairs it after a failure, which needs the unknown age at that failure"
        if entry.life and action.revives:
            yield f"action '{action.name}' has 'revives', which needs the unknown age at which '{entry.name}' failed"


def _age_grid_problems(system: SystemKeys, entry: Component) -> Iterator[str]:
    assert system.inspection
    if entry.life is None or knows_virtual_age(system, entry):
        return
    oldest = (system.inspection.levels - 1) * min(system.timing.step_lengths)
    if oldest < entry.failure_level and entry.life.hazard_over(0.0, oldest) < -math.log(_OUTLIVING):
        yield (
            f"inspection.levels: the age of '{entry.name}' is uncertain, so its belief has one level for each step of "
            f"age. Many units live longer than the last level, which is the age {oldest:g}: raise 'levels' (up to 200) "
            "or the 'interval'"
        )


def _learning_problems(system: SystemKeys) -> Iterator[str]:
    if not system.learn_effects:
        if system.effect_levels != SystemKeys.model_fields["effect_levels"].default:
            yield "'effect_levels' needs learn_effects = true"
        return
    learned = [entry for entry in system.components if entry.wear.has_random_effects]
    if not learned:
        yield "'learn_effects' needs a component whose wear has 'effects' or a 'unit_effect'"
    if system.inspection and not system.has_wear_belief:
        yield "'learn_effects' needs a belief about the wear: remove observation = \"readings\" from [inspection]"
    if system.inspection:
        return
    start = "'learn_effects' needs the probability of each component's wear over a whole step"
    obstacles = {
        "announced failures": system.failures == "announced",
        "[dependence]": system.dependence,
        "'shocks.worn'": system.shocks and system.shocks.worn,
    }
    for key, used in obstacles.items():
        if used:
            yield f"{start}, so it cannot be combined with {key}"
    for entry in learned:
        for obstacle in _likelihood_obstacles(system, entry):
            yield f"{start}, but the '{entry.wear.process}' wear of '{entry.name}' {obstacle}"


def _likelihood_obstacles(system: SystemKeys, entry: Component) -> Iterator[str]:
    process = entry.wear
    if not isinstance(process, WearProcess) or not process.is_available():
        return
    for method in ("log_density", "cdf", *(("touch_probability", "survival") if fails_on_touch(process) else ())):
        if not process.defines(method):
            yield f"has no method `{method}`"
    if restarts_at_shocks(system, entry):
        yield "changes its rate with each shock"
    falls = process.can_fall or getattr(entry.shock_damage, "allow_negative", False)
    if system.shocks and falls and (entry.shock_damage or not fails_on_touch(process)):
        yield "can fall, so its failure depends on the times of the shocks"


def _size_problems(system: SystemKeys) -> Iterator[str]:
    grids = EffectGrids(system)
    smaller = "lower 'effect_levels' or inspection.levels, or use fewer effects or speeds"
    states = belief_size(system) if system.has_wear_belief else 1
    too_large = f"the belief would hold more than the limit of {MAX_BELIEF:,} numbers"
    if len(system.units) * grids.shared_size * grids.unit_size * states > MAX_BELIEF:
        if system.learn_effects:
            yield f"'learn_effects': {too_large}: {smaller}"
        if any(hidden_ages(system, entry) > 1 for entry in system.components):
            yield (
                f"the ages are uncertain, because an action can fail, so {too_large}: use fewer 'matrices' or "
                "components"
            )
    start = "a belief needs a matrix for each component, speed, age, step length and value of the effects"
    entries = grid_matrices = 0
    for entry in system.components if system.has_wear_belief else ():
        count = _matrix_count(system, grids, entry)
        entries += count * state_count(system, entry) ** 2
        grid_matrices += 0 if entry.stages else count
        if entries > MAX_MATRIX_ENTRIES:
            yield f"{start}; these would hold more than the limit of {MAX_MATRIX_ENTRIES:,} numbers: {smaller}"
        if grid_matrices > MAX_GRID_MATRICES:
            yield f"{start}; these are more than the limit of {MAX_GRID_MATRICES:,}: {smaller}"


def _matrix_count(system: SystemKeys, grids: EffectGrids, entry: Component) -> int:
    """The matrices of a component's belief, or 0 if it needs at most one for each step length."""
    if knows_virtual_age(system, entry):
        return 0
    count = len(known_speeds(system, entry)) * grids.parameter_count(entry)
    if hidden_ages(system, entry) > 1:  # Its actions' matrices are large too.
        count += len(system.actions)
    elif isinstance(entry.wear, StageWear):
        count *= entry.wear.age_count
    return count * len(system.timing.step_lengths) if count > 1 else 0
