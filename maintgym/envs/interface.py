"""What the single env and the vector env have in common: spaces, rewards, masks and the keys of `info`."""

import math
from numbers import Real
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from maintgym import catalog
from maintgym.catalog import SystemLike
from maintgym.engine.actions import check_joint
from maintgym.engine.frame import LEDGER
from maintgym.engine.simulator import Simulator
from maintgym.envs.rendering import RENDER_MODES
from maintgym.errors import InputError, suggest
from maintgym.model import BaseSystem

UPTIME = LEDGER.index("uptime")


def joint_masks(system: BaseSystem, masks: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Masks over joint actions, from those of the single entries."""
    joint = np.ones((len(masks), 1), dtype=bool)
    for entry in np.split(masks, np.cumsum(system.layout.options)[:-1], axis=1):
        joint = (joint[:, :, None] & entry[:, None, :]).reshape(len(masks), -1)
    return joint


class EnvCore:
    """The base of both envs.

    Attributes:
        system: The description, for planners and for its `discount`.
        cost_scale: The money that a reward of -1 stands for.
    """

    def _set_up(
        self,
        system: SystemLike,
        size: int,
        joint_actions: bool,
        cost_scale: float | None,
        vector_reward: bool,
        timing: bool,
        render_mode: str | None,
        threads: int | None = None,
    ) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Check the options, build the simulator, and return one env's observation and action spaces."""
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise InputError(f"unknown render_mode '{render_mode}'; {suggest(str(render_mode), RENDER_MODES)}")
        if cost_scale is not None and not (isinstance(cost_scale, Real) and 0 < cost_scale < math.inf):
            raise InputError(f"cost_scale should be a positive number, not {cost_scale!r}")
        self.system = catalog.load(system)
        self.render_mode = render_mode
        self.cost_scale = float(cost_scale or self.system.cost_scale)
        layout = self.system.layout
        actions = spaces.Discrete(check_joint(self.system)) if joint_actions else spaces.MultiDiscrete(layout.options)
        self._joint, self._vector_reward, self._started = joint_actions, vector_reward, False
        self._simulator = Simulator(self.system, size, timing=timing or vector_reward, threads=threads)
        self._overrules, self._timed = self._simulator.program.overrules, self._simulator.program.timed
        if vector_reward:
            self.reward_dim = 2
            self.reward_space = spaces.Box(np.array([-np.inf, 0.0]), np.array([0.0, np.inf]), dtype=np.float64)
        return spaces.Box(layout.low, np.ones_like(layout.low), dtype=np.float32), actions

    def _need_reset(self, call: str) -> None:
        if not self._started:
            raise ResetNeeded(f"call reset() before {call}(): no episode has started")

    def _masks(self) -> NDArray[np.bool_]:
        self._need_reset("action_masks")
        masks = self.system.action_masks(self._simulator.observe())
        return joint_masks(self.system, masks) if self._joint else masks

    def _applied_actions(self) -> NDArray[np.int64]:
        actions = self._simulator.actions
        return self.system.layout.encode(actions) if self._joint else actions.copy()

    def _both_rewards(self, ledger: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.stack([ledger[..., 0] / -self.cost_scale, ledger[..., UPTIME] / self.system.interval], axis=-1)
