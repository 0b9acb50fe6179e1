"""A system with hidden wear as a product of small hidden Markov models, one for each component."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from maintgym.errors import UnsupportedError
from maintgym.model import Component, System, WearProcess, laws
from maintgym.model.belief_model import OptionModel, option_models
from maintgym.model.chain import Chain
from maintgym.model.distributions import Discrete, Law
from maintgym.model.features import check_supported
from maintgym.model.numerics import Floats, quadrature
from maintgym.model.sensors import Sensor
from maintgym.model.special import normal_cdf
from maintgym.model.structure import works

SUPPORTS = frozenset(
    {"components", "inspection", "inspection-kinds", "inspections-with-actions", "reading-sets", "hidden-failures"}
    | {"stage-wear", "initial-wear", "shocks", "fatal-shocks", "observed-ages", "coherent-structure"}
    | {"uncertain-actions", "pausing-actions", "opportunistic-actions", "forced-replacement", "limits"}
    | {"found-costs", "running-costs", "group-setups", "actions-without-setup", "prices-by-condition"}
    | {"action-matrices", "renewal-distributions", "action-speeds", "own-effects"}
    | {"learned-effects", "discrete-effects", "random-effects", "random-speeds"}
)

LEVELS = 65
"""The levels on which continuous wear is followed."""

NODES = 5
"""Those of them that are corners of the grid of beliefs. More would leave too few beliefs that a mix can match."""

_DOWNTIME_POINTS = 3
_SHOCK_TAIL = 2e-4
_FAILED_SHARE = 1.15
_BEYOND = np.arange(0, 2.6, 0.25)  # In standard deviations, the edges of a measurement's results past either end.


class Part(NamedTuple):
    """One kind of component. A hidden state is one of its `Layers`, with a stage or a level of wear.

    Attributes:
        start: The belief at the start of an episode.
        transitions: The matrices of a step, by (option, event).
        readings: For each option, the probability of each result (column) in each state at the end of the step.
        costs: What a step costs the component itself, by (option, state).
        failed: 1 for the failed states.
        failed_within: By (option, moment, state), the probability of being failed at a moment within the step.
        corners: The beliefs that every grid has, a row each. For stage wear there is one for each state.
        projection: Each state (row) as a mix of the corners. It keeps the mean of continuous wear.
        features: By (corner, feature), the quantities whose uncertainty a grid should keep.
        shares: The condition in each state.
    """

    start: Floats
    transitions: Floats
    readings: list[Floats]
    costs: Floats
    failed: Floats
    failed_within: Floats
    corners: Floats
    projection: Floats
    features: Floats
    shares: Floats


class Layers(NamedTuple):
    """What a component's state holds beside its wear. Each layer has a copy of the stages or levels.

    Attributes:
        parameters: In each layer, the value of the parameter that the random effects act on.
        ages: The age in each layer.
        new: The probabilities of a new unit's layers.
        onward: The probability of each layer (column) one step after each (row).
    """

    parameters: list[float]
    ages: list[float]
    new: Floats
    onward: Floats


class _Shocks(NamedTuple):
    """What the shocks of a step did: their number, or None if it is not revealed, and whether one was fatal."""

    probability: float
    number: int | None = None
    fatal: bool = False


@dataclass(frozen=True)
class _GivenShocks(Chain):
    """A component's chain in a step whose shocks are known."""

    shocks: _Shocks
    _worn: dict[tuple[float | None, ...], Floats] = field(default_factory=dict, compare=False)

    def worn(self, duration: float, speed: float = 1.0, age: float = 0.0, parameter: float | None = None) -> Floats:
        """Most options ask for the same matrix, so it is made only once."""
        key = duration, speed, age, parameter
        if key not in self._worn:
            self._worn[key] = super().worn(*key)
        return self._worn[key]

    def unharmed(self, duration: float) -> Floats:
        if self.shocks.number is None:
            return super().unharmed(duration)
        intact = 0.0 if self.shocks.fatal else (1 - laws.break_chance(self.component)) ** self.shocks.number
        return np.append(np.zeros(self.shocks.number), intact)


def effect_laws(system: System) -> list[Law]:
    """The distributions of the shared effects and of the units' own."""
    own = [entry.wear.unit_effect for entry in system.components if entry.wear.unit_effect]
    return [*(effect.law for effect in system.effects), *own]


def check_solvable(system: System) -> None:
    """Refuse a system that a grid of beliefs does not cover."""
    check_supported(system, SUPPORTS, "a grid of beliefs")
    obstacles = {
        "wear that is fully observed": not system.has_wear_belief,
        "a random effect that is not discrete": not all(isinstance(law, Discrete) for law in effect_laws(system)),
    }
    check_obstacles(system, obstacles, "a grid of beliefs")


