"""The quantities of a component system, in the units of its file."""

from collections.abc import Iterator, Sequence
from typing import Any

from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.ratings import by_stage, rating_text

from ..classes import UnitClass
from ..risk.tables import Extent
from . import quantities as q
from .quantities import Quantity

_FEW = 6  # So many components or states are few enough to be asked for one by one.
_PERCENT: dict[str, Any] = {"factor": 100.0, "form": "percent"}
_PROBABILITY: dict[str, Any] = {"factor": 100.0, "form": "probability"}


def _gauge(system: System, kind: UnitClass) -> tuple[str, dict[str, Any]]:
    """What the wear of a kind of component is called, and its scale."""
    entry, believed = system.components[kind.members[0]], "expected " if system.has_wear_belief else ""
    if len(kind.members) > 1 or (believed and entry.life):
        return f"{believed}share of wear", _PERCENT
    if entry.life:
        return "virtual age", {"factor": entry.wear_scale, "is_age": entry.limit is None}
    if entry.ratings and not believed:
        names = tuple("/".join(map(rating_text, ratings)) for ratings in by_stage(entry.ratings))
        return "rating", {"factor": entry.failure_level, "form": "rating", "names": names}
    if entry.stages:
        return f"{believed}stage", {"factor": entry.failure_level, "form": "number" if believed else "whole"}
    noun = "reading" if entry.new_reading or entry.reading_falls else "wear"
    factor = -entry.failure_level if entry.reading_falls else entry.failure_level
    return f"{believed}{noun}", {"offset": entry.new_reading, "factor": factor}


def own_quantities(system: System, kind: UnitClass) -> Iterator[Quantity]:
    """What a component's tree knows of that component."""
    layout = system.layout

    def own(block: str, subject: str, **scale: Any) -> Quantity:
        return Quantity(f"own {block}", subject, q.ENTRY, layout.start(block), stride=1, **scale)

    if system.has_wear_belief:
        yield own("failed", "the probability that it has failed", **_PROBABILITY)
    else:
        yield own("failed", "it", form="flag", names=q.FAILED_WORDS)
    noun, scale = _gauge(system, kind)
    yield own("wear", f"its {noun}", **scale)
    for block, subject in (("age", "its age"), ("unseen_for", "the time since it was last seen")):
        if block in layout:
            yield own(block, subject, factor=system.age_scale, is_age=True)
    if "effect_mean" in layout:
        yield own("effect_mean", "its believed wear parameter over the usual one", is_age=True)


def fleet_quantities(system: System, kinds: Sequence[UnitClass], own: int | None) -> Iterator[Quantity]:
    """What a tree knows of all components. The tree of the kind with the number `own` asks for the other ones."""
    count, other = len(system.units), "" if own is None else "other "
    if count == 1 and own is not None:
        return
    if system.has_wear_belief:
        yield Quantity("failures", f"the expected number of {other}failed components", q.FAILURES, form="small")
    else:
        yield Quantity("failures", f"the number of {other}failed components", q.FAILURES, form="whole")
    for number, kind in enumerate(kinds):
        size = sum(system.components[member].count for member in kind.members)
        noun, scale = _gauge(system, kind)
        others, prefix = size - (number == own), "other " if number == own else ""
        if others:
            whose = kind.name if size == 1 else f"the most worn {prefix}{kind.name}"
            yield Quantity(f"highest {kind.name}", f"the {noun} of {whose}", q.HIGHEST, number, **scale)
        if others > 1 and system.tables.is_redundant:
            whose = f"the least worn {prefix}{kind.name}"
            yield Quantity(f"lowest {kind.name}", f"the {noun} of {whose}", q.LOWEST, number, **scale)
    if count - (own is not None) > 1:
        yield Quantity("mean wear", f"the mean share of wear of the {other}components", q.MEAN_WEAR, **_PERCENT)
        for key, measure, which in (("highest", q.HIGHEST, "most"), ("lowest", q.LOWEST, "least")):
            if len(kinds) > 1:
                subject = f"the share of wear of the {which} worn {other}component"
                yield Quantity(key, subject, measure, -1, **_PERCENT)
    if count > 1 and system.actions and system.maintenance == "component":
        yield Quantity("work", "the number of components with planned work", q.WORK, form="whole")
    if own is not None and system.groups:
        yield Quantity("work on kind", "the number of its kind with planned work", q.WORK_ON_KIND, own, form="whole")


