"""What follows from an action in today's state, simulated on scenarios that all actions share."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from maintgym.advice.belief import Belief
from maintgym.benchmark.actors import Actor
from maintgym.benchmark.adapters import seeded_for_actions
from maintgym.benchmark.seeding import training_seed
from maintgym.engine.families import program_of
from maintgym.engine.frame import LEDGER
from maintgym.engine.rollout import Act, run_out
from maintgym.engine.simulator import Simulator
from maintgym.engine.window import Window, fewer_episodes, outlook_time, scoring_window
from maintgym.model import BaseSystem

Action = tuple[int, ...]

MOST_RIVALS = 40
"""With more actions than this, the rivals of one are those that differ from it in a single entry."""

_KEPT = 64
_variants: dict[tuple[str, bool, bool], BaseSystem] = {}


@dataclass(frozen=True)
class Outlook:
    """A system in one state. A `belief` holds what was learned about the units' own speeds."""

    system: BaseSystem
    state: dict[str, Any]
    seed: int
    belief: Belief | None = None

    def _begin(self, episodes: int, purpose: str, system: BaseSystem | None = None) -> Simulator:
        simulator = Simulator(system or self.system, episodes, threads=1)
        simulator.begin(training_seed(self.seed, purpose), np.arange(episodes), self.state)
        return simulator

    def scenarios(self, episodes: int, purpose: str, system: BaseSystem | None = None) -> Simulator:
        """Today's state in many scenarios, each with its own draw of what is hidden. `system` is a variant."""
        simulator = self._begin(episodes, purpose, system)
        if self.belief:
            random = np.random.default_rng(self.seed)
            draws = self.belief.draws(episodes)
            for index, unit in enumerate(self.belief.units):
                if unit and unit.scaled is not None:
                    simulator.state["units"]["scaled"][:, index] = self.belief.sample(index, draws, random)[1]
        return simulator

    def observe(self) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        """What a policy sees of this state, and the clock, as batches of one."""
        return self._seen

    @cached_property
    def _seen(self) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        simulator = self._begin(1, "advice")
        return simulator.observe(), simulator.frames["time"].copy()

    def carried_out(self, actions: list[Action]) -> list[Action]:
        """What is really done when these are asked for, where the system overrules."""
        if len(self.system.layout.choices) == 1 and not program_of(self.system, False).overrules:
            return actions
        simulator = self._begin(len(actions), "advice")
        simulator.step(np.array(actions))
        return [tuple(row) for row in simulator.actions.tolist()]

    def rivals(self, action: Action) -> list[Action]:
        """The other useful actions, or if they are many, those nearest to this one."""
        layout = self.system.layout
        observation, _ = self.observe()
        masks = np.split(self.system.action_masks(observation)[0], np.cumsum(layout.options)[:-1])
        allowed = [np.flatnonzero(mask).tolist() for mask in masks]
        asked = list(islice(product(*allowed), MOST_RIVALS + 2))
        if len(asked) > MOST_RIVALS + 1:
            asked = list(islice(self._neighbours(action, allowed, observation[0]), MOST_RIVALS))
        return [rival for rival in dict.fromkeys(self.carried_out([action, *asked])) if rival != action]

    def _neighbours(
        self, action: Action, allowed: list[list[int]], observation: NDArray[np.float32]
    ) -> Iterator[Action]:
        """The actions that differ from this one in one entry.

        Close decisions come first: the most worn component that is left alone, and the least worn that is treated.
        """
        closeness = np.ones(len(action))
        if self.system.component_names and self.system.layout.choices[0].per_component:
            wear = observation[self.system.layout["wear"]]
            treated = np.array(action[: len(wear)]) > 0
            line = (wear[treated].min(initial=1) + wear[~treated].max(initial=0)) / 2
            closeness[: len(wear)] = -np.abs(wear - line)
        for entry in np.argsort(-closeness, kind="stable").tolist():
            for option in allowed[entry]:
                if option != action[entry]:
                    yield (*action[:entry], option, *action[entry + 1 :])

    def variant(self, purpose: Literal["risk", "life"]) -> BaseSystem:
        """The same system, but with its failures neither repaired nor concealed. For lives, they end no step either."""
        features = self.system.features
        replaced = "automatic-replacement" in features or (purpose == "life" and "forced-replacement" in features)
        altered = "hidden-failures" in features or (purpose == "life" and "announced-failures" in features)
        return _variant(self.system, replaced, altered) if replaced or altered else self.system

    def risks(self, action: Action, episodes: int) -> tuple[float, list[float]]:
        """The probabilities that the system, and each component, is down by the next inspection."""
        system = self.variant("risk")
        simulator = self.scenarios(episodes, "risk", system)
        return risks_after(simulator, simulator.step(np.tile(action, (episodes, 1)))[1])

    def costs(self, actions: list[Action], actor: Actor, episodes: int, purpose: str) -> NDArray[np.float64]:
        """Each scenario's cost to go (columns) if an action (rows) is taken now and the policy followed after.

        A continuing task without discount is followed for its `outlook_time`, in fewer scenarios if that is long.
        """
        window, episodes = self.window(episodes)
        seed = training_seed(self.seed, purpose)
        costs = []
        for action in actions:
            with seeded_for_actions(seed):
                act = _starting_with(action, actor.start(seed, range(episodes)))
                costs.append(run_out(self.scenarios(episodes, purpose), act, window)[:, 0])
        return np.array(costs)

    def window(self, episodes: int) -> tuple[Window, int]:
        """The time that a cost to go covers, and the number of its scenarios."""
        window = scoring_window(self.system)
        if not window.warm_up:
            return window, episodes
        return Window(0.0, outlook_time(self.system), 0.0), fewer_episodes(self.system, episodes, least=500)

    def action_of(self, actor: Actor) -> Action:
        """What a policy asks for in this state."""
        with seeded_for_actions(self.seed):
            return tuple(actor.start(self.seed, range(1))(*self.observe(), np.arange(1))[0].tolist())


def risks_after(simulator: Simulator, ledgers: NDArray[np.float64]) -> tuple[float, list[float]]:
    """The shares of the scenarios in which the system, and each component, was down in the step just taken."""
    ledger = dict(zip(LEDGER, ledgers.T, strict=True))
    if not simulator.system.component_names:
        return float((ledger["failures"] > 0).mean()), []
    down = (ledger["failures"] > 0) | (ledger["uptime"] < ledger["duration"])
    return float(down.mean()), simulator.state["units"]["failed"].mean(axis=0).tolist()


def _variant(system: BaseSystem, replaced: bool, altered: bool) -> BaseSystem:
    key = (system.fingerprint, replaced, altered)
    if key not in _variants:
        if len(_variants) >= _KEPT:
            _variants.clear()
        changes = ({"corrective": "chosen"} if replaced else {}) | ({"failures": "inspected"} if altered else {})
        _variants[key] = system.replace(costs={}, **changes)
    return _variants[key]


def _starting_with(action: Action, policy: Act) -> Act:
    """A policy that takes this action first, and then follows the given one."""
    waiting = [action]

    def act(observations: NDArray[np.float32], time: NDArray[np.float64], rows: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.tile(waiting.pop(), (len(rows), 1)) if waiting else policy(observations, time, rows)

    return act
