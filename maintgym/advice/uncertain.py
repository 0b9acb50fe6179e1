"""The outlook where the parameters, the true levels or the units' speeds are uncertain.

Each scenario runs until the next inspection with its own draw of all three. From there the cost is that under the best
estimates, since new readings will have come by then, and new advice.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from maintgym.advice.outlook import Action, Outlook, risks_after
from maintgym.advice.parameters import Parameters
from maintgym.benchmark.actors import Actor
from maintgym.benchmark.adapters import seeded_for_actions
from maintgym.benchmark.protocols import HasActionValues
from maintgym.benchmark.seeding import training_seed
from maintgym.engine.components.program import ComponentProgram
from maintgym.engine.frame import LEDGER
from maintgym.engine.processes.compiled import ProcessCompiler
from maintgym.engine.rollout import run_out
from maintgym.engine.simulator import Simulator, Snapshot
from maintgym.model import BaseSystem, Component, System, WearProcess
from maintgym.model.distributions import Lognormal
from maintgym.model.numerics import Floats

FIRST_STEPS = 25
"""A single step is cheap, so it is simulated in this many times as many scenarios as the rest of a cost."""

MOST_UNITS = 2_000_000
"""The most components that are simulated side by side."""

_MOST_VALUED_ACTIONS = 256
_COST, _DURATION = LEDGER.index("cost"), LEDGER.index("duration")


class DrawnSystems:
    """A system under each draw of its parameters, packed for the simulator. Many installations share them."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self._packed: dict[str, tuple[System, list[ComponentProgram]]] = {}

    def simulator(self, variant: System, draws: np.ndarray) -> Simulator:
        """A simulator whose rows have these draws, and in which every unit's scaled parameter can be set."""
        if variant.fingerprint not in self._packed:
            self._packed[variant.fingerprint] = self._pack(variant)
        template, programs = self._packed[variant.fingerprint]
        simulator = Simulator(template, len(draws), threads=1)
        if programs:  # All draws run the same stages on the same state, so a row needs only its own parameters.
            simulator.frames["params"] = np.array([program.params for program in programs])[draws]
        return simulator

    def _pack(self, variant: System) -> tuple[System, list[ComponentProgram]]:
        def system_of(components: Any) -> System:
            entries = tuple(components if variant.has_wear_belief else map(_with_own_speed, components))
            return variant.model_copy(update={"components": entries})

        entries = self.parameters.entries
        drawn = zip(*(entry.components for entry in entries), strict=True) if any(e.values for e in entries) else ()
        compiler = ProcessCompiler()
        return system_of(variant.components), [ComponentProgram(system_of(one), False, compiler) for one in drawn]


def _with_own_speed(component: Component) -> Component:
    """The simulator reads a unit's own scaled parameter only if there is a random effect, so add one of no size."""
    wear = component.wear
    if not isinstance(wear, WearProcess) or wear.has_random_effects or wear.scaled_parameter is None:
        return component
    return component.model_copy(update={"wear": wear.model_copy(update={"unit_effect": Lognormal(sigma=1e-12)})})