def check_obstacles(system: System, own: dict[str, bool], who: str) -> None:
    """Refuse a system for one of a method's `own` obstacles, or for one of those that every `Problem` has."""
    obstacles = own | {
        "a system with nothing to decide": len(system.option_names) < 2,
        "a budget": system.tables.capacity.budget < math.inf,
        "a last step that is cut short": system.horizon
        and not math.isclose(system.steps * system.interval, system.horizon),
        "negative shock damage": any(getattr(one.shock_damage, "allow_negative", False) for one in system.components),
    }
    for obstacle, is_present in obstacles.items():
        if is_present:
            raise UnsupportedError(f"{who} does not support {obstacle} ({system.name})")


def shock_events(system: System, duration: float) -> list[_Shocks]:
    """The outcomes given which the components are independent. The rarest numbers of shocks are left out."""
    if system.shocks is None or len(system.units) == 1:
        return [_Shocks(1.0)]
    mean, fatal = system.shocks.expected(0, duration), system.shocks.fatal
    survives = math.exp(-mean * fatal)
    counts = laws.shock_counts(mean * (1 - fatal), _SHOCK_TAIL)
    events = [_Shocks(survives * probability, number) for number, probability in enumerate(counts)]
    return [*events, _Shocks(1 - survives, 0, fatal=True)] if fatal else events


def corner_count(system: System, component: Component, nodes: int = NODES) -> int:
    """The number of corners in a component's grid."""
    return len(system.tables.effects.unit(component).values) * (component.stages or nodes + 1)


class Problem:
    """A system, given one combination of its shared effects. Its arrays are built when they are first read.

    Attributes:
        events: The probabilities of the outcomes of a step's shocks. They may add up to a little less than 1.
        moment_costs: What it costs to be down at each of the parts' moments within the step.
    """

    def __init__(self, system: System, shared: int = 0, nodes: int = NODES, levels: int = LEVELS) -> None:
        self.system = system
        self._shared = shared
        self._nodes = nodes
        self._levels = levels
        self._events = shock_events(system, system.interval)
        self.events = np.array([event.probability for event in self._events])
        self._moments: list[tuple[float, _Shocks]] = []
        costs = []
        if system.costs.downtime:
            times, weights = np.zeros(1), np.array([system.interval])  # Stage wear moves at the end of the step.
            if not system.stages.all():
                times, weights = quadrature(0, system.interval, _DOWNTIME_POINTS)
            for time, weight in zip(times.tolist(), weights.tolist(), strict=True):
                for event in shock_events(system, time) if time else [_Shocks(1.0)]:
                    self._moments.append((time, event))
                    costs.append(system.costs.downtime * weight * event.probability)
        self.moment_costs = np.array(costs)

    @cached_property
    def parts(self) -> list[Part]:
        """One for each entry of `system.components`."""
        return [self._part(entry) for entry in self.system.components]

    @cached_property
    def down(self) -> Floats:
        """Whether the system is down, with an axis for each unit: 0 is working, and 1 is failed."""
        count = len(self.system.units)
        working = np.array(list(itertools.product([True, False], repeat=count)))
        return (~works(self.system.gates, working)).astype(float).reshape((2,) * count)

    @cached_property
    def joint_costs(self) -> Floats:
        """What a joint action costs beyond its parts, with an axis for each unit. Infinite if it would be cut."""
        system, tables = self.system, self.system.tables
        shape = tables.by_unit.shape[1:] * len(system.units)
        options = tables.by_unit[np.arange(len(shape)), np.indices(shape).reshape(len(shape), -1).T]
        costs = system.costs.inspection + system.costs.setup * options["pays_setup"].any(axis=1)
        for group, members in zip(system.groups, tables.work.group_members, strict=True):
            costs = costs + group.setup * options["pays_setup"][:, members].any(axis=1)
        actions = tables.by_unit[np.arange(len(shape)), options["action"]]  # The options without their readings.
        gives_opportunity = actions["is_work"] & ~actions["opportunistic"]
        is_cut = options["opportunistic"].any(axis=1) & ~gives_opportunity.any(axis=1)
        is_cut |= options["crew"].sum(axis=1) > tables.capacity.with_slack().crew
        return np.where(is_cut, np.inf, costs).reshape(shape)

    def _layers(self, entry: Component) -> Layers:
        effects = self.system.tables.effects
        prior = effects.unit(entry).probabilities
        parameters = effects.parameters(entry)[self._shared].tolist()
        return Layers(parameters, [0.0] * len(prior), prior, np.eye(len(prior)))

    def _models(self, entry: Component, event: _Shocks, duration: float) -> list[list[OptionModel]]:
        """By (layer, option)."""
        chain, layers = _GivenShocks(self.system, entry, self._levels, event), self._layers(entry)
        power = entry.wear.power if isinstance(entry.wear, WearProcess) else 1.0
        return [
            option_models(
                self.system,
                entry,
                duration=duration,
                speed=1.0 if power == 1 else ((age + duration) ** power - age**power) / duration,
                parameter=parameter if entry.wear.has_random_effects else None,
                chain=chain,
            )
            for parameter, age in zip(layers.parameters, layers.ages, strict=True)
        ]

    def _matrices(self, entry: Component, models: list[list[OptionModel]], name: str) -> Floats:
        """By option, one of the models' matrices over all states. A renewal that works draws its layer afresh."""
        layers = self._layers(entry)
        given = np.array([[getattr(model, name) for model in of_layer] for of_layer in models])
        matrices = []
        for number, option in enumerate(self.system.tables.options_of(entry)):
            kept = (1 - option.success) * given[:, 0] if option.renews else given[:, number]
            renewed = np.einsum("u,uv,uij->ivj", layers.new, layers.onward, np.maximum(given[:, number] - kept, 0.0))
            matrix = np.einsum("uv,uij->uivj", layers.onward, kept) + renewed
            matrices.append(matrix.reshape(len(given) * given.shape[-1], -1))
        return np.array(matrices)

    def _part(self, entry: Component) -> Part:
        system = self.system
        chain, new = Chain(system, entry, self._levels), self._layers(entry).new
        by_event = [self._models(entry, event, system.interval) for event in self._events]
        models = by_event[0][0]
        failed = np.tile(np.eye(len(chain.shares))[-1], len(new))
        within = np.zeros((len(models), len(self._moments), len(failed)))
        for moment, (time, event) in enumerate(self._moments):
            if isinstance(entry.wear, WearProcess):
                within[:, moment] = self._matrices(entry, self._models(entry, event, time), "transition") @ failed
            else:
                within[:, moment] = self._matrices(entry, by_event[0], "after_action") @ failed
        corners, projection = _corners(chain, self._nodes)
        return Part(
            start=np.outer(new, chain.start()).ravel(),
            transitions=np.stack([self._matrices(entry, one, "transition") for one in by_event], axis=1),
            readings=[np.tile(matrix, (len(new), 1)) for matrix in _readings(chain)],
            costs=np.tile([model.price + model.condition_cost for model in models], len(new)),
            failed=failed,
            failed_within=within,
            corners=block_diag(*[corners] * len(new)),
            projection=block_diag(*[projection] * len(new)),
            features=_features(len(new), len(corners), is_continuous=not entry.stages),
            shares=np.tile(chain.shares, len(new)),
        )


