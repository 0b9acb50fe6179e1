"""What an agent is, and how one is found by name."""

import inspect
from collections.abc import Callable, Collection
from functools import cache
from importlib.metadata import entry_points
from typing import Any, ClassVar, Protocol, TypeVar, overload

from maintgym import catalog
from maintgym.benchmark.decentralised import PolicyLike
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
    """What an agent of your own must provide: a method `train` that returns a policy.

    Its settings are the keyword arguments of its constructor. For a system that it cannot handle, it raises
    `UnsupportedError` with the reason. If `train` has a parameter named `progress`, it may get a function to call with
    the share of the work that is done. If the agent has `supports`, as a `BaseAgent` may, `maintgym.train` refuses a
    system with any other feature.

    Examples:
        >>> import numpy as np
        >>> import maintgym
        >>> class DoNothing:
        ...     def train(self, system, *, seed):
        ...         entries = len(system.layout.choices)
        ...         return lambda observations: np.zeros((len(observations), entries), dtype=int)
        >>> policy = maintgym.train("TwoOfThree", DoNothing)
        >>> policy(np.zeros((1, 7)))
        array([[0, 0, 0]])
    """

    def train(self, system: BaseSystem, *, seed: int) -> PolicyLike:
        """Find a policy for a system.

        Args:
            system: The description of the system.
            seed: The seed for all random numbers of the training.

        Returns:
            Any policy that `maintgym.evaluate` takes. A study saves it only if it is a `TrainedPolicy`.
        """


PolicyT_co = TypeVar("PolicyT_co", bound=PolicyLike, covariant=True)


class AgentOf(Protocol[PolicyT_co]):
    """An agent with a known type of policy, which `train` passes on to type checkers."""

    def train(self, system: BaseSystem, *, seed: int) -> PolicyT_co: ...


