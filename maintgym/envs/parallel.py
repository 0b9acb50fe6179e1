"""A system as a cooperative PettingZoo env."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from maintgym.catalog import SystemLike
from maintgym.envs.single import MaintenanceEnv
from maintgym.errors import InputError, check_count, suggest

try:
    from pettingzoo import ParallelEnv
except ImportError as missing:
    raise ImportError("the parallel env needs PettingZoo: install maintgym with the 'multiagent' extra") from missing

Observations = dict[str, NDArray[np.float32]]
Infos = dict[str, dict[str, Any]]


class ParallelMaintenanceEnv(ParallelEnv):
    """One agent per component, named as the component is. All get the same reward.

    An agent sees its own entries of the observation and those of the whole system, such as the time left;
    `state()` is the whole observation. A choice that is no component's, such as `order`, has its own agent, which
    sees everything. Each `info` has the agent's `action_mask`. The options are those of `MaintenanceEnv`.
    """

    metadata = {**MaintenanceEnv.metadata, "name": "maintgym_v0"}  # noqa: RUF012

    def __init__(self, system: SystemLike, **options: Any) -> None:
        if options.get("joint_actions"):
            raise InputError("every agent has its own action, so joint_actions does not apply")
        self.env = MaintenanceEnv(system, **options)
        self.render_mode, self.state_space = self.env.render_mode, self.env.observation_space
        layout = self.env.system.layout
        self.possible_agents = [choice.name for choice in layout.choices]
        if len(set(self.possible_agents)) < len(layout.choices):
            raise InputError("a component is named 'interval' or 'order', as another agent is: rename it")
        self.agents: list[str] = []
        components = sum(choice.per_component for choice in layout.choices)
        owners = np.full(layout.size, -1)
        for block in layout.blocks:
            if block.per_component and components:
                owners[layout[block.name]] = np.repeat(np.arange(components), len(block.levels) // components)
        self._entries = {
            choice.name: np.flatnonzero((owners < 0) | (owners == index))
            if choice.per_component
            else np.arange(layout.size)
            for index, choice in enumerate(layout.choices)
        }
        self.observation_spaces = {
            agent: spaces.Box(layout.low[entries], 1.0) for agent, entries in self._entries.items()
        }
        self.action_spaces = {choice.name: spaces.Discrete(len(choice.options)) for choice in layout.choices}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observations, Infos]:
        # PettingZoo's API test passes a key of this name, and expects it to be ignored.
        options = {key: value for key, value in (options or {}).items() if key != "options"}
        self._state, info = self.env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._share(info)

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[Observations, dict[str, Any], dict[str, bool], dict[str, bool], Infos]:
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

    def state(self) -> NDArray[np.float32]:
        return self._state.copy()

    def render(self) -> Any:
        return self.env.render()
