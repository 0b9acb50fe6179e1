"""Costs that a system names but that are never paid, so that they cannot affect a result as their author meant."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import singledispatch

import numpy as np

from maintgym.errors import UnpaidCostWarning
from maintgym.model.actions import Action
from maintgym.model.base import Description, fold
from maintgym.model.base_system import BaseSystem
from maintgym.model.component import Component
from maintgym.model.defects import DefectSystem
from maintgym.model.finite import FiniteSystem
from maintgym.model.minimal_repair import MinimalRepairSystem
from maintgym.model.numerics import Floats
from maintgym.model.production import ProductionSystem
from maintgym.model.random_threshold import RandomThresholdSystem
from maintgym.model.structure import works
from maintgym.model.system import System
from maintgym.model.tables import SLACK
from maintgym.model.wear import StageWear
from maintgym.model.work_tables import allowed_actions, stage_transition


def warn_of_unpaid_costs(system: BaseSystem) -> None:
    """Issue an `UnpaidCostWarning` for each cost that is never paid, once for this object."""
    if "_warned" not in system.__dict__:
        system.__dict__["_warned"] = True
        for sentence in unpaid_costs(system):
            warnings.warn(f"{system.name}: {sentence}", UnpaidCostWarning, stacklevel=3)


def unpaid_costs(system: BaseSystem) -> list[str]:
    """A sentence for each cost that is never paid in an episode that starts as the system says."""
    return list(_unpaid(system))


@singledispatch
def _unpaid(system: BaseSystem) -> Iterable[str]:
    """Each family registers its own. `paths` needs none: its validation refuses a monitoring cost without alarms."""
    return ()


@_unpaid.register
def _component_costs(system: System) -> Iterable[str]:
    return (*_outage_costs(system), *_action_costs(system), *_step_costs(system))


@_unpaid.register
def _minimal_repair_costs(system: MinimalRepairSystem) -> Iterator[str]:
    if system.repair and system.repair.cost and not system.shocks.rate:
        yield "repair.cost is never paid, because the unit fails only at shocks and their rate is 0"


def _never(costs: Description, keys: Sequence[str], reason: str) -> Iterator[str]:
    """A sentence for each of these keys of `[costs]` that has a price."""
    return (f"costs.{key} is never paid, because {reason}" for key in keys if getattr(costs, key))


def _reachable(successors: Sequence[Iterable[int]], starts: Iterable[int]) -> set[int]:
    found = set(starts)
    waiting = list(found)
    while waiting:
        new = set(successors[waiting.pop()]) - found
        found |= new
        waiting += new
    return found


def _shocks_can_break(system: System, component: Component) -> bool:
    shocks = system.shocks
    return bool(shocks and (shocks.rate or shocks.first or shocks.worn) and (shocks.fatal or component.shock_load))


def _can_fail(system: System, component: Component) -> bool:
    wear = component.wear
    if component.minimal_repair_cost is not None:
        return _shocks_can_break(system, component)
    if not isinstance(wear, StageWear) or wear.includes_shocks or _shocks_can_break(system, component):
        return True
    starts = np.flatnonzero(wear.start or [1]).tolist()

    def reaches_failure(moves: Floats) -> bool:
        return component.stages - 1 in _reachable([np.flatnonzero(row).tolist() for row in moves], starts)

    worn = wear.transition_matrices(system, component).sum(axis=0)
    treated = (stage_transition(action, component.stages) for action in allowed_actions(system, component))
    return reaches_failure(worn) or reaches_failure(sum(treated, worn))


def _can_start_failed(system: System) -> bool:
    """Whether some component can be failed at the start of an episode, or as a new unit."""
    for entry in system.components:
        starts = [getattr(entry.wear, "start", None), *(action.renew_to for action in system.actions_of(entry))]
        if entry.initial_wear or any(start[-1] if isinstance(start, tuple) else start for start in starts):
            return True
    return False


def _can_repair_at_once(system: System) -> bool:
    """Whether every failure is seen at the end of its step, and can then be repaired for certain."""
    if system.inspection or system.limits or system.spares or system.tables.delays_work:
        return False
    for entry in system.components:
        # These can leave a component failed, or fail it, before the step has run.
        if entry.initial_wear or any(a.matrix or a.renew_to for a in system.actions_of(entry)):
            return False
    return system.corrective == "automatic" or all(
        any(_surely_revives(action, entry) for action in allowed_actions(system, entry)) for entry in system.components
    )


def _surely_revives(action: Action, component: Component) -> bool:
    if component.stages and action.only_in and component.stages - 1 not in action.only_in:
        return False
    revives = action.renews or bool(action.stages_back if component.stages else action.revives)
    return revives and action.success == 1 and not action.opportunistic


def _outage_costs(system: System) -> Iterator[str]:
    costs, entries = system.costs, system.components
    failing = np.array([_can_fail(system, entry) for entry in entries])[list(system.kinds)]
    if works(system.gates, ~failing):
        keys = ["system_failure", "found_down", "breakdown"]
        yield from _never(costs, keys if system.longest_duration else [*keys, "downtime"], "the system cannot fail")
        return
    if system.corrective == "automatic" and not _can_start_failed(system):
        yield from _never(costs, ["found_down"], "failed components are replaced before the next step starts")
    if not (costs.downtime or "component-downtime" in system.features) or not _can_repair_at_once(system):
        return
    unless = " by a policy that repairs each failure at once" if system.corrective == "chosen" else ""
    at_the_end = "stage wear fails only at the end of a step"
    fail_at_the_end = [
        entry.stages and (entry.wear.includes_shocks or not _shocks_can_break(system, entry)) for entry in entries
    ]
    if costs.downtime and (system.failures == "announced" or all(fail_at_the_end)):
        reason = "an announced failure ends its step at once" if system.failures == "announced" else at_the_end
        yield (
            f"costs.downtime is never paid{unless}, because {reason}; to put a price on a failure, use "
            "costs.system_failure"
        )
    if unpaid := [e.name for e, late in zip(entries, fail_at_the_end, strict=True) if late and e.downtime_cost]:
        yield (
            f"the downtime_cost of component '{unpaid[0]}' is never paid{unless}, because {at_the_end}; to put a price "
            "on a failure, use found_cost"
        )


def _fits_limits(system: System, crew: float, price: float) -> bool:
    capacity = system.tables.capacity.with_slack()
    lowest = min(state.prices for state in system.environment.states) if system.environment else 1.0
    return crew <= capacity.crew and lowest * price <= capacity.budget


def _action_costs(system: System) -> Iterator[str]:
    by_entry = [system.actions_of(entry) for entry in system.components]
    for number, versions in enumerate(zip(*by_entry, strict=True), start=1):
        name = versions[0].name
        if not any(action.cost or action.corrective_cost for action in versions):
            continue
        if reason := _why_never_done(system, number, versions):
            yield f"the cost of action '{name}' is never paid, because {reason}"
        elif any(action.corrective_cost for action in versions) and (reason := _why_never_corrective(system, number)):
            yield f"the corrective_cost of action '{name}' is never paid, because {reason}"


def _why_never_done(system: System, number: int, versions: Sequence[Action]) -> str:
    """Why the action with this number, given as it is for each component, is never carried out; or ""."""
    work = system.tables.work
    action = versions[0]
    if all(version.only_in == () for version in versions):
        return "its 'only_in' is empty"
    if work.closed[:, number].all():
        return "it is closed in every state of the environment"
    if action.opportunistic and all(a.opportunistic or a.kind == "load setting" for a in system.actions):
        return "it is opportunistic, and no other action gives it an opportunity"
    if not system.limits:
        return ""
    setup = system.costs.setup if action.pays_setup else 0.0
    quotes = [min(*details[number].quote.points, details[number].quote.failed) for details in work.details]
    if not any(_fits_limits(system, a.crew, setup + quote) for a, quote in zip(versions, quotes, strict=True)):
        return "it needs more crew or money than [limits] allows"
    return ""


def _why_never_corrective(system: System, number: int) -> str:
    """Why the action with this number is never carried out on a failed component; or ""."""
    if not any(_can_fail(system, entry) for entry in system.components):
        return "no component can fail"
    if number == system.replace_action or system.inspection or system.spares:
        return ""
    if system.corrective == "automatic" and not _can_start_failed(system):
        return "a failed component is replaced automatically"
    if system.corrective == "forced" and not system.tables.delays_work:
        return f"a failed component always gets '{system.actions[system.replace_action - 1].name}'"
    return ""


def _step_costs(system: System) -> Iterator[str]:
    inspection = system.inspection if system.inspect_action else None
    replaces_without_action = system.corrective == "automatic" and not system.replace_action
    if not (replaces_without_action or system.tables.by_kind["pays_setup"].any()):
        yield from _never(system.costs, ["setup"], "no action has a set-up ('pays_setup')")
        if any(group.setup for group in system.groups):
            yield "the set-up costs of the groups are never paid, because no action has a set-up ('pays_setup')"
    if inspection:
        for sensors in list(zip(*system.tables.sensors, strict=True))[int(inspection.every_step) :]:
            setup = system.costs.setup * sensors[0].pays_setup
            fits = any(_fits_limits(system, sensor.crew, setup + sensor.cost) for sensor in sensors)
            if any(sensor.cost for sensor in sensors) and not fits:
                key = f"the cost of inspection '{sensors[0].name}'" if inspection.kinds else "inspection.cost"
                yield f"{key} is never paid, because an inspection needs more crew or money than [limits] allows"
    if system.failures != "announced":
        yield from _inspection_cost(system)


@_unpaid.register(DefectSystem)
def _inspection_cost(system: System | DefectSystem) -> Iterator[str]:
    if system.horizon and system.horizon * SLACK < min(system.timing.step_lengths):
        yield from _never(system.costs, ["inspection"], "the horizon comes before the first inspection")


@_unpaid.register
def _finite_costs(system: FiniteSystem) -> Iterator[str]:
    numbers = {fold(state.name): number for number, state in enumerate(system.states)}
    successors = [
        [numbers[fold(name)] for move in state.actions.values() for name, share in move.next.items() if share]
        for state in system.states
    ]
    reached = _reachable(successors, [0])
    names = [
        f"'{state.name}'"
        for number, state in enumerate(system.states)
        if number not in reached and any(move.cost for move in state.actions.values())
    ]
    if names:
        listed = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
        yield f"the costs in {listed} are never paid, because no action leads there from the first state"


@_unpaid.register
def _production_costs(system: ProductionSystem) -> Iterator[str]:
    matrices = [system.matrix, *(level.matrix for level in system.levels)]
    failed = len(system.matrix) - 1
    successors = [
        [target for matrix in matrices for target in np.flatnonzero(matrix[condition]).tolist()]
        for condition in range(failed)
    ]
    if failed not in _reachable([*successors, []], [0]):
        yield from _never(system.costs, ["failure"], "no matrix leads to the failed condition")
    if system.arrival_chance == 0:
        keys = ["replacement"] if system.levels else ["replacement", "shortage"]
        yield from _never(system.costs, keys, "with arrival_chance = 0 no spare arrives")


@_unpaid.register
def _random_threshold_costs(system: RandomThresholdSystem) -> Iterator[str]:
    shocked = bool(system.shocks and system.shocks.rate)
    wears = shocked or system.wear_rate > 0
    fatal = bool(shocked and system.shocks and system.shocks.fatal_growth)
    if not fatal:
        yield from _never(system.costs, ["shock_failure"], "no shock is fatal")
    if not wears:
        yield from _never(system.costs, ["wear_failure", "downtime"], "the unit neither wears nor meets shocks")