def site_quantities(system: System, kinds: Sequence[UnitClass]) -> Iterator[Quantity]:
    """With a crew that travels: the most worn component of each kind, and of all, at its site and elsewhere."""
    if not system.travel:
        return
    gauges = [(number, kind.name, *_gauge(system, kind)) for number, kind in enumerate(kinds)]
    if len(kinds) > 1:
        gauges.append((-1, "component", "share of wear", _PERCENT))
    for number, name, noun, scale in gauges:
        for measure, where in ((q.HIGHEST_HERE, "here"), (q.HIGHEST_ELSEWHERE, "elsewhere")):
            key = f"most worn {where}" if number < 0 else f"most worn {where}: {name}"
            yield Quantity(key, f"the {noun} of the most worn {name} {where}", measure, number, **scale)


def single_quantities(system: System) -> Iterator[Quantity]:
    """For a tree that decides for the whole of a small system, the quantities of each component as they are seen."""
    layout, units = system.layout, system.units
    for index, unit in enumerate(units if len(units) <= _FEW else ()):
        for block, subject in (("age", "the age of {}"), ("unseen_for", "the time since {} was last seen")):
            if block in layout:
                at, name = layout.start(block) + index, f"{subject.format(unit.name)} before the work"
                yield Quantity(f"{block} {unit.name}", name, q.ENTRY, at, factor=system.age_scale, is_age=True)


def context_quantities(system: System) -> Iterator[Quantity]:
    """The clock, the stock, the environment, the crew's place and the budget."""
    layout = system.layout

    def entry(block: str, subject: str, **scale: Any) -> Iterator[Quantity]:
        if block in layout:
            yield Quantity(block, subject, q.ENTRY, layout.start(block), **scale)

    def steps(block: str, subject: str) -> Iterator[Quantity]:
        yield from entry(block, subject, factor=layout.levels[layout.start(block)] - 1.0, form="whole")

    yield from entry("time_left", "the time left", factor=system.horizon)
    yield from entry("elapsed", "the time since the start", factor=system.episode_time, is_age=True)
    if "system_age" in layout:
        at = layout.start("system_age")
        yield Quantity("system_age", "the system's age", q.SYSTEM_AGE, at, factor=system.age_scale, is_age=True)
    if system.spares:
        yield Quantity("stock", "the number of spares left", q.STOCK, form="whole")
        if system.spares.lead_time > 1:
            yield Quantity("position", "the number of spares left or on order", q.POSITION, form="whole")
    if system.environment:
        yield from _states(system, "environment", "the environment", [one.name for one in system.environment.states])
    if system.travel:
        yield from _states(system, "site", "the crew's site", system.travel.names)
    yield from steps("travel_left", "the number of steps until the crew arrives")
    yield from entry("budget_left", "the budget left", factor=system.tables.capacity.budget)
    yield from steps("budget_step", "the number of steps since the budget was renewed")


def _states(system: System, block: str, subject: str, names: Sequence[str]) -> Iterator[Quantity]:
    at, last = system.layout.start(block), len(names) - 1
    if last:
        yield Quantity(block, subject, q.ENTRY, at, factor=last, form="state", names=tuple(names))
    for number in range(1, last if last < _FEW else 0):
        words = (f"is not {names[number]}", f"is {names[number]}")
        yield Quantity(f"{block} {number}", subject, q.IS_LEVEL, at, argument=number / last, form="flag", names=words)


def risk_quantities(system: System, has_own: bool) -> Iterator[Quantity]:
    """Probabilities of failure. There are none where their forecast would have to know who is out of service."""
    extent = Extent(system)
    try:
        extent.check_size()
    except UnsupportedError:  # The tables would not fit in memory, and a tree can do without them.
        return
    if {"standby", "durations"} & set(system.features):
        return
    lengths = sorted(set(system.intervals))
    spans = {lengths[len(lengths) // 3], lengths[-1]} if lengths else {system.interval}
    for span in sorted(spans):
        within = f" within {span:g}" if lengths else ""
        yield Quantity(f"risk {span:g}", f"the risk{within}", q.RISK, argument=span, **_PROBABILITY)
        if has_own and len(system.units) > 1 and (system.wear_has_memory or system.has_wear_belief):
            yield Quantity(f"own risk {span:g}", f"its own risk{within}", q.OWN_RISK, argument=span, **_PROBABILITY)
    # An order needs the risk up to the step after its delivery.
    if system.spares and not lengths and (span := (system.spares.lead_time + 1) * system.interval) <= extent.farthest:
        yield Quantity(f"risk {span:g}", f"the risk within {span:g}", q.RISK, argument=span, **_PROBABILITY)
