"""Many compiled policies on the same scenarios, as a search over policies needs them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.actions import checked_batch
from maintgym.engine.families import program_of
from maintgym.engine.frame import LEDGER
from maintgym.engine.rollout import _TOTALS, PolicyKernel, _run_compiled
from maintgym.engine.simulator import Simulator
from maintgym.engine.threads import run_together, thread_count
from maintgym.engine.window import Window, scenario_steps, scoring_window
from maintgym.model import BaseSystem

_COST, _DURATION = LEDGER.index("cost"), LEDGER.index("duration")

# In steps times the entries of an observation: what is worth a thread, and what is run before Ctrl-C is noticed.
_THREAD_WORK, _BATCH_WORK = 20_000, 1e8


class Comparison:
    """Runs policies of one system. It keeps its simulators, so a policy with a few scenarios takes little time.

    Args:
        window: The part of an episode that counts. By default it is the one on which policies are scored.
    """

    def __init__(self, system: BaseSystem, window: Window | None = None) -> None:
        self._system, self._window = system, window or scoring_window(system)
        self._episode_work = scenario_steps(system, window) * system.layout.size
        self._threads = 1 if program_of(system, False).in_python else thread_count()
        self._simulators: list[Simulator] = []

    def run(self, policies: Sequence[PolicyKernel], seed: int, episodes: int) -> NDArray[np.float64]:
        """The scored cost and time in the first scenarios of a seed, with the shape (policy, 2, scenario)."""
        found = np.empty((len(policies), 2, episodes))
        size = max(int(_BATCH_WORK / (self._episode_work * len(policies))), self._threads)
        # A stage is compiled when its address is first read, and that must not happen on a worker.
        stages = {stage: stage.address for stage in {policy.stage for policy in policies}}
        addresses = [(stages[policy.stage], policy.params) for policy in policies]
        for first in range(0, episodes, size):
            count = min(size, episodes - first)
            threads = min(self._threads, 1 + int(count * self._episode_work / _THREAD_WORK), count)
            while len(self._simulators) < threads:
                self._simulators.append(Simulator(self._system, 1))
                self._simulators[-1].book_at_once()
                self._simulators[-1].draw_ahead(whole_episodes=True)
            cuts = pairwise(first + count * part // threads for part in range(threads + 1))
            calls = [
                (simulator, addresses, seed, start, found[:, :, start:stop])
                for simulator, (start, stop) in zip(self._simulators, cuts, strict=False)
            ]
            run_together(self._run_each, calls)
        return found

    def _run_each(
        self, simulator: Simulator, policies: list[tuple[int, int]], seed: int, first: int, found: NDArray[np.float64]
    ) -> None:
        simulator.frames["seed"] = seed
        options = self._system.layout.options.astype(np.uint64)
        for (stage, params), row in zip(policies, found, strict=True):
            simulator.frames["policy"] = params
            totals = np.zeros((row.shape[1], _TOTALS))
            _run_compiled(simulator.address, stage, first, self._window, totals)
            if (simulator.actions.view(np.uint64) >= options).any():
                checked_batch(self._system, simulator.actions, 1)  # A bad action has stopped the loop.
            row[0], row[1] = totals[:, _COST], totals[:, _DURATION]
