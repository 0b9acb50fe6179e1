"""One system as a Gymnasium env."""

import math
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from maintgym.catalog import SystemLike
from maintgym.engine.actions import as_actions, from_joint, refuse_range
from maintgym.engine.drivers import next_episode, step_one
from maintgym.engine.frame import LEDGER, NEARLY
from maintgym.engine.simulator import Snapshot
from maintgym.envs.interface import EnvCore
from maintgym.envs.rendering import RENDER_MODES, render
from maintgym.envs.time_limits import limit_given_to_make, limits_of_wrappers
from maintgym.envs.training import env_seed

_INT64 = np.dtype(np.int64)
_TIME = LEDGER.index("time")
_NO_STEP_YET = {name: 0.0 for name in LEDGER if name != "uptime"}


@dataclass(frozen=True, slots=True)
class _Limits:
    """When an episode whose steps are counted is cut off.

    Attributes:
        time: The env truncates it at this time.
        steps: The env truncates it after this many steps.
        report_all_at: The step from which on no cost is held back, because the env or a wrapper truncates there.
    """

    time: float
    steps: float
    report_all_at: float


class MaintenanceEnv(EnvCore, gym.Env[NDArray[np.float32], Any]):
    """A system that wears, takes shocks and fails, and an agent that maintains it.

    ## Action space
    `MultiDiscrete`, one entry per component: 0 is nothing, then the system's actions in order. The next
    interval and the spares to order follow, where the system has them. `system.layout.choices` names them all.

    ## Observation space
    float32: each component's `wear / limit` (1 when failed), each failed flag, and the share of the horizon
    left. Features append to this; `system.layout.blocks` names the parts.

    ## Reward
    `-cost / cost_scale`. `info` has the undiscounted `cost` in money, its parts, and the step's `duration`.
    Where the system can overrule a request, `info["action"]` is what was done.
    The `info` of `reset` has the same keys, with zeros and the starting `time`.

    ## Starting state
    New, or as in `reset(options={"wear": [...], "failed": [...], "age": [...], "time": ...})`.
    A seed starts episode 0 of that seed, and each plain `reset()` the next.

    ## Episode end
    Terminated at the horizon. A continuing task is only truncated.

    ## Arguments
    - `system`: a catalogue name, a path or a description.
    - `joint_actions`: one `Discrete` number per action, the first component being the most significant digit.
    - `cost_scale`: by default about the largest cost of one step; 1 gives raw costs.
    - `vector_reward`: the reward is `[-cost / cost_scale, uptime / interval]`, as in MO-Gymnasium.
    - `timing`: put `uptime` in `info` even if no cost needs the failure times.
    - `masks_in_info`: put `action_masks()` in `info["action_mask"]`, as int8.
    - `max_episode_steps`: truncate after this many steps, in place of a continuing task's own limit; -1 for never.
    - `render_mode`: `"ansi"` or `"rgb_array"`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        system: SystemLike,
        *,
        joint_actions: bool = False,
        cost_scale: float | None = None,
        vector_reward: bool = False,
        timing: bool = False,
        masks_in_info: bool = False,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.observation_space, self.action_space = self._set_up(
            system,
            1,
            joint_actions=joint_actions,
            cost_scale=cost_scale,
            vector_reward=vector_reward,
            timing=timing,
            masks_in_info=masks_in_info,
            max_episode_steps=limit_given_to_make(self) if max_episode_steps is None else max_episode_steps,
            render_mode=render_mode,
        )
        layout = self.system.layout
        self._decoded = layout.decode(np.arange(layout.joint_actions)) if joint_actions else np.empty(0)
        self._shape = None if joint_actions else layout.options.shape
        self._running = False
        self._steps = 0
        self._holds_back_costs = self._simulator.holds_back_costs
        self._limits = self._find_limits()
        # A plain env needs nothing but the compiled step. One flag for all the rest keeps it fast.
        self._plain = not (self._timed or self._overrules or masks_in_info or self._limits or self._holds_back_costs)
        self._view()

    def _view(self) -> None:
        """Keep views of the simulator's rows, since indexing them anew would slow every step."""
        simulator = self._simulator
        self._action, self._observation = simulator.actions[0], simulator.observations[0]
        self._ledger, self._frame = simulator.ledger[0], simulator.address

    def __getstate__(self) -> dict[str, Any]:
        views = ("_action", "_observation", "_ledger", "_frame")
        return {name: value for name, value in vars(self).items() if name not in views}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        self._view()

    def _take_episode(self, episode: Snapshot, started: bool, steps: int) -> None:
        """Go on with an episode of a vector env, which has taken this many steps."""
        self._simulator.load(episode)
        self._seeded, self._started, self._steps = True, started, steps
        self._running = started and not episode.frames["terminated"][0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        simulator, info = self._simulator, _NO_STEP_YET.copy()
        if seed is not None:
            seed = env_seed(seed)
            super().reset(seed=seed)
            self.action_space.seed(seed)
            simulator.begin(seed % 2**64, 0, options)
        else:
            if not self._seeded:
                self._seed_from_generator()
            if options:
                simulator.begin(simulator.seeds, simulator.episodes + 1, options)
            else:
                next_episode(self._frame)
        self._seeded = self._started = self._running = True
        if options:
            simulator.observe()
            info["time"] = float(self._ledger[_TIME])
        if not self._plain:
            self._finish_reset(info)
        return self._observation.copy(), info

    def _finish_reset(self, info: dict[str, Any]) -> None:
        if self._timed:
            info["uptime"] = 0.0
        if self._overrules:
            info["action"] = np.int64(0) if self._joint_actions else np.zeros(len(self._action), np.int64)
        if self._masks_in_info:
            info["action_mask"] = self.action_masks().astype(np.int8)
        if self._limits or self._holds_back_costs:
            self._limits = self._find_limits()
        if self._limits:
            self._steps = 0
            self._simulator.truncate_at(0.0 if self._limits.report_all_at == 1 else self._limits.time)

    def _find_limits(self) -> _Limits | None:
        """The limits of this episode, if its steps need to be counted."""
        wrappers = limits_of_wrappers(self) if self._holds_back_costs else []
        first = min([self._step_limit, *wrappers])
        if first == math.inf:
            self._simulator.truncate_at(self._time_limit)
            return None
        return _Limits(self._time_limit, self._step_limit, first)

    def step(self, action: Any) -> tuple[NDArray[np.float32], Any, bool, bool, dict[str, Any]]:
        if not self._running:
            self._need_reset("step")
            raise ResetNeeded("the episode has terminated: call reset() before the next step()")
        if type(action) is np.ndarray and action.dtype is _INT64 and action.shape == self._shape:
            self._action[...] = action
        else:
            self._action[...] = self._convert(action)
        ending = step_one(self._frame)
        if ending:
            if ending < 0:
                raise refuse_range(self.system, self._action)
            self._running = ending != 1
        (cost, inspection, preventive, corrective, setup, failure, downtime, running, spares,
         duration, uptime, failures, replacements, shocks, refused, time) = self._ledger.tolist()  # fmt: skip
        # Spelled out, this takes half the time of zipping the ledger with its names.
        info = {
            "cost": cost,
            "inspection_cost": inspection,
            "preventive_cost": preventive,
            "corrective_cost": corrective,
            "setup_cost": setup,
            "failure_cost": failure,
            "downtime_cost": downtime,
            "running_cost": running,
            "spares_cost": spares,
            "duration": duration,
            "failures": failures,
            "replacements": replacements,
            "shocks": shocks,
            "refused": refused,
            "time": time,
        }
        truncated = ending == 2
        if not self._plain:
            if self._timed:
                info["uptime"] = uptime
            if self._overrules:
                info["action"] = self._applied_actions()[0] if self._joint_actions else self._action.copy()
            if self._masks_in_info:
                info["action_mask"] = self.action_masks().astype(np.int8)
            if limits := self._limits:
                self._steps = steps = self._steps + 1
                if steps + 1 == limits.report_all_at:
                    self._simulator.truncate_at(0.0)
                truncated = steps >= limits.steps or time >= limits.time * NEARLY
        reward = self._both_rewards(self._ledger) if self._vector_reward else 0.0 - cost / self._cost_scale
        return self._observation.copy(), reward, ending == 1, truncated, info

    def _convert(self, action: Any) -> NDArray[np.int64]:
        if not self._joint_actions:
            return as_actions(self._system, action, ())
        if isinstance(action, int | np.integer) and 0 <= action < len(self._decoded):
            return self._decoded[int(action)]
        return from_joint(self._system, action, ())

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are of use now, in the flat form that sb3-contrib takes."""
        return self._masks()[0]

    @property
    def true_state_space(self) -> spaces.Box:
        """The space of `true_state()`."""
        return self._true_state_space()

    def true_state(self) -> NDArray[np.float32]:
        """The observation followed by all that it hides, for a centralised critic. `true_state_layout` names it."""
        return self._true_states()[0]

    def render(self) -> Any:
        self._need_reset("render")
        return render(self._simulator, self.render_mode, [0])[0] if self.render_mode else None
