"""The conditions of a component with a life: its virtual age, and if a repair can revive it, its age at failure."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from maintgym.errors import UnsupportedError
from maintgym.model import Component, ExponentialLife, System, laws
from maintgym.model.distributions import Law
from maintgym.model.life import Life
from maintgym.model.numerics import Floats

from .conditions import Conditions, Pace
from .interpolation import between
from .reach import NEGLIGIBLE, fastest_clock, new_wear_laws, own_speeds, thinning_steps, time_unit

PIECES = 32
"""The pieces of a step, for the age at failure and for the minimal repairs before a shock breaks the unit."""

_FINE_POINTS = 2048
_COARSEST = 7
_MOST_THINNED = 8
_LARGEST_DENOMINATOR = 12
_NEARLY = 1 - 1e-10


class Ages(Conditions):
    """Nodes of virtual age: all ages that can occur if those are few, and else ever further apart."""

    def __init__(self, system: System, component: Component, levels: int, width: int) -> None:
        super().__init__(system, component)
        assert component.life
        self._life: Life = component.life
        oldest, is_enough = _oldest(system, component, levels)
        step = _age_step(system, component)
        if not _age_matters(system, component):
            self.wear, self.width, self.is_exact = np.zeros(1), 1, True
        elif step and oldest / step < 1.5 * levels:
            self.wear = step * np.arange(math.ceil(oldest / step * _NEARLY) + 1, dtype=np.float64)
            self.width, self.is_exact = 2, is_enough
        elif component.limit:  # Values jump where a step would reach the limit, and a cubic would overshoot.
            self.wear, self.width = np.linspace(0, oldest, levels), 2
        elif (
            step and oldest / step < _MOST_THINNED * levels
        ):  # Every young age, at which a good policy acts, is a node.
            self.wear, self.width = step * thinning_steps(math.ceil(oldest / step), levels), width
        else:
            median = self._life.median_life
            self.wear, self.width = median * np.expm1(np.linspace(0, math.log1p(oldest / median), levels)), width
        if is_revived(system, component):
            self.failed_wear = self.wear

    def _fine_points(self) -> Floats:
        return np.linspace(0, self.wear[-1], _FINE_POINTS)

    def moves_from_failed(self) -> Floats:
        """Under minimal repair the failed state may be out of reach.

        To stay there might then cost less in the long run than the optimum, and value iteration would never settle.
        So it leads to the oldest age instead.
        """
        system, component = self.system, self.component
        never_fails = component.minimal_repair_cost is not None and not breaking_probability(system, component)
        if never_fails and system.criterion == "long-run":
            return np.tile(np.eye(1, self.size, len(self.wear) - 1), (len(self.failed_wear), 1))
        return super().moves_from_failed()

    def lasts(self, span: float) -> Floats:
        """From each node, the probability S(a + span) / S(a) of growing older by `span` without failing."""
        if self.component.minimal_repair_cost is not None:
            return np.ones(len(self.wear))
        below_limit = self.wear + span < self.component.failure_level * _NEARLY
        return self._life.survival(span, self.wear) * below_limit

    def moves(self, span: float) -> Floats:
        """From each working node, the probability of each node but the last, while the age grows by `span`."""
        working = self.lasts(span)[:, None] * between(self.wear, self.wear + span, self.width)
        if len(self.failed_wear) == 1:
            return working
        edges = np.linspace(0, span, PIECES + 1)
        masses = -np.diff([np.ones(len(self.wear)), *map(self.lasts, edges[1:])], axis=0)
        failed = np.zeros_like(working)
        for mass, middle in zip(masses, (edges[:-1] + edges[1:]) / 2, strict=True):
            failed += mass[:, None] * between(self.wear, self.wear + middle, self.width)
        return np.hstack([working, failed[:, :-1]])

    def minimal_repairs(self, duration: float, pace: Pace, system_ages: Floats) -> Floats:
        """By system age and node, the mean number of minimal repairs: the hazard, until a shock breaks the unit."""
        breaks = breaking_probability(self.system, self.component)
        times = np.linspace(0, duration, PIECES + 1 if breaks else 2)
        hazards = np.diff(self._life.expected_failures(pace.clock * times[:, None], self.wear), axis=0)
        unbroken = np.ones((len(system_ages), len(hazards)))
        if breaks and (shocks := self.system.shocks):
            middles = (times[:-1] + times[1:]) / 2
            unbroken = np.exp(-breaks * np.vectorize(shocks.expected)(system_ages[:, None], middles))
        return np.pad(unbroken @ hazards, ((0, 0), (0, len(self.failed_wear))))


def life_obstacles(system: System) -> Iterator[str]:
    """The reasons why no grid holds the system's lives."""
    for entry in system.components:
        if not (entry.life and is_revived(system, entry)):
            continue
        if breaking_probability(system, entry):
            yield f"a shock breaks '{entry.name}' at a random age, from which a repair would then start"
        if entry.limit and any(action.revives and action.keep == 1 for action in system.actions_of(entry)):
            yield f"a minimal repair of '{entry.name}' works just below its 'limit', but not at it"


