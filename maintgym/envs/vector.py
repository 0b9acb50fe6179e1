"""Many copies of a system, stepped in one compiled call."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from maintgym.catalog import SystemLike
from maintgym.engine.actions import from_joint
from maintgym.engine.batch import NEVER, NEXT_STEP, SAME_STEP
from maintgym.engine.frame import LEDGER
from maintgym.engine.program import OptionShapeError
from maintgym.engine.simulator import Rows
from maintgym.envs.interface import EnvCore
from maintgym.envs.rendering import RENDER_MODES, render
from maintgym.envs.settings import Setting
from maintgym.envs.single import MaintenanceEnv
from maintgym.envs.sub_envs import SubEnvs
from maintgym.envs.training import env_seed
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


def infos_by_env(
    info: dict[str, Any], keys: Sequence[str] | None = None, rows: Rows = slice(None)
) -> list[dict[str, Any]]:
    """A vector env's `info` as the single envs give it, with all keys and rows or only with these."""
    keys = keys or [key for key in info if not key.startswith(("_", "final_"))]
    columns = [info[key][rows].tolist() if key in LEDGER else info[key][rows] for key in keys]
    return [dict(zip(keys, values, strict=True)) for values in zip(*columns, strict=True)]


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

    num_envs: Any = Setting[int]()
    autoreset_mode = Setting[AutoresetMode]()
    threads = Setting[int | None]()

    _num_envs: int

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
        masks_in_info: bool = False,
        max_episode_steps: int | None = None,
        threads: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.num_envs = check_count(num_envs, "num_envs")
        self.threads = None if threads is None else check_count(threads, "threads", most=1024)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = self._set_up(
            system,
            self.num_envs,
            joint_actions=joint_actions,
            cost_scale=cost_scale,
            vector_reward=vector_reward,
            timing=timing,
            masks_in_info=masks_in_info,
            max_episode_steps=max_episode_steps,
            render_mode=render_mode,
            threads=self.threads,
        )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._mode = _MODES[self.autoreset_mode]
        reported = [name for name in LEDGER if name != "uptime" or self._timed]
        optional = {"_action": self._overrules, "_action_mask": masks_in_info}
        self._mask_keys = [f"_{name}" for name in reported] + [key for key in optional if optional[key]]
        self._begun = np.zeros(self.num_envs, dtype=bool)  # The rows that have had a reset.
        self._ended = np.zeros(self.num_envs, dtype=bool)  # The rows that wait for one.
        self._counts_steps = self._step_limit < math.inf
        self._steps = np.zeros(self.num_envs, dtype=np.int64)
        self._singles: dict[int, MaintenanceEnv] = {}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        seed, options = env_seed(seed), dict(options or {})
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool or not (self._begun | chosen).all():
            raise InputError(f"reset_mask should be {self.num_envs} booleans, and all true in the first reset")
        rows = np.flatnonzero(chosen)
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise InputError(f"there are {self.num_envs} envs, but {len(seed)} seeds")
            self._begin(rows, [seed[row] for row in rows.tolist()], options)
        elif seed is None:
            self._begin(rows, None, options)
        else:
            seed = check_count(seed, "seed", least=0)
            self._begin(rows, rows.astype(np.uint64) + np.uint64(seed % 2**64), options)
            super().reset(seed=seed)
            self.action_space.seed(seed)
        return self._after_reset(chosen)

    def _reset_one(
        self, row: int, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """What the single env's `reset` does, for one row."""
        self._begin(np.array([row]), [env_seed(seed)], options or {})
        observations, info = self._after_reset(self._begun)
        return observations[row], infos_by_env(info, rows=np.array([row]))[0]

    def _begin(
        self, rows: NDArray[np.int64], given: NDArray[np.uint64] | list[int | None] | None, options: dict[str, Any]
    ) -> None:
        """Start an episode in each of these rows: the first of its given seed, or else the row's next one."""
        simulator = self._simulator
        if not self._seeded:
            self._seed_from_generator()
        seeds, episodes = simulator.seeds[rows], simulator.episodes[rows] + 1
        reseeded = np.full(len(rows), isinstance(given, np.ndarray))
        if isinstance(given, np.ndarray):
            seeds[:] = given
        else:
            for place, seed in enumerate(given or ()):
                if seed is not None:
                    seeds[place], reseeded[place] = check_count(seed, "a seed", least=0) % 2**64, True
        episodes[reseeded] = 0
        try:
            simulator.begin(seeds, episodes, options, rows)
        except OptionShapeError:
            if len(rows) == self.num_envs:
                raise
            self._begin_with_options_of_all(rows, seeds, episodes, options)
        self._sub_envs.forget_generators(rows[reseeded])
        self._begun[rows] = True
        self._started = bool(self._begun.all())
        self._ended[rows] = False
        if self._counts_steps:
            self._restart_count(rows)

    def _begin_with_options_of_all(
        self, rows: NDArray[np.int64], seeds: NDArray[np.uint64], episodes: NDArray[np.int64], options: dict[str, Any]
    ) -> None:
        """Options with a value for every env are applied to every env, and the envs that go on are put back."""
        simulator, others = self._simulator, np.setdiff1d(np.arange(self.num_envs), rows)
        going_on = simulator.save(others)
        all_seeds, all_episodes = simulator.seeds.copy(), simulator.episodes.copy()
        all_seeds[rows], all_episodes[rows] = seeds, episodes
        simulator.begin(all_seeds, all_episodes, options)
        simulator.load(going_on, others)

    def _restart_count(self, restarted: NDArray[Any]) -> None:
        """Count these rows' steps from 0, and have the simulator truncate the rows whose next step is their last."""
        self._steps[restarted] = 0
        self._simulator.truncate_at(np.where(self._steps + 1 >= self._step_limit, 0.0, math.inf))

    def _info_of(self, ledger: NDArray[np.float64]) -> dict[str, Any]:
        """The ledger's columns by their names."""
        info = dict(zip(LEDGER, ledger.T, strict=False))  # Going past an array's end raises an error, which is slow.
        if not self._timed:
            del info["uptime"]
        return info

    def _after_reset(self, chosen: NDArray[np.bool_]) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """All observations, and the `info` of the chosen rows, which have just been reset."""
        observations = self._simulator.observe()
        ledger = np.where(chosen[:, None], self._simulator.ledger, 0.0)
        info = self._info_of(ledger)
        if self._overrules:
            info["action"] = np.zeros(self.action_space.shape or (), np.int64)
        if self._masks_in_info:
            info["action_mask"] = self._masks(observations).astype(np.int8)
        return observations, info | dict.fromkeys(self._mask_keys, chosen)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if not self._started:
            self._need_reset("step")
        mode, restarted = self._mode, self._ended
        if mode == NEVER and restarted.any():
            raise ResetNeeded("an episode has ended: reset it with options={'reset_mask': ...} before the next step()")
        if self._joint_actions:
            actions = from_joint(self._system, actions, (self._num_envs,))
        observations, ledger, flags, final = self._simulator.step(actions, mode)
        terminated, truncated = flags[0], flags[1]
        info = self._info_of(ledger)
        if self._overrules:
            info["action"] = self._applied_actions()
            if np.count_nonzero(restarted):
                info["action"][restarted] = 0
        if self._masks_in_info:
            info["action_mask"] = self._masks(observations).astype(np.int8)
        ended = terminated | truncated
        if mode != SAME_STEP:
            self._ended = ended
        elif np.count_nonzero(ended):
            final[~ended] = 0
            last = {**info, **dict.fromkeys(self._mask_keys, ended)}
            if self._masks_in_info:
                last["action_mask"] = self._masks(final).astype(np.int8)
            info |= {"final_obs": final, "_final_obs": ended, "final_info": last, "_final_info": ended}
        if self._counts_steps:
            self._steps += 1
            self._restart_count(ended if mode == SAME_STEP else restarted)
        info |= dict.fromkeys(self._mask_keys, self._begun.copy())  # Every env has every key.
        rewards = self._both_rewards(ledger) if self._vector_reward else ledger[:, 0] / -self._cost_scale
        return observations, rewards, terminated, truncated, info

    def _seed_from_generator(self) -> None:
        super()._seed_from_generator()
        self._sub_envs.forget_generators(range(self.num_envs))

    @property
    def _sub_envs(self) -> SubEnvs:
        return SubEnvs(self, self._singles)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each env's result of the single env's method of this name, or its attribute, as in `SyncVectorEnv`."""
        rows = range(self.num_envs)
        if callable(getattr(MaintenanceEnv, name, None)):
            return tuple(self._sub_envs.call(rows, name, *args, **kwargs))
        return tuple(value(*args, **kwargs) if callable(value) else value for value in self._sub_envs.get(rows, name))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each env's attribute of this name."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each env, to one value or to its own from a list or tuple."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"there are {self.num_envs} envs, but {len(values)} values of '{name}'")
        self._sub_envs.set(range(self.num_envs), name, values)

    @property
    def single_true_state_space(self) -> spaces.Box:
        """The space of one row of `true_state()`."""
        return self._true_state_space()

    @property
    def true_state_space(self) -> spaces.Space[Any]:
        """The space of `true_state()`."""
        return batch_space(self.single_true_state_space, self.num_envs)

    def true_state(self) -> NDArray[np.float32]:
        """Each env's observation followed by all that it hides, for a centralised critic."""
        return self._true_states()

    def action_masks(self) -> NDArray[np.bool_]:
        """Each env's flat mask of the actions that are of use now."""
        return self._masks()

    def render(self) -> Any:
        self._need_reset("render")
        return tuple(render(self._simulator, self.render_mode, range(self.num_envs))) if self.render_mode else None
