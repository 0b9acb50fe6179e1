"""What the single env and the vector env have in common: options, spaces, seeds, branches and the true state."""

import copy
import dataclasses
import math
import warnings
from enum import Enum
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from numpy.typing import NDArray

from maintgym import catalog
from maintgym.catalog import SystemLike
from maintgym.engine.actions import check_joint
from maintgym.engine.frame import LEDGER
from maintgym.engine.simulator import Simulator
from maintgym.envs.settings import Setting, check_cost_scale, check_render_mode
from maintgym.envs.time_limits import NO_LIMIT
from maintgym.errors import InputError, check_count
from maintgym.model import BaseSystem
from maintgym.model.files import system_to_dict

UPTIME = LEDGER.index("uptime")

_LARGEST = float(np.finfo(np.float32).max)


def joint_masks(system: BaseSystem, masks: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Masks over joint actions, from those of the single entries."""
    joint = np.ones((len(masks), 1), dtype=bool)
    for entry in np.split(masks, np.cumsum(system.layout.options)[:-1], axis=1):
        joint = (joint[:, :, None] & entry[:, None, :]).reshape(len(masks), -1)
    return joint


def _as_json(option: Any) -> Any:
    return option.value if isinstance(option, Enum) else option.item() if isinstance(option, np.generic) else option


class EnvCore:
    """The base of both envs. Each option is an attribute, and only `cost_scale` and `render_mode` can be changed.

    Attributes:
        system: The description, for planners and for its `discount`.
        cost_scale: The money that a reward of -1 stands for.
    """

    system = Setting[BaseSystem]()
    joint_actions = Setting[bool]()
    vector_reward = Setting[bool]()
    timing = Setting[bool]()
    masks_in_info = Setting[bool]()
    max_episode_steps = Setting[int | None]()
    cost_scale = Setting(check_cost_scale)
    render_mode: Any = Setting(check_render_mode)

    _system: BaseSystem
    _joint_actions: bool
    _masks_in_info: bool
    _cost_scale: float
    _vector_reward: bool
    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None

    def _set_up(
        self,
        system: SystemLike,
        size: int,
        *,
        joint_actions: bool,
        cost_scale: float | None,
        vector_reward: bool,
        timing: bool,
        masks_in_info: bool,
        max_episode_steps: int | None,
        render_mode: str | None,
        threads: int | None = None,
    ) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Check the options, build the simulator, and return one env's observation and action spaces."""
        self.system = catalog.load(system)
        self.render_mode = render_mode
        self.cost_scale = self.system.cost_scale if cost_scale is None else cost_scale
        self.joint_actions, self.vector_reward = joint_actions, vector_reward
        self.timing, self.masks_in_info = timing, masks_in_info
        if max_episode_steps not in (None, NO_LIMIT):
            max_episode_steps = check_count(max_episode_steps, "max_episode_steps")
        self.max_episode_steps = max_episode_steps
        layout = self.system.layout
        actions = spaces.Discrete(check_joint(self.system)) if joint_actions else spaces.MultiDiscrete(layout.options)
        self._started = self._seeded = False
        self._simulator = Simulator(self.system, size, timing=timing or vector_reward, threads=threads)
        self._simulator.truncate_at(self._time_limit)
        self._simulator.report_truncations()
        self._overrules, self._timed = self._simulator.program.overrules, self._simulator.program.timed
        if vector_reward:
            self.reward_dim = 2
            self.reward_space = spaces.Box(np.array([-np.inf, 0.0]), np.array([0.0, np.inf]), dtype=np.float64)
        return spaces.Box(layout.low, layout.high, dtype=np.float32), actions

    @property
    def _time_limit(self) -> float:
        """The time at which an episode is truncated. `max_episode_steps` takes its place."""
        return math.inf if self.system.terminates or self.max_episode_steps else self.system.episode_time

    @property
    def _step_limit(self) -> float:
        """The number of steps after which an episode is truncated."""
        steps = self.max_episode_steps
        return math.inf if steps is None or steps == NO_LIMIT else steps

    @property
    def spec(self) -> EnvSpec | None:
        """How to make this env again. It can be written as JSON, and holds the keys of a user's own system."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            options = {name: _as_json(option) for name, option in spec.kwargs.items()}
            if "system" in options and options["system"] not in catalog.names():
                options["system"] = system_to_dict(self.system)
            spec = dataclasses.replace(spec, kwargs=options)
        self._spec = spec

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that seeds the env. Setting it draws a new future, in mid-episode as `branch` does."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random()
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise InputError(f"np_random should be a generator from np.random.default_rng, not {generator!r:.80}")
        self._take_generator(generator, keep_hidden=False)

    def _take_generator(self, generator: np.random.Generator, keep_hidden: bool) -> None:
        simulator = self._simulator
        self._np_random, self._np_random_seed = generator, -1
        self._seed_from_generator()
        if not self._started:
            return
        simulator.redraw_future(generator)
        if keep_hidden:
            return
        simulator.redraw_hidden(generator)
        if simulator.program.kept_hidden and not simulator.ended.all():
            warnings.warn(
                f"this episode of {self.system.name} has a new future, but keeps {simulator.program.kept_hidden}, "
                "which an agent cannot see and a planner can learn from it; branch(keep_hidden=True) accepts that",
                stacklevel=3,
            )

    def _seed_from_generator(self) -> None:
        """Seed the episodes to come as `reset(seed=np_random_seed)` would, or by a draw if that seed is unknown."""
        generator, size = self.np_random, self._simulator.size
        seed = self._np_random_seed
        if seed is None or seed < 0:
            self._simulator.reseed(generator.integers(2**63, size=size, dtype=np.uint64))
        else:
            self._simulator.reseed(np.arange(size, dtype=np.uint64) + np.uint64(seed % 2**64))
        self._seeded = True

    def branch(self, seed: int | None = None, *, keep_hidden: bool = False) -> Self:
        """A copy that shows the same observation, but has a future of its own. This env is not changed.

        Hidden state is drawn again from what the agent knows. Where that is not possible, a warning says what is kept.

        Args:
            seed: Branches with one seed meet the same future. Without one, each call gives another future,
                and these repeat after `reset` with the same seed.
            keep_hidden: Keep the true hidden state, for a planner that is meant to know it.

        Returns:
            The new env, without any wrapper.
        """
        self._need_reset("branch")
        if seed is None:
            generator = self.np_random.spawn(1)[0]
        else:
            generator = np.random.default_rng(check_count(seed, "seed", least=0))
        twin: Any = copy.copy(self)
        twin._take_generator(generator, keep_hidden)
        twin.action_space.seed(int(generator.integers(2**63)))
        return twin

    def __copy__(self) -> Self:
        """A copy never shares its episodes, or stepping it would move the original."""
        return copy.deepcopy(self, {id(shared): shared for shared in (self.system, self._spec)})

    @property
    def true_state_layout(self) -> dict[str, slice]:
        """Where each block stands in `true_state()`: the `"observation"` first, and then what it hides."""
        end = self.system.layout.size
        places = {"observation": slice(0, end)}
        for name, block in self._simulator.hidden_state().items():
            places[name] = slice(end, end + block.shape[1])
            end += block.shape[1]
        return places

    def _true_state_space(self) -> spaces.Box:
        seen, size = self.system.layout, max(place.stop for place in self.true_state_layout.values())
        low, high = np.full(size, -np.inf, np.float32), np.full(size, np.inf, np.float32)
        low[: seen.size], high[: seen.size] = seen.low, seen.high
        return spaces.Box(low, high, dtype=np.float32)

    def _true_states(self) -> NDArray[np.float32]:
        self._need_reset("true_state")
        blocks = [self._simulator.observe(), *self._simulator.hidden_state().values()]
        return np.concatenate(blocks, axis=1).clip(-_LARGEST, _LARGEST).astype(np.float32)

    def _need_reset(self, call: str) -> None:
        if not self._started:
            raise ResetNeeded(f"call reset() before {call}(): no episode has started")

    def _masks(self, observations: NDArray[np.float32] | None = None) -> NDArray[np.bool_]:
        """The masks of these observations, or of the present ones."""
        if observations is None:
            self._need_reset("action_masks")
            observations = self._simulator.observe()
        masks = self.system.action_masks(observations)
        return joint_masks(self.system, masks) if self.joint_actions else masks

    def _both_rewards(self, ledger: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.stack([ledger[..., 0] / -self._cost_scale, ledger[..., UPTIME] / self._system.interval], axis=-1)

    def _applied_actions(self) -> NDArray[np.int64]:
        simulator = self._simulator
        return self._system.layout.encode(simulator.actions) if self._joint_actions else simulator.applied_actions()


OPTIONS = tuple(name for name, value in vars(EnvCore).items() if isinstance(value, Setting))
"""The options that every kind of env has."""
