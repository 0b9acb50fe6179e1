"""Crew and budget limits: measuring them from what the env grants, and choosing work within them.

The env drops requests over a limit by a fixed order of urgency. A learner that keeps within the limit decides for
itself who has to wait.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.jit import kernel

from ..neural.inputs import Floats

_TRIAL_STEPS = 16
_FULL = 1 + 1e-5


def measure_loads(env: Any, components: int, random: np.random.Generator) -> Floats:
    """The share of a step's capacity that each option of a component takes, 0 where no limit shows.

    Some envs ask for one option for all components, which shows how many of it fit. The others ask for a mix, and
    the shares are scaled so that every mix that was granted fits too.
    """
    options = env.single_action_space.nvec
    count = int(options[0])
    same = np.arange(env.num_envs // 2)[:, None] % count
    granted = []
    for _ in range(_TRIAL_STEPS):
        actions = random.integers(options, size=(env.num_envs, len(options)))
        actions[: len(same), :components] = same
        work = env.step(actions)[-1].get("action", actions)[:, :components]
        granted.append((work[..., None] == np.arange(count)).sum(axis=1))
    counts = np.concatenate(granted)
    most = counts.max(axis=0)
    loads = np.where((most > 0) & (most < components), 1 / np.maximum(most, 1), 0)
    loads[0] = 0
    return (loads / max((counts @ loads).max(), 1)).astype(np.float32)


@kernel
def plan_visits(own: Floats, visit: Floats, loads: Floats, work: NDArray[np.int64]) -> None:
    """For each row, write the work with the least sum of advantages: one option per component, and the visit's
    own advantage if any option is not 0.
    """
    for row in range(len(own)):
        advantages, chosen = own[row], work[row]
        load, extra = 0.0, 0.0
        for component in range(len(advantages)):
            best = 0
            for option in range(1, len(loads)):
                if advantages[component, option] < advantages[component, best]:
                    best = option
            chosen[component] = best
            load += loads[best]
            extra += advantages[component, best] - advantages[component, 0]
        if extra + visit[row] < 0 and (extra == 0 or load > _FULL):
            extra = _fill(advantages, loads, chosen)
        if extra + visit[row] >= 0:
            for component in range(len(advantages)):
                chosen[component] = 0


@kernel
def _fill(advantages: Floats, loads: Floats, chosen: NDArray[np.int64]) -> float:
    """The greedy knapsack: start from no work, and keep making the change that gains most per load and still fits.

    A visit treats at least one component, so the first change is made even at a loss. Returns the sum of advantages.
    """
    for component in range(len(advantages)):
        chosen[component] = 0
    load, extra, first = 0.0, 0.0, True
    while True:
        best_worth, best_component, best_option = -np.inf if first else 0.0, -1, 0
        for component in range(len(advantages)):
            now = chosen[component]
            for option in range(1, len(loads)):
                gain, more = advantages[component, now] - advantages[component, option], loads[option] - loads[now]
                worth = gain / max(more, 1e-6) if gain > 0 else gain
                if worth > best_worth and load + more <= _FULL:
                    best_worth, best_component, best_option = worth, component, option
        if best_component < 0:
            return extra
        now = chosen[best_component]
        extra += advantages[best_component, best_option] - advantages[best_component, now]
        load += loads[best_option] - loads[now]
        chosen[best_component], first = best_option, False
