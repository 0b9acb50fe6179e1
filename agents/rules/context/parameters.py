"""The parameters that a system's context adds to the rules, beyond the thresholds of its components."""

from collections.abc import Iterator

from maintgym.model import System

from ..parameters import NEVER, Parameter
from .packing import port_of
from .signals import load_signals, open_states, work_signals


def threshold_shifts(system: System) -> Iterator[Parameter]:
    """Weights by which the wear counts more or less in some situations. A positive one brings the work forward."""
    kinds = {action.kind for action in system.actions}
    if kinds - {"load setting"}:
        for name in work_signals(system):
            yield Parameter(name, -1.0, 1.0, 0.0)
        if system.budget_steps > 1:
            yield Parameter("by_surplus", 0.0, 2.0, 0.0)
        if system.tables.is_redundant:
            yield Parameter("by_criticality", -1.0, 1.0, 0.0)
        if any(gate.standby for gate in system.gates):
            yield Parameter("by_waiting", -1.0, 1.0, 0.0)
        if system.learn_effects:
            yield Parameter("by_rate", -1.0, 1.0, 0.0)
        if len(set(system.tables.work.site_of.tolist())) > 1:
            yield Parameter("by_backlog", -1.0, 4.0, 0.0)
    if "load setting" in kinds:
        for name in load_signals(system):
            yield Parameter(name, -2.0, 2.0, 0.0)


def reserves(system: System) -> Iterator[Parameter]:
    """What preventive work must leave untouched."""
    if system.budget_steps > 1:
        yield Parameter("budget_reserve", 0.0, 1.0, 0.0)
    count = len(system.units)
    if system.longest_duration and system.tables.is_redundant and system.maintenance == "component":
        yield Parameter("most_out", 1, count - 1, NEVER, step=1, never=True, log=count > 20, minor=True)


def ranking(system: System, *, has_preventive_work: bool) -> Iterator[Parameter]:
    """The terms of the urgency by which the limits and the crew are shared out."""
    if len(system.units) == 1 or not (system.tables.capacity.binds or system.travel):
        return
    if has_preventive_work:
        yield Parameter("failed_priority", -1.0, 1.0, 1.0, minor=True)
    if system.tables.is_redundant:
        yield Parameter("critical_priority", 0.0, 2.0, 1.0, minor=True)
    if system.limits and system.limits.budget:
        yield Parameter("cheap_first", 0.0, 4.0, 0.0, minor=True)


def dispatching(system: System) -> Iterator[Parameter]:
    """How the crew chooses its next site."""
    if not system.travel:
        return
    yield Parameter("nearness", 0.0, 2.0, 0.2, minor=True)
    yield Parameter("leave_for", 0.0, 2.0, NEVER, never=True, minor=True)
    if len(set(system.tables.work.site_of.tolist())) < len(system.units):
        yield Parameter("crowding", 0.0, 1.0, 0.1, minor=True)
    if not open_states(system).all():
        yield Parameter("window", 0.0, 1.0, 0.0, minor=True)
    if port_of(system) >= 0:
        yield Parameter.choice("when_idle", ["port", "stay"], minor=True)