def is_revived(system: System, component: Component) -> bool:
    """Whether a repair mends this failed life, so that its age at failure matters."""
    return any(action.revives for action in system.actions_of(component))


def breaking_probability(system: System, component: Component) -> float:
    """The probability that one shock fails the component."""
    return 1 - (1 - system.shocks.fatal) * (1 - laws.break_chance(component)) if system.shocks else 0.0


def _age_matters(system: System, component: Component) -> bool:
    return not isinstance(component.life, ExponentialLife) or bool(component.limit or system.interactions)


def _age_step(system: System, component: Component) -> float | None:
    """The age of which every virtual age is a whole multiple, if there is one."""
    keeps = {action.keep for action in system.actions_of(component) if action.keep is not None}
    if not keeps <= {0, 1} or new_wear_laws(system, component) or is_revived(system, component):
        return None
    if system.load_sharing or system.interactions:
        return None
    speeds = own_speeds(system, component)
    fractions = [Fraction(speed).limit_denominator(_LARGEST_DENOMINATOR) for speed in speeds]
    if not all(map(math.isclose, fractions, speeds)):
        return None
    return time_unit(system) / math.lcm(*(fraction.denominator for fraction in fractions))


def _oldest(system: System, component: Component, levels: int) -> tuple[float, bool]:
    """The last node, and whether an older unit is sure to be negligible.

    If failures are mended without renewal, only the policy bounds the age. Finer grids then also reach further, so
    that the error estimate shows whether the end of the axis matters.
    """
    life = component.life
    assert life
    starts = [law.scipy().isf(NEGLIGIBLE) for law in new_wear_laws(system, component) if isinstance(law, Law)]
    start = max(starts, default=0.0)
    if component.limit and component.limit < start:
        return component.limit, True
    fastest = max(fastest_clock(system, component), 1.0)
    surely = min(start + fastest * _time_that_counts(system), component.failure_level)
    spans = life.median_life * np.geomspace(1e-2, 1e6, 800)
    hazards = life.expected_failures(spans, start)
    outlived = start + float(spans[min(int(np.searchsorted(hazards, -math.log(NEGLIGIBLE))), len(spans) - 1)])
    if component.minimal_repair_cost is None and not is_revived(system, component):
        return min(outlived, surely), True
    rates = life.expected_failures(1e-3 * spans, spans) / (1e-3 * spans)
    if not (rates[1:] >= 0.999 * rates[:-1]).all() and _age_matters(system, component):
        if surely == math.inf:
            raise UnsupportedError(
                f"the failure rate of '{component.name}' falls with age and its failures are repaired without renewal, "
                "so the age that matters has no upper limit: give the system a 'horizon' or a 'discount'"
            )
        return surely, True
    likely = max(outlived, 1.5 * _renewal_age(system, component, spans, rates)) * math.sqrt(levels / _COARSEST)
    return min(likely, surely), surely <= likely


def _time_that_counts(system: System) -> float:
    """The time after which costs are negligible."""
    if system.random_life:
        return float(system.random_life.scipy().isf(NEGLIGIBLE))
    fading = system.interval * math.log(NEGLIGIBLE) / math.log(system.discount) if system.discount < 1 else math.inf
    return min(system.horizon or math.inf, fading)


def _renewal_age(system: System, component: Component, ages: Floats, rates: Floats) -> float:
    """About the age T at which renewal pays under minimal repair: T h(T) - H(T) = renewal's price / repair's price."""
    assert component.life
    actions = system.actions_of(component)
    repair = component.minimal_repair_cost or min((a.price(failed=True) for a in actions if a.revives), default=0.0)
    renewal = system.costs.setup + max((action.prices.highest for action in actions), default=0.0)
    with np.errstate(invalid="ignore"):
        pays = repair * (ages * rates - component.life.expected_failures(ages)) >= renewal
    return float(ages[pays.argmax()])
