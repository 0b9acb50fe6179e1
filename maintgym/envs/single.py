"""One system as a Gymnasium env."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from maintgym.catalog import SystemLike
from maintgym.engine.actions import as_actions, from_joint, refuse_range
from maintgym.engine.simulator import next_episode, step_one
from maintgym.envs.interface import EnvCore
from maintgym.envs.rendering import RENDER_MODES, render

_INT64 = np.dtype(np.int64)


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
        render_mode: str | None = None,
    ) -> None:
        self.observation_space, self.action_space = self._set_up(
            system, 1, joint_actions, cost_scale, vector_reward, timing, render_mode
        )
        layout = self.system.layout
        self._decoded = layout.decode(np.arange(layout.joint_actions)) if joint_actions else np.empty(0)
        self._shape = None if joint_actions else layout.options.shape
        self._running = False
        self._view()

    def _view(self) -> None:
        """Keep views of the simulator's rows, since indexing them anew would slow every step."""
        simulator = self._simulator
        self._action, self._observation = simulator.actions[0], simulator.observations[0]
        self._ledger, self._frame = simulator.ledger[0], simulator.address

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        self._view()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None:
            self.action_space.seed(seed)
        elif not self._started:
            seed = int(self.np_random.integers(2**63))
        if seed is None and not options:
            next_episode(self._frame)
        elif seed is None:
            frames = self._simulator.frames
            self._simulator.begin(frames["seed"], frames["episode"] + 1, options)
        else:
            self._simulator.begin(seed % 2**64, 0, options)
        self._started = self._running = True
        return self._simulator.observe()[0] if options else self._observation.copy(), {}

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
        if self._timed:
            info["uptime"] = uptime
        if self._overrules:
            info["action"] = self._applied_actions()[0]
        reward = self._both_rewards(self._ledger) if self._vector_reward else 0.0 - cost / self.cost_scale
        return self._observation.copy(), reward, ending == 1, ending == 2, info

    def _convert(self, action: Any) -> NDArray[np.int64]:
        if not self._joint:
            return as_actions(self.system, action, ())
        if isinstance(action, int | np.integer) and 0 <= action < len(self._decoded):
            return self._decoded[int(action)]
        return from_joint(self.system, action, ())

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are of use now, in the flat form that sb3-contrib takes."""
        return self._masks()[0]

    def render(self) -> Any:
        self._need_reset("render")
        return render(self._simulator, self.render_mode, [0])[0] if self.render_mode else None