def _results(chain: Chain, sensor: Sensor) -> Floats:
    """The probability of each result in each state. A measurement can lie beyond the levels, which tells more."""
    if not (sensor.measures and sensor.sd):
        return np.eye(len(chain.shares)) if sensor.measures else sensor.result_matrix(chain.component, chain.wear)
    beyond = sensor.sd * _BEYOND
    edges = np.concatenate([-beyond[::-1], (chain.wear[1:] + chain.wear[:-1]) / 2, chain.wear[-1] + beyond])
    matrix = np.zeros((len(chain.shares), len(edges) + 2))
    matrix[:-1, :-1] = np.diff(normal_cdf((edges - chain.wear[:, None]) / sensor.sd), prepend=0.0, append=1.0)
    matrix[-1, -1] = 1.0
    return matrix


def _readings(chain: Chain) -> list[Floats]:
    """For each option, `_results` of its reading and of any routine one together."""
    system = chain.system
    each = [np.ones((len(chain.shares), 1))]
    each += [_results(chain, sensor) for sensor in system.tables.sensors_of(chain.component)]
    routine = each[int(system.inspection is not None and system.inspection.every_step)]
    options = system.tables.options_of(chain.component)
    return [(routine[:, :, None] * each[option.reads][:, None]).reshape(len(routine), -1) for option in options]


def _corners(chain: Chain, nodes: int) -> tuple[Floats, Floats]:
    """The corners of one chain, and its states as mixes of them."""
    states = np.eye(len(chain.shares))
    if chain.component.stages:
        return states, states
    coarse = Chain(chain.system, chain.component, nodes)
    corners = np.array([*map(chain.at, coarse.wear), states[-1]])
    return corners, np.array([*map(coarse.at, chain.wear), np.eye(nodes + 1)[-1]])


def _features(factors: int, conditions: int, *, is_continuous: bool) -> Floats:
    """Whether the wear is past each level, which counts for more near failure; and whether the factor is."""
    worn = np.tri(conditions, conditions - 1, -1) * np.sqrt(np.arange(1, conditions) / (conditions - 1))
    if is_continuous:  # Its cost to go is smooth, and much like the square of the wear.
        worn = np.column_stack([worn / 4, np.append(np.linspace(0, 1, conditions - 1), _FAILED_SHARE) ** 2])
    return np.hstack([np.tile(worn, (factors, 1)), np.repeat(np.tri(factors, factors - 1, -1), conditions, axis=0)])