class BaseAgent(Description):
    """The base class of the built-in agents, whose settings are validated fields.

    A subclass declares its settings as annotated attributes, and defines `_train(system, seed, progress)`, which
    returns a `TrainedPolicy`. An agent is frozen. An unknown setting or a wrong value raises an `InputError`.

    Attributes:
        learns: Whether the result depends on the seed enough that a study should run several.
        supports: The names of the features that it handles; see `system.features`. A system with any other is refused
            before training starts. With None, nothing is checked.
        instead: What a user could do about such a refusal, for the end of its message.

    Examples:
        >>> from maintgym.benchmark import BaseAgent
        >>> from maintgym_agents.rules import make_rule
        >>> class FixedThreshold(BaseAgent):
        ...     level: float = 8.0
        ...
        ...     def _train(self, system, seed, progress):
        ...         return make_rule("threshold", system).policy({"replace_from": self.level})
        >>> FixedThreshold(level=9).train("TwoOfThree").info["parameters"]["pump-a.replace_from"]
        9.0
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
        """Train, tune or solve for a system.

        Args:
            system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
            seed: The seed of the training. The same seed gives the same policy.
            progress: A function that is called with the share of the work that is done, from 0 to 1.

        Returns:
            The policy.

        Raises:
            UnsupportedError: The agent cannot handle this system.
        """
        system = catalog.load(system)
        seed = check_count(seed, "seed", least=0)
        check_agent_supports(self, system)
        with seeded(seed), training_scenarios():
            return self._train(system, seed, progress or (lambda share: None))

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        raise NotImplementedError

    @staticmethod
    def load(path: PathLike, system: SystemLike | None = None) -> TrainedPolicy:
        """Read a policy that was saved with `policy.save(path)`.

        Args:
            path: The policy file.
            system: If it is given, a policy that was made for another system is refused.

        Returns:
            The policy.
        """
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
    """List the names of the installed agents.

    Returns:
        The names in alphabetical order, with those that other packages add to the entry-point group `maintgym.agents`.

    Examples:
        >>> from maintgym.benchmark import agent_names
        >>> [name for name in agent_names() if "dqn" in name]
        ['dqn', 'sb3-dqn']
    """
    return sorted(entry_points(group="maintgym.agents").names)


def find_agent(name: str) -> Any:
    """The class or factory behind an installed name, `module:attribute` or `path/to/file.py:attribute`."""
    if entry := find_entry_point("maintgym.agents", name.strip().casefold()):
        return entry.load()
    if not name.rpartition(":")[0]:
        hint = suggest(name, agent_names(), "maintgym list --agents")
        raise InputError(f"unknown agent '{name}'; {hint} (name your own as file.py:Class)")
    return load_reference(name, "agent")


def make_agent(name: str, /, **settings: object) -> Agent:
    """Make an agent from its name, without training it.

    Args:
        name: The name of an installed agent, in any letter case; or `file.py:Class` or `module:Class`.
        **settings: The settings of the agent.

    Returns:
        The agent, whose method `train` gives a policy.

    Raises:
        InputError: The name or a setting is unknown, or a setting has a wrong value.

    Examples:
        >>> from maintgym.benchmark import make_agent
        >>> agent = make_agent("threshold", effort=0.5)
        >>> type(agent).__name__, agent.effort
        ('Threshold', 0.5)
    """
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
            f"an agent should be a name, or an object with a method train(system, seed), not {agent!r:.80}. If it is a "
            "rule, decorate it with maintgym_agents.rules.function_rule"
        )
    if settings:
        raise InputError(
            f"the agent is already made, so it cannot take the settings {', '.join(settings)}: give them to its "
            "constructor, or give the agent by its name or its class"
        )
    return agent


def _takes_seed(method: Callable[..., Any]) -> bool:
    parameters = inspect.signature(method).parameters.values()
    return any(parameter.name == "seed" or parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


@overload
def train(
    system: SystemLike, agent: str, *, seed: int = 0, progress: Progress | None = None, **settings: object
) -> TrainedPolicy: ...


@overload
def train(
    system: SystemLike,
    agent: AgentOf[PolicyT_co] | type[AgentOf[PolicyT_co]],
    *,
    seed: int = 0,
    progress: Progress | None = None,
    **settings: object,
) -> PolicyT_co: ...


def train(
    system: SystemLike,
    agent: str | Agent | type[Agent],
    *,
    seed: int = 0,
    progress: Progress | None = None,
    **settings: object,
) -> PolicyLike:
    """Train, tune or solve with an agent, and return its policy.

    The global random generators of Python, NumPy and torch are seeded for the agent, and are put back afterwards. While
    the agent trains, its envs give other scenarios than those on which `evaluate` scores, even for the same seed.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        agent: The name of an installed agent (see `maintgym.benchmark.agent_names`), `file.py:Class` or `module:Class`,
            the class of an agent, or an agent.
        seed: The seed of the training. The same seed gives the same policy.
        progress: A function that is called with the share of the work that is done, from 0 to 1.
        **settings: The settings of an agent that is given by its name or its class, such as `steps=100_000`.

    Returns:
        The policy. Every built-in agent gives a `TrainedPolicy`, which can be called with observations and saved, and
            whose `info` holds what the agent found. For an agent of your own, it is what the agent's `train` returns.

    Raises:
        InputError: The agent or a setting is unknown, or a setting has a wrong value.
        UnsupportedError: The agent cannot handle this system.

    Examples:
        >>> import maintgym
        >>> policy = maintgym.train("Tijms", "optimal")
        >>> round(policy.info["optimum"], 4)
        0.4338
    """
    seed = check_count(seed, "seed", least=0)
    with seeded(seed):
        agent = as_agent(agent, **settings)
    extra = {"progress": progress} if progress and "progress" in inspect.signature(agent.train).parameters else {}
    system = catalog.load(system)
    check_agent_supports(agent, system)
    with seeded(seed), training_scenarios():
        return agent.train(system, seed=seed, **extra)
