"""A system as a cooperative PettingZoo env."""

import copy
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from maintgym.catalog import SystemLike
from maintgym.envs.agent_views import agent_entries, agent_groups
from maintgym.envs.interface import OPTIONS
from maintgym.envs.single import MaintenanceEnv
from maintgym.errors import InputError, check_count, suggest

try:
    from pettingzoo import ParallelEnv
except ImportError as missing:
    raise ImportError("the parallel env needs PettingZoo: install maintgym with the 'multiagent' extra") from missing

Observations = dict[str, NDArray[np.float32]]
Infos = dict[str, dict[str, Any]]

_STATES = ("observation", "true")

# Attributes that are read from, and set on, the single env.
_FORWARDED = {*OPTIONS, "np_random", "np_random_seed", "true_state", "true_state_space", "true_state_layout"}


class ParallelMaintenanceEnv(ParallelEnv):
    """One agent per component, named as the component is. All get the same reward.

    An agent sees its own entries of the observation and those of the whole system, such as the time left. A choice
    that is no component's, such as `order`, has its own agent, which sees everything. Each `info` has the agent's
    `action_mask`. The options are those of `MaintenanceEnv`, and so are the attributes that hold them.

    Args:
        state: What `state()` gives: the whole `"observation"`, or the `"true"` state, which adds what is hidden.

    Attributes:
        group_map: The names of the agents in each group of alike ones, as TorchRL takes them.
    """

    metadata = {**MaintenanceEnv.metadata, "name": "maintgym_v0"}  # noqa: RUF012

    def __init__(self, system: SystemLike, *, state: str = "observation", **options: Any) -> None:
        if options.get("joint_actions"):
            raise InputError("every agent has its own action, so joint_actions does not apply")
        if state not in _STATES:
            raise InputError(f"unknown state '{state}'; {suggest(str(state), _STATES)}")
        self.env = MaintenanceEnv(system, **options)
        self._shows_true_state = state == "true"
        self.state_space = self.env.true_state_space if self._shows_true_state else self.env.observation_space
        layout = self.env.system.layout
        self._entries = agent_entries(self.env.system)
        self.possible_agents = list(self._entries)
        self.agents: list[str] = []
        self.group_map = agent_groups(self.env.system)
        self.observation_spaces = {
            agent: spaces.Box(layout.low[entries], layout.high[entries]) for agent, entries in self._entries.items()
        }
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            choice.name: spaces.Discrete(len(choice.options)) for choice in layout.choices
        }

    def __getattr__(self, name: str) -> Any:
        if name not in _FORWARDED:
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return getattr(self.env, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FORWARDED:
            setattr(self.env, name, value)
        else:
            super().__setattr__(name, value)

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observations, Infos]:
        # PettingZoo's API test passes a key of this name, and expects it to be ignored.
        options = {key: value for key, value in (options or {}).items() if key != "options"}
        self._state, info = self.env.reset(seed=seed, options=options)
        if seed is not None:
            self._seed_action_spaces(seed)
        self.agents = list(self.possible_agents)
        return self._share(info)

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[Observations, dict[str, Any], dict[str, bool], dict[str, bool], Infos]:
        self.env._need_reset("step")
        if not self.agents and not actions:  # The episode is over, and PettingZoo's own envs answer like this.
            return {}, {}, {}, {}, {}
        agents = self.possible_agents
        for agent in actions.keys() ^ set(agents):
            if agent in actions:
                raise InputError(f"there is no agent '{agent}'; {suggest(str(agent), agents)}")
            raise InputError(f"agent '{agent}' has no action: give 0 to do nothing")
        chosen = [
            check_count(np.asarray(actions[agent]).tolist(), f"the action of '{agent}'", least=0) for agent in agents
        ]
        self._state, reward, terminated, truncated, info = self.env.step(chosen)
        observations, infos = self._share(info)
        if terminated or truncated:
            self.agents = []
        return (
            observations,
            dict.fromkeys(agents, reward),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            infos,
        )

    def _share(self, info: dict[str, Any]) -> tuple[Observations, Infos]:
        masks = np.split(self.env.action_masks().astype(np.int8), np.cumsum(self.env.system.layout.options)[:-1])
        infos = {agent: {**info, "action_mask": mask} for agent, mask in zip(self.possible_agents, masks, strict=True)}
        for agent, applied in zip(self.possible_agents, info.get("action", ()), strict=False):
            infos[agent]["action"] = applied
        return {agent: self._state[entries] for agent, entries in self._entries.items()}, infos

    def _seed_action_spaces(self, seed: int) -> None:
        seeds = np.random.SeedSequence(seed).generate_state(len(self.action_spaces)).tolist()
        for space, own in zip(self.action_spaces.values(), seeds, strict=True):
            space.seed(own)

    def state(self) -> NDArray[np.float32]:
        """The whole observation, or the true state if the env was made with `state="true"`."""
        self.env._need_reset("state")
        return self.env.true_state() if self._shows_true_state else self._state.copy()

    def branch(self, seed: int | None = None, *, keep_hidden: bool = False) -> Self:
        """A copy with a future of its own. The arguments are those of `MaintenanceEnv.branch`."""
        env = self.env.branch(seed, keep_hidden=keep_hidden)
        twin = copy.deepcopy(self, {id(self.env): env})
        twin._seed_action_spaces(int(env.np_random.integers(2**63)))
        return twin

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def render(self) -> Any:
        return self.env.render()
