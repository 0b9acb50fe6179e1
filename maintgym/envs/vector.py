"""Many copies of a system, stepped in one compiled call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from maintgym.catalog import SystemLike
from maintgym.engine.actions import from_joint
from maintgym.engine.batch import NEVER, NEXT_STEP, SAME_STEP
from maintgym.engine.frame import LEDGER
from maintgym.envs.interface import EnvCore
from maintgym.envs.rendering import RENDER_MODES, render
from maintgym.errors import InputError, check_count, suggest

_MODES = {AutoresetMode.NEXT_STEP: NEXT_STEP, AutoresetMode.SAME_STEP: SAME_STEP, AutoresetMode.DISABLED: NEVER}


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    """A mode from itself or its name, such as `"SameStep"` or `"same-step"`."""
    known = {option.value.casefold(): option for option in _MODES}
    name = mode.value if isinstance(mode, AutoresetMode) else str(mode)
    try:
        return known[name.casefold().replace("-", "").replace("_", "")]
    except KeyError:
        raise InputError(f"unknown autoreset_mode '{name}'; {suggest(name, [o.value for o in _MODES])}") from None


class MaintenanceVectorEnv(EnvCore, VectorEnv):
    """`num_envs` copies of `MaintenanceEnv`, with the same results as a `SyncVectorEnv` of them.

    Env i of `reset(seed=s)` has seed s + i, whatever the batch size and the number of threads. Reset options
    hold one value for all envs or one per env. In same-step mode, `info["final_obs"]` is an array whose rows
    count where `info["_final_obs"]` is set, and a last step's costs are in both `info` and `info["final_info"]`.

    ## Arguments
    Those of `MaintenanceEnv`, and:
    - `autoreset_mode`: `"NextStep"` (the default), `"SameStep"` or `"Disabled"`.
    - `threads`: by default up to `NUMBA_NUM_THREADS`, where the batch is large enough to gain.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        system: SystemLike,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        joint_actions: bool = False,
        cost_scale: float | None = None,
        vector_reward: bool = False,
        timing: bool = False,
        threads: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.num_envs = check_count(num_envs, "num_envs")
        threads = None if threads is None else check_count(threads, "threads", most=1024)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = self._set_up(
            system, self.num_envs, joint_actions, cost_scale, vector_reward, timing, render_mode, threads
        )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._mode = _MODES[self.autoreset_mode]
        self._columns = [(name, index) for index, name in enumerate(LEDGER) if name != "uptime" or self._timed]
        self._mask_keys = [f"_{name}" for name, _ in self._columns] + ["_action"] * self._overrules
        self._ended = np.zeros(self.num_envs, dtype=bool)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool or not (self._started or chosen.all()):
            raise InputError(f"reset_mask should be {self.num_envs} booleans, and all true in the first reset")
        rows, frames = np.flatnonzero(chosen), self._simulator.frames
        if seed is None and self._started:
            self._simulator.begin(frames["seed"][rows], frames["episode"][rows] + 1, options, rows)
        else:
            self._simulator.begin(self._seeds(seed)[rows], 0, options, rows)
        self._started, self._ended = True, self._ended & ~chosen
        return self._simulator.observe(), {}

    def _seeds(self, seed: int | Sequence[int] | None) -> NDArray[np.uint64]:
        if seed is None:
            return self.np_random.integers(2**63, size=self.num_envs, dtype=np.uint64)
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise InputError(f"there are {self.num_envs} envs, but {len(seed)} seeds")
            return np.array([check_count(one, "a seed", least=0) % 2**64 for one in seed], dtype=np.uint64)
        seed = check_count(seed, "seed", least=0)
        super().reset(seed=seed)
        self.action_space.seed(seed)
        return np.arange(self.num_envs, dtype=np.uint64) + np.uint64(seed % 2**64)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self._need_reset("step")
        if self._mode == NEVER and self._ended.any():
            raise ResetNeeded("an episode has ended: reset it with options={'reset_mask': ...} before the next step()")
        if self._joint:
            actions = from_joint(self.system, actions, (self.num_envs,))
        observations, ledger, (terminated, truncated), final = self._simulator.step(actions, self._mode)
        info: dict[str, Any] = {name: ledger[:, index] for name, index in self._columns}
        if self._overrules:
            info["action"] = self._applied_actions()
        stepped, ended = ~self._ended, terminated | truncated
        if self._mode != SAME_STEP:
            self._ended = ended
        elif ended.any():
            final[~ended] = 0
            last = {**info, **dict.fromkeys(self._mask_keys, ended)}
            info |= {"final_obs": final, "_final_obs": ended, "final_info": last, "_final_info": ended}
        info |= dict.fromkeys(self._mask_keys, stepped)
        rewards = self._both_rewards(ledger) if self._vector_reward else ledger[:, 0] / -self.cost_scale
        return observations, rewards, terminated, truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Each env's flat mask of the actions that are of use now."""
        return self._masks()

    def render(self) -> Any:
        self._need_reset("render")
        return tuple(render(self._simulator, self.render_mode, range(self.num_envs))) if self.render_mode else None
