"""How long a continuing system lives without maintenance, measured by a short simulation with a fixed seed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.families import program_of
from maintgym.engine.frame import FRAME, LEDGER, advance
from maintgym.engine.jit import fields, kernel, pointer, record
from maintgym.engine.simulator import Simulator
from maintgym.model import BaseSystem, Component, System

MAX_PILOT_STEPS = 60_000

# Far above the seeds on which results are reported.
_SEED = 2**62 + 1
_EPISODES, _FEWEST_EPISODES, _EPISODES_IN_PYTHON = 64, 4, 8
# The most steps times episodes times observation entries: a few seconds, if some life does not end.
_MOST_WORK = 2e8
_MOST_TRIED_ACTIONS = 256
# A component that has not worn this share of its limit in the whole pilot is taken to last for ever.
_VISIBLE_WEAR = 1e-3

# What has happened in an episode so far. A time is 0 until its event happens.
_HISTORY = fields(
    cost=np.float64,
    highest_step_cost=np.float64,
    failure_time=np.float64,  # The first system failure or replacement.
    spending_time=np.float64,  # When the costs first add up to half of the system's cost scale.
    jump_time=np.float64,  # The last step that cost over twice as much as any before it.
)


class Life(NamedTuple):
    """What the pilot found.

    Attributes:
        time: The time over which the system forgets its state: about the life of its slowest part.
        unfinished: The parts that age but outlived the pilot, as a message names them. `time` leaves them out.
    """

    time: float
    unfinished: tuple[str, ...] = ()


def measure_life(system: BaseSystem) -> Life:
    """Run the pilot. One system always gives one result."""
    return _component_life(system) if isinstance(system, System) else _general_life(system)


def _typical(lives: NDArray[np.float64]) -> float:
    """The mean length of the life that is under way at a random time. Long lives weigh more than in a plain mean."""
    return float((lives**2).sum() / lives.sum()) if lives.any() else 0.0


class _Pilot:
    """Episodes in which the same action is taken in every step."""

    def __init__(self, system: BaseSystem, action: NDArray[np.int64]) -> None:
        episodes = int(np.clip(_MOST_WORK / (MAX_PILOT_STEPS * system.layout.size), _FEWEST_EPISODES, _EPISODES))
        if program_of(system, False).in_python:
            episodes = min(episodes, _EPISODES_IN_PYTHON)
        self.simulator = Simulator(system, episodes, threads=1)
        self.simulator.book_at_once()
        self.simulator.begin(_SEED, np.arange(episodes))
        self.history = np.zeros(episodes, _HISTORY)
        self.running = np.ones(episodes, dtype=bool)
        self._action = action

    def stretches(self) -> Iterator[NDArray[np.float64]]:
        """Run on by a tenth at a time and give the clocks, until the caller has cleared all of `running`."""
        simulator, done = self.simulator, 0
        while done < MAX_PILOT_STEPS and self.running.any():
            steps, rows = 1 + done // 10, np.flatnonzero(self.running)
            _run(simulator.address, rows, self._action, steps, simulator.system.cost_scale / 2, self.history)
            done += steps
            yield simulator.frames["time"]


def _worn_out_age(system: System, component: Component) -> float:
    """Under minimal repair nothing fails. A life then counts until its repairs have cost as much as a visit."""
    if component.life is None or component.minimal_repair_cost is None:
        return np.inf
    setups = system.costs.setup + max((group.setup for group in system.groups), default=0.0)
    visit = setups + max(option.cost for option in system.tables.options_of(component))
    repairs = max(visit / component.minimal_repair_cost, 1.0) if component.minimal_repair_cost else 1.0
    return component.life.span_to_failure(0.0, MAX_PILOT_STEPS * system.interval, repairs)


def _component_life(system: System) -> Life:
    """The life of the slowest kind of component, or the cycle of the spares, environment or budget if longer."""
    action = np.zeros(len(system.layout.choices), np.int64)
    if system.intervals:
        action[system.layout.choice("interval")] = np.abs(np.array(system.intervals) - system.interval).argmin()
    pilot = _Pilot(system, action)
    units = pilot.simulator.state["units"]
    lives, ended = np.zeros(units.shape), np.zeros(units.shape, dtype=bool)
    worn_out = np.array([_worn_out_age(system, entry) for entry in system.components])[list(system.kinds)]
    for clocks in pilot.stretches():
        lives = np.where(ended, lives, clocks[:, None])
        # A spare on standby is young too. Unless others are replaced by themselves, its turn to fail will come.
        was_replaced = (units["age"] < clocks[:, None] * (1 - 1e-6)) & (system.corrective != "chosen")
        ended |= units["failed"].astype(bool) | was_replaced | (units["wear"] >= worn_out)
        if system.maintenance == "system":  # The first failure of the system brings new units for all.
            ended[pilot.history["failure_time"] > 0] = True
        pilot.running &= ~ended.all(axis=1)

    shocks_grow = system.shocks is not None and system.shocks.depends_on_age
    longest, demand, unfinished = 0.0, 0.0, []
    for kind, component in enumerate(system.components):
        columns = np.array(system.kinds) == kind
        if ended[:, columns].mean() > 0.5:
            longest = max(longest, _typical(lives[:, columns]))
            demand += component.count / float(lives[:, columns].mean())
        elif shocks_grow or units["wear"][:, columns].mean() > _VISIBLE_WEAR * component.wear_scale:
            unfinished.append(f"component '{component.name}'")
    if system.spares and demand:
        longest = max(longest, system.spares.capacity / demand) + system.spares.lead_time * system.interval
    if system.environment:
        longest = max(longest, system.environment.memory * system.interval)
    if system.budget_steps > 1:
        longest = max(longest, system.budget_steps * system.interval)
    return Life(longest + system.longest_duration * system.interval, tuple(unfinished))


def _general_life(system: BaseSystem) -> Life:
    """For any family: the time until the system has both failed and cost enough to make maintenance worth a thought.

    The second part matters where failures are cheap and leave the system as it was, as under minimal repair.
    If failures are not reported, a jump of the cost stands for one.
    """
    pilot = _Pilot(system, _cheapest_action(system))
    history = pilot.history
    for _ in pilot.stretches():
        pilot.running &= (history["failure_time"] == 0) | (history["spending_time"] == 0)
    failed = history["failure_time"] > 0
    if failed.mean() <= 0.5 and (failed.any() or not history["spending_time"].any()):
        return Life(0.0, ("the system",))
    failures = np.where(failed, history["failure_time"], history["jump_time"])
    return Life(_typical(np.maximum(failures, history["spending_time"])))


def _cheapest_action(system: BaseSystem) -> NDArray[np.int64]:
    """The action that costs a new system least per unit time, which is the nearest thing to doing nothing."""
    layout = system.layout
    if layout.joint_actions > _MOST_TRIED_ACTIONS:
        return np.zeros(len(layout.choices), np.int64)
    actions = layout.decode(np.arange(layout.joint_actions))
    simulator = Simulator(system, len(actions), threads=1)
    simulator.begin(_SEED, 0)
    ledger = simulator.step(actions)[1]
    rates = ledger[:, LEDGER.index("cost")] / np.maximum(ledger[:, LEDGER.index("duration")], 1e-300)
    return actions[rates.argmin()]


@kernel
def _run(
    frames: int, rows: NDArray[np.int64], action: NDArray[np.int64], steps: int, spent: float, history: NDArray[np.void]
) -> None:
    for row in rows:
        f, past = record(FRAME, frames, row), history[row]
        for _ in range(steps):
            for entry in range(f.action_size):
                pointer(np.int64, f.action)[entry] = action[entry]
            advance(f)
            past.cost += abs(f.cost)
            if past.failure_time == 0 and f.failures + f.replacements > 0:
                past.failure_time = f.time
            if past.spending_time == 0 and past.cost >= spent:
                past.spending_time = f.time
            if abs(f.cost) > 2 * past.highest_step_cost:
                past.jump_time = f.time
            past.highest_step_cost = max(past.highest_step_cost, abs(f.cost))