@dataclass(frozen=True)
class UncertainOutlook(Outlook):
    """`state` holds the expected levels, which the policy acts on. `policy` may know the exact costs to go."""

    drawn: DrawnSystems = field(kw_only=True)
    policy: Any = field(default=None, kw_only=True)
    _risks: dict[tuple[Action, int], tuple[float, list[float]]] = field(default_factory=dict, init=False)

    def scenarios(self, episodes: int, purpose: str, system: BaseSystem | None = None) -> Simulator:
        belief = self.belief
        variant = cast(System, system or self.system)
        assert belief
        # The packed draws may be those of an installation with slightly other covariates.
        shifts = [
            own.log_factor - packed.log_factor
            for own, packed in zip(belief.parameters.entries, self.drawn.parameters.entries, strict=True)
        ]
        draws = belief.draws(episodes)
        seed = training_seed(self.seed, purpose)
        simulator = self.drawn.simulator(variant, draws)
        simulator.begin(seed, np.arange(episodes), self.state)
        units = simulator.state["units"]
        random = np.random.default_rng(seed)
        for index, component in enumerate(variant.units):
            if not isinstance(component.wear, WearProcess):
                continue
            units["scaled"][:, index] *= math.exp(shifts[variant.kinds[index]])
            if belief.units[index]:
                level, scaled = belief.sample(index, draws, random)
                if scaled is not None:
                    units["scaled"][:, index] = scaled
                if variant.corrective != "chosen" or variant.failures == "announced":  # It is known to work still.
                    level = level.clip(max=np.nextafter(component.failure_level, 0))
                units["wear"][:, index], units["failed"][:, index] = level, level >= component.failure_level
        simulator.state["head"]["broken"] = units["failed"].sum(axis=1)
        return simulator

    def risks(self, action: Action, episodes: int) -> tuple[float, list[float]]:
        return self._risks.get((action, episodes)) or super().risks(action, episodes)

    @property
    def knows_values(self) -> bool:
        """Whether the cost from the next inspection on can be looked up."""
        return isinstance(self.policy, HasActionValues) and self.system.layout.joint_actions <= _MOST_VALUED_ACTIONS

    def costs(self, actions: list[Action], actor: Actor, episodes: int, purpose: str) -> NDArray[np.float64]:
        system = self.system
        _, episodes = self.window(episodes)
        first = list(self._first_steps(actions, episodes, purpose))
        is_relative = system.criterion == "long-run"
        rest = [self._rest(step, actor, purpose, exact=self.knows_values) for step in first]
        costs = np.array([step.cost + later for step, later in zip(first, rest, strict=True)])
        if not is_relative:
            return costs
        # The long run has no end, so steps of unequal length are evened out at the usual cost per unit of time.
        whole = self._rest(first[0], actor, purpose, exact=False) if self.knows_values else rest[0]
        rate = whole.mean() / self.window(episodes)[0].scored
        evened = costs + rate * (system.interval - np.array([step.duration for step in first]))
        return np.asarray(evened + whole - rest[0])

    def _first_steps(self, actions: list[Action], episodes: int, purpose: str) -> Iterator["_FirstStep"]:
        """Each action's step from the same scenarios. The risks come with it, unless they need a variant."""
        each = max(1, min(FIRST_STEPS, MOST_UNITS // (episodes * len(self.system.component_names))))
        simulator = self.scenarios(each * episodes, purpose)
        simulator.book_at_once()
        memory = [array.view(np.uint8) for array in (simulator.frames, simulator.state)]  # Bytes are copied fastest.
        start = [array.copy() for array in memory]
        rows = np.arange(each // 2, simulator.size, each)
        for action in actions:
            for array, saved in zip(memory, start, strict=True):
                array[:] = saved
            ledger = simulator.step(np.tile(action, (simulator.size, 1)))[1]
            if self.variant("risk") is self.system and purpose == "advice":
                self._risks[action, simulator.size] = risks_after(simulator, ledger)
            going = ~simulator.frames["terminated"][rows]
            cost = ledger[:, _COST].reshape(episodes, each).mean(axis=1)
            yield _FirstStep(cost, ledger[rows, _DURATION], going, simulator.save(rows[going]))

    def _rest(self, step: "_FirstStep", actor: Actor, purpose: str, *, exact: bool) -> Floats:
        """The discounted cost after the first step."""
        system = self.system
        costs = np.zeros(len(step.going))
        count = int(step.going.sum())
        if not count:
            return costs
        simulator = Simulator(system, count, threads=1)
        simulator.load(step.saved._replace(observations=simulator.observations))
        if exact:
            costs[step.going] = self.policy.action_values(simulator.observe(), simulator.frames["time"]).min(axis=1)
        else:
            window = self.window(count)[0]
            seed = training_seed(self.seed, purpose)
            with seeded_for_actions(seed):
                window = window._replace(scored=max(window.scored - system.interval, system.interval))
                costs[step.going] = run_out(simulator, actor.start(seed, range(count)), window)[:, 0]
        return np.asarray(costs * system.discount ** (step.duration / system.interval))


@dataclass(frozen=True)
class _FirstStep:
    """Each scenario's cost and length, whether its episode goes on, and the states of those that do."""

    cost: Floats
    duration: Floats
    going: NDArray[np.bool_]
    saved: Snapshot
