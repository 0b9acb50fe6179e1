"""Policies in which each agent of the multi-agent env acts on its own observation."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.actors import Actor, Answer, Query, View
from maintgym.benchmark.policies import SinglePolicy
from maintgym.benchmark.seeding import training_seed
from maintgym.engine.actions import whole_numbers
from maintgym.envs.agent_views import agent_entries
from maintgym.errors import InputError, suggest
from maintgym.model import BaseSystem

_MOST_ENTRIES = 2**23


class Decentralised:
    """A policy for each agent of `maintgym.make_parallel(system)`, to be scored as one.

    Each is a function, an object with `predict`, or a Stable-Baselines3 model. It gets a batch of its agent's
    observations, and gives one number for each. A policy that several agents share is asked once for all of them,
    with a row, and so a memory, for each agent in each episode.

    Args:
        policies: One policy that all agents share, or a policy for each agent by name.
        others: The policy that the agents share which `policies` does not name.

    Raises:
        InputError: `others` is given, but `policies` is not a dict.

    Examples:
        Each pump is replaced when its own wear passes 70% of its limit:

        >>> import maintgym
        >>> from maintgym.benchmark import Decentralised
        >>> team = Decentralised(lambda own: 2 * (own[:, 0] > 0.7))
        >>> round(maintgym.evaluate("TwoOfThree", team, episodes=200).cost)
        2494
    """

    def __init__(
        self, policies: SinglePolicy | Mapping[str, SinglePolicy], *, others: SinglePolicy | None = None
    ) -> None:
        by_name = isinstance(policies, Mapping)
        if others is not None and not by_name:
            raise InputError(
                "`others` can only be given with a dict of policies by agent. A single policy is already shared by all "
                "agents"
            )
        self.policies: dict[str, SinglePolicy] = dict(policies) if isinstance(policies, Mapping) else {}
        self.others = others if by_name else policies


PolicyLike = SinglePolicy | Decentralised
"""Any kind of policy that `maintgym.evaluate` takes."""


class _Team(NamedTuple):
    """The agents that share a policy: their numbers, and a row for each of its observation and mask entries."""

    actor: Actor
    agents: NDArray[np.int64]
    entries: NDArray[np.intp]
    mask_entries: NDArray[np.intp]


class DecentralisedActor(Actor):
    """Splits each query among the agents' own actors, which `make_actor` builds, and joins their answers."""

    def __init__(self, view: View, policy: Decentralised, make_actor: Callable[[View, Any], Actor]) -> None:
        super().__init__(view)
        system, options = view.system, view.system.layout.options
        entries = agent_entries(system)
        names = list(entries)
        mask_starts = np.cumsum(options) - options
        self._teams = []
        for shared, agents in _sharing(system, policy, names):
            first = names[agents[0]]
            for agent in agents:
                if (len(entries[names[agent]]), options[agent]) != (len(entries[first]), options[agents[0]]):
                    raise InputError(
                        f"the agents '{first}' and '{names[agent]}' differ in their observations or actions, so they "
                        f"cannot share a policy: use Decentralised({{'{names[agent]}': its_own}}, others=shared)"
                    )
            actor = make_actor(View(system, first, entries[first], options[agents[:1]]), shared)
            seen = np.array([entries[names[agent]] for agent in agents])
            masked = mask_starts[agents, None] + np.arange(options[agents[0]])
            self._teams.append(_Team(actor, np.array(agents), seen, masked))

    @property
    def remembers(self) -> bool:
        return any(team.actor.remembers for team in self._teams)

    @property
    def samples(self) -> bool:
        return any(team.actor.samples for team in self._teams)

    @property
    def batch_size(self) -> int:
        fitting = [team.actor.batch_size // len(team.agents) for team in self._teams]
        return max(1, min(*fitting, _MOST_ENTRIES // self.view.system.layout.size))

    def warnings(self, seed: int) -> list[str]:
        return list(dict.fromkeys(warning for team in self._teams for warning in team.actor.warnings(seed)))

    def begin(self, seed: int, episodes: range) -> Answer:
        answers = [
            team.actor.begin(
                training_seed(seed, f"actions of agent {team.agents[0]}"),
                range(episodes.start * len(team.agents), episodes.stop * len(team.agents)),
            )
            for team in self._teams
        ]

        def answer(query: Query) -> NDArray[np.int64]:
            actions = np.empty((len(query.rows), len(self.view.options)), np.int64)
            masks = cache(query.masks)
            for team, ask in zip(self._teams, answers, strict=True):
                part = _part_for(team, query, masks)
                chosen = whole_numbers(ask(part))
                count = len(part.rows)
                if chosen.shape not in ((count,), (count, 1)):
                    raise InputError(
                        f"the policy of {team.actor.view.name} should give one number for each observation, so the "
                        f"shape should be {(count,)}, not {chosen.shape}"
                    )
                actions[:, team.agents] = chosen.reshape(len(actions), -1)
            return actions

        return answer


def _sharing(system: BaseSystem, policy: Decentralised, names: list[str]) -> list[tuple[Any, list[int]]]:
    """Each different policy, with the numbers of the agents that follow it."""
    for name in policy.policies:
        if name not in names:
            raise InputError(f"{system.name} has no agent '{name}'; {suggest(str(name), names)}")
    found: dict[int, tuple[Any, list[int]]] = {}
    for agent, name in enumerate(names):
        own = policy.policies.get(name, policy.others)
        if own is None:
            raise InputError(
                f"agent '{name}' of {system.name} has no policy: add it to the dict of policies, or give others=..."
            )
        found.setdefault(id(own), (own, []))[1].append(agent)
    return list(found.values())


def _part_for(team: _Team, query: Query, masks: Callable[[], NDArray[np.bool_]]) -> Query:
    """The query to a team, in which its agents of one episode stand in consecutive rows."""
    size = len(team.agents)
    rows = (query.rows[:, None] * size + np.arange(size)).ravel()
    return Query(
        query.observations[:, team.entries].reshape(len(rows), -1),
        np.repeat(query.time, size),
        rows,
        lambda: masks()[:, team.mask_entries].reshape(len(rows), -1),
        np.tile(team.agents, len(query.rows)),
    )
