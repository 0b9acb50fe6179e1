"""Simulated futures of one observation: a first action, and then the base policy."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark import TrainedPolicy
from maintgym.benchmark.actors import Actor
from maintgym.engine.api import (
    FRAME,
    LEDGER,
    NEARLY,
    Simulator,
    Window,
    action_is_valid,
    advance,
    call,
    kernel,
    record,
    run_out,
    scoring_window,
)
from maintgym.errors import InputError
from maintgym.model import BaseSystem


class Futures:
    """`size` futures at a time, shared out among some first actions, which all meet the same scenarios."""

    def __init__(self, system: BaseSystem, base: Any, actor: Actor, size: int, depth: int, cost_rate: float) -> None:
        self.size = size
        self._simulator = Simulator(system, size, threads=1)
        self._actor = actor
        self._compiled = base.compiled if isinstance(base, TrainedPolicy) else None
        self._span = depth * system.interval
        self._decay = scoring_window(system)[2]
        self._rate = cost_rate

    def costs(
        self, observation: NDArray[np.float32], time: float, actions: NDArray[np.int64], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        """A row for each first action, with its cost in each scenario."""
        simulator = self._simulator
        each = self.size // len(actions)
        rows = np.arange(self.size)
        simulator.begin(int(rng.integers(2**62, 2**63)), rows % each)
        if not simulator.system.terminates:
            simulator.frames["time"] = time  # For a base that follows a calendar.
        simulator.restore(np.tile(observation, (self.size, 1)), rng)
        simulator.state[:] = simulator.state[rows % each]  # The same draws of what is hidden.
        simulator.load_actions(actions[np.minimum(rows // each, len(actions) - 1)])
        return self._run()[: each * len(actions)].reshape(len(actions), each)

    def _run(self) -> NDArray[np.float64]:
        simulator = self._simulator
        if self._compiled is None:
            first = [simulator.actions.copy()]
            follow = self._actor.start(0, range(self.size))
            window = Window(0.0, self._span, self._decay)
            totals = run_out(simulator, lambda *seen: first.pop() if first else follow(*seen), window)
            return totals[:, 0] - self._rate * totals[:, LEDGER.index("duration")]
        costs = np.zeros(self.size)
        simulator.frames["policy"] = self._compiled.params
        if not _follow(simulator.address, self._compiled.stage.address, self._span, self._decay, self._rate, costs):
            raise InputError("the base policy chose an action that is out of range")
        return costs


@kernel
def _follow(frames: int, policy: int, span: float, decay: float, rate: float, costs: NDArray[np.float64]) -> bool:
    """Take each frame's own action and then the policy's. Returns False at an action that is out of range."""
    for row in range(len(costs)):
        f = record(FRAME, frames, row)
        start = f.time
        while True:
            weight = math.exp(decay * (f.time - start)) if decay else 1.0
            advance(f)
            costs[row] += weight * (f.cost - rate * f.duration)
            if f.terminated or f.time >= (start + span) * NEARLY:
                break
            call(policy, f)
            if not action_is_valid(f):
                return False
    return True
