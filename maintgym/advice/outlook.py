"""What follows from an action in today's state, simulated on scenarios that all actions share."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from maintgym.benchmark.actors import Actor
from maintgym.benchmark.adapters import seeded_for_actions
from maintgym.benchmark.seeding import training_seed
from maintgym.engine.frame import LEDGER
from maintgym.engine.rollout import Act, run_out
from maintgym.engine.simulator import Simulator
from maintgym.engine.window import Window, fewer_episodes, outlook_time, scoring_window
from maintgym.model import BaseSystem, Component, System, WearProcess
from maintgym.model.increments import evaluate, is_divisible

Action = tuple[int, ...]

MOST_RIVALS = 40
"""With more actions than this, the rivals of one are those that differ from it in a single entry."""


def learns_speed(unit: Component) -> bool:
    """Whether a unit's own random effect can be inferred from its wear and age, as nothing else affects its wear."""
    wear = unit.wear
    if not isinstance(wear, WearProcess) or wear.unit_effect is None or wear.effects:
        return False
    if unit.shock_damage or unit.initial_wear or not wear.defines("log_density"):
        return False
    # The density of all the wear so far is that of one long span only for wear in continuous time.
    return wear.divisible or (wear.defines("cdf") and is_divisible(wear, unit.failure_level, 1.0))


@dataclass(frozen=True)
class Outlook:
    """A system in one state. If `aged`, the state's ages were observed and not guessed."""

    system: BaseSystem
    state: dict[str, Any]
    seed: int
    aged: bool = False

    def _begin(self, episodes: int, purpose: str, system: BaseSystem | None = None) -> Simulator:
        simulator = Simulator(system or self.system, episodes, threads=1)
        simulator.begin(training_seed(self.seed, purpose), np.arange(episodes), self.state)
        if self.aged and "random-effects" in self.system.features:
            self._resample_speeds(cast(System, self.system), simulator.state["units"])
        return simulator

    def _resample_speeds(self, system: System, units: NDArray[Any]) -> None:
        """Resample the hidden speeds in proportion to the likelihood of the wear that was found at its age."""
        random = np.random.default_rng(self.seed)
        for index, unit in enumerate(system.units):
            process = unit.wear
            age = units["age"][0, index]
            if learns_speed(unit) and isinstance(process, WearProcess) and age > 0 and process.scaled_value:
                wear = units["wear"][0, index]
                scaled = units["scaled"][:, index]
                if not process.can_fall:  # A density may be 0 or infinite at 0.
                    wear = max(wear, 1e-8 * unit.failure_level)
                log_likelihoods = evaluate(process, "log_density", wear, 0.0, age**process.power, scaled=scaled)
                scaled[:] = random.choice(scaled, len(scaled), p=softmax(log_likelihoods))

    def observe(self) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        """What a policy sees of this state, and the clock, as batches of one."""
        simulator = self._begin(1, "advice")
        return simulator.observe(), simulator.frames["time"].copy()

    def carried_out(self, actions: list[Action]) -> list[Action]:
        """What is really done when these are asked for, where the system overrules."""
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

    def risks(self, action: Action, episodes: int) -> tuple[float, list[float]]:
        """The probabilities that the system, and each component, is down by the next inspection."""
        system = self.system
        # The same step, but with its failures neither mended nor concealed.
        if "automatic-replacement" in system.features:
            system = system.replace(corrective="chosen", costs={})
        if "hidden-failures" in system.features:
            system = system.replace(failures="inspected", costs={})
        simulator = self._begin(episodes, "risk", system)
        ledger = dict(zip(LEDGER, simulator.step(np.tile(action, (episodes, 1)))[1].T, strict=True))
        if not system.component_names:
            return float((ledger["failures"] > 0).mean()), []
        down = (ledger["failures"] > 0) | (ledger["uptime"] < ledger["duration"])
        return float(down.mean()), simulator.state["units"]["failed"].mean(axis=0).tolist()

    def costs(self, actions: list[Action], actor: Actor, episodes: int, purpose: str) -> NDArray[np.float64]:
        """Each scenario's cost to go (columns) if an action (rows) is taken now and the policy followed after.

        A continuing task without discount is followed for its `outlook_time`, in fewer scenarios if that is long.
        """
        window = scoring_window(self.system)
        if window.warm_up:
            window = Window(0.0, outlook_time(self.system), 0.0)
            episodes = fewer_episodes(self.system, episodes, least=500)
        seed = training_seed(self.seed, purpose)
        costs = []
        for action in actions:
            with seeded_for_actions(seed):
                act = _starting_with(action, actor.start(seed, range(episodes)))
                costs.append(run_out(self._begin(episodes, purpose), act, window)[:, 0])
        return np.array(costs)

    def action_of(self, actor: Actor) -> Action:
        """What a policy asks for in this state."""
        with seeded_for_actions(self.seed):
            return tuple(actor.start(self.seed, range(1))(*self.observe(), np.arange(1))[0].tolist())


def _starting_with(action: Action, policy: Act) -> Act:
    """A policy that takes this action first, and then follows the given one."""
    waiting = [action]

    def act(observations: NDArray[np.float32], time: NDArray[np.float64], rows: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.tile(waiting.pop(), (len(rows), 1)) if waiting else policy(observations, time, rows)

    return act
