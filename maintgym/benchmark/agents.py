"""What an agent is, and how one is found by name."""

import inspect
from collections.abc import Callable, Collection
from functools import cache
from importlib.metadata import entry_points
from typing import Any, ClassVar, Protocol

from maintgym import catalog
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.benchmark.policy_files import load_policy
from maintgym.benchmark.seeding import seeded
from maintgym.benchmark.seeding import training_seed as training_seed
from maintgym.catalog import SystemLike
from maintgym.envs.training import training_scenarios
from maintgym.errors import InputError, check_count, suggest
from maintgym.files import PathLike
from maintgym.model import BaseSystem
from maintgym.model.base import Description
from maintgym.model.features import check_supported, is_supported
from maintgym.model.known_features import FEATURES
from maintgym.plugins import find_entry_point
from maintgym.usercode.importing import load_reference

Progress = Callable[[float], None]
"""Takes the share of the work that is done."""


class Agent(Protocol):
    """Trains, tunes or solves, and returns a policy. Its settings are its constructor's keyword arguments.

    It raises `UnsupportedError` with the reason for a system that it cannot handle. If `train` has a
    parameter named `progress`, it is given a `Progress`. If it has `supports`, as a `BaseAgent` may, `train`
    refuses a system with any other feature.
    """

    def train(self, system: BaseSystem, *, seed: int) -> Any: ...


class BaseAgent(Description):
    """An agent whose settings are validated fields.

    Attributes:
        learns: Whether the result depends on the seed enough that a study should run several.
        supports: The names of the features that it handles; see `system.features`. A system with any other is refused
            before training starts. With None, nothing is checked.
        instead: What a user could do about such a refusal, for the end of its message.
    """

    learns: ClassVar[bool] = True
    supports: ClassVar[Collection[str] | None] = None
    instead: ClassVar[str] = ""

    @classmethod
    def supported_features(cls) -> list[str] | None:
        """The named features that it claims, or None if it declares nothing."""
        supports = cls.supports
        return None if supports is None else [name for name in FEATURES if is_supported(name, supports)]

    def train(self, system: SystemLike, *, seed: int = 0, progress: Progress | None = None) -> TrainedPolicy:
        """A policy for this system. The same seed gives the same one."""
        system, seed = catalog.load(system), check_count(seed, "seed", least=0)
        check_agent_supports(self, system)
        with seeded(seed), training_scenarios():
            return self._train(system, seed, progress or (lambda share: None))

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        raise NotImplementedError

    @staticmethod
    def load(path: PathLike, system: SystemLike | None = None) -> TrainedPolicy:
        """A policy that was saved with `policy.save(path)`."""
        return load_policy(path, system)


def check_agent_supports(agent: Agent, system: BaseSystem) -> None:
    """Refuse a system that has a feature which is not in the agent's `supports`, if it declares that."""
    supports = getattr(agent, "supports", None)
    if isinstance(supports, set | frozenset | list | tuple):  # An agent may use the word for something else.
        check_supported(system, supports, _installed_name(type(agent)), getattr(agent, "instead", ""))


@cache
def _installed_name(kind: Any) -> str:
    """The name under which an agent's class is installed, or else the name of the class."""
    package = kind.__module__.partition(".")[0]
    for entry in entry_points(group="maintgym.agents"):
        if entry.attr == kind.__name__ and entry.module.partition(".")[0] == package:
            return entry.name
    return kind.__name__


def agent_names() -> list[str]:
    """The installed agents."""
    return sorted(entry_points(group="maintgym.agents").names)


def find_agent(name: str) -> Any:
    """The class or factory behind an installed name, `module:attribute` or `path/to/file.py:attribute`."""
    if entry := find_entry_point("maintgym.agents", name.strip().casefold()):
        return entry.load()
    if not name.rpartition(":")[0]:
        hint = suggest(name, agent_names(), "maintgym list --agents")
        raise InputError(f"unknown agent '{name}'; {hint} (name your own as file.py:Class)")
    return load_reference(name, "agent")


def make_agent(name: str, /, **settings: Any) -> Agent:
    """The named agent with these settings."""
    found = find_agent(name)
    if hasattr(found, "train") and not inspect.isclass(found) and not settings:
        return found
    try:
        agent = found(**settings)
    except (InputError, TypeError) as error:
        is_bare_function = inspect.isfunction(found) and "required" in str(error) and isinstance(error, TypeError)
        hint = "; if it is a rule, decorate it with maintgym_agents.rules.function_rule" if is_bare_function else ""
        raise InputError(f"agent '{name}': {error}{hint}") from None
    if not hasattr(agent, "train") or not _takes_seed(agent.train):
        raise InputError(f"agent '{name}' has no method train(system, seed)")
    return agent


def as_agent(agent: str | Agent | type[Agent], /, **settings: Any) -> Agent:
    """An agent from its name or its class, with these settings. One that is already made is returned as it is."""
    if isinstance(agent, str):
        return make_agent(agent, **settings)
    if isinstance(agent, type):
        return agent(**settings)
    if not hasattr(agent, "train"):
        raise InputError(
            f"an agent is a name or has a method train(system, seed), unlike {agent!r:.80}; "
            "decorate a rule with maintgym_agents.rules.function_rule"
        )
    if settings:
        raise InputError(f"give the settings {', '.join(settings)} to the agent's constructor, or name the agent")
    return agent


def _takes_seed(method: Callable[..., Any]) -> bool:
    parameters = inspect.signature(method).parameters.values()
    return any(parameter.name == "seed" or parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def train(
    system: SystemLike,
    agent: str | Agent | type[Agent],
    *,
    seed: int = 0,
    progress: Progress | None = None,
    **settings: Any,
) -> Any:
    """Train, tune or solve, and return the policy. An agent's name or class takes its settings as keywords.

    The global random generators are seeded for the agent, and put back afterwards. While it trains, small seeds
    give other scenarios than the reported ones, whichever library seeds the envs.
    """
    seed = check_count(seed, "seed", least=0)
    with seeded(seed):
        agent = as_agent(agent, **settings)
    extra = {"progress": progress} if progress and "progress" in inspect.signature(agent.train).parameters else {}
    system = catalog.load(system)
    check_agent_supports(agent, system)
    with seeded(seed), training_scenarios():
        return agent.train(system, seed=seed, **extra)
