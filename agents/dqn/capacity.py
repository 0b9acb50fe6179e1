"""Crew and budget limits: measuring them from what the env grants, and choosing work within them.

The env drops requests over a limit by a fixed order of urgency. A learner that keeps within the limit decides for
itself who has to wait.
"""

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.agents import training_seed
from maintgym.engine.api import inline, kernel
from maintgym.envs.vector import MaintenanceVectorEnv
from maintgym.model import BaseSystem

from ..neural.inputs import Floats

_TRIAL_ENVS, _TRIAL_STEPS = 64, 16
_FULL_LOAD = 1 + 1e-5


def measure_loads(system: BaseSystem, components: int, seed: int) -> Floats:
    """The share of a step's capacity that each option of a component takes, 0 where no limit shows.

    Some envs ask for one option for all components, which shows how many of it fit. The others ask for a mix, and
    the shares are scaled so that every mix that was granted fits too.
    """
    env = MaintenanceVectorEnv(system, _TRIAL_ENVS, threads=1)
    env.reset(seed=training_seed(seed, "trial"))
    random, options = np.random.default_rng(training_seed(seed, "trial")), system.layout.options
    count = int(options[0])
    same = np.arange(_TRIAL_ENVS // 2)[:, None] % count
    granted = []
    for _ in range(_TRIAL_STEPS):
        actions = random.integers(options, size=(_TRIAL_ENVS, len(options)))
        actions[: len(same), :components] = same
        work = env.step(actions)[-1].get("action", actions)[:, :components]
        granted.append((work[..., None] == np.arange(count)).sum(axis=1))
    counts = np.concatenate(granted)
    most = counts.max(axis=0)
    loads = np.where((most > 0) & (most < components), 1 / np.maximum(most, 1), 0)
    loads[0] = 0
    return (loads / max((counts @ loads).max(), 1)).astype(np.float32)


@inline
def _load(loads: Floats, component: int, option: int) -> float:
    return loads[min(component, len(loads) - 1), option]


@kernel
def plan_visits(own: Floats, visit: Floats, loads: Floats, work: NDArray[np.int64]) -> None:
    """For each row, write the work with the least sum of advantages: one option per component, and the visit's
    own advantage if any option is not 0. `loads` has the shape of `own`, or one row and one component for all.
    """
    for row in range(len(own)):
        advantages, chosen = own[row], work[row]
        own_loads = loads[min(row, len(loads) - 1)]
        load, extra = 0.0, 0.0
        for component in range(len(advantages)):
            best = 0
            for option in range(1, own.shape[2]):
                if advantages[component, option] < advantages[component, best]:
                    best = option
            chosen[component] = best
            load += _load(own_loads, component, best)
            extra += advantages[component, best] - advantages[component, 0]
        if extra + visit[row] < 0 and (extra == 0 or load > _FULL_LOAD):
            extra = _fill(advantages, own_loads, chosen)
        if extra + visit[row] >= 0:
            for component in range(len(advantages)):
                chosen[component] = 0


@kernel
def _fill(advantages: Floats, loads: Floats, chosen: NDArray[np.int64]) -> float:
    """The greedy knapsack: start from no work, and keep making the change that saves most per load and still fits.

    A visit treats at least one component, so the first change is made even at a loss. Returns the sum of advantages.
    """
    worths, changes = np.empty(len(advantages)), np.empty(len(advantages), np.int64)
    for component in range(len(advantages)):
        chosen[component] = 0
        worths[component], changes[component] = _best_change(advantages, component, 0, loads, _FULL_LOAD)
    room, extra, least_worth = _FULL_LOAD, 0.0, -np.inf
    while True:
        component, worth = -1, least_worth
        for candidate in range(len(worths)):
            if worths[candidate] > worth:
                component, worth = candidate, worths[candidate]
        if component < 0:
            return extra
        now, change = chosen[component], changes[component]
        added_load = _load(loads, component, change) - _load(loads, component, now)
        if added_load <= room:
            extra += advantages[component, change] - advantages[component, now]
            room -= added_load
            chosen[component], least_worth = change, 0.0
        if room < 1e-4:  # Changes that take no capacity were worth most, and are all made.
            return extra
        worths[component], changes[component] = _best_change(advantages, component, chosen[component], loads, room)


@inline
def _best_change(advantages: Floats, component: int, now: int, loads: Floats, room: float) -> tuple[float, int]:
    best_worth, best = -np.inf, 0
    for option in range(1, advantages.shape[1]):
        saving = advantages[component, now] - advantages[component, option]
        added_load = _load(loads, component, option) - _load(loads, component, now)
        worth = saving / max(added_load, 1e-6) if saving > 0 else saving
        if worth > best_worth and added_load <= room:
            best_worth, best = worth, option
    return best_worth, best
