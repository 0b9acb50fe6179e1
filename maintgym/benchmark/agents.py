"""What an agent is, and how one is found by name."""

import hashlib
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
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
from maintgym.plugins import find_entry_point

Progress = Callable[[float], None]
"""Takes the share of the work that is done."""


class Agent(Protocol):
    """Trains, tunes or solves, and returns a policy. Its settings are its constructor's keyword arguments.

    It raises `UnsupportedError` with the reason for a system that it cannot handle. If `train` has a
    parameter named `progress`, it is given a `Progress`.
    """

    def train(self, system: BaseSystem, *, seed: int) -> Any: ...


class BaseAgent(Description):
    """An agent whose settings are validated fields.

    Attributes:
        learns: Whether the result depends on the seed enough that a study should run several.
    """

    learns: ClassVar[bool] = True

    def train(self, system: SystemLike, *, seed: int = 0, progress: Progress | None = None) -> TrainedPolicy:
        """A policy for this system. The same seed gives the same one."""
        system, seed = catalog.load(system), check_count(seed, "seed", least=0)
        with seeded(seed), training_scenarios():
            return self._train(system, seed, progress or (lambda share: None))

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        raise NotImplementedError

    @staticmethod
    def load(path: PathLike, system: SystemLike | None = None) -> TrainedPolicy:
        """A policy that was saved with `policy.save(path)`."""
        return load_policy(path, system)


def agent_names() -> list[str]:
    """The installed agents."""
    return sorted(entry_points(group="maintgym.agents").names)


def find_agent(name: str) -> Any:
    """The class or factory behind an installed name, `module:attribute` or `path/to/file.py:attribute`."""
    if entry := find_entry_point("maintgym.agents", name.strip().casefold()):
        return entry.load()
    home, _, attribute = name.rpartition(":")
    if not home:
        hint = suggest(name, agent_names(), "maintgym list --agents")
        raise InputError(f"unknown agent '{name}'; {hint} (name your own as file.py:Class)")
    module = _import(home, name)
    if not hasattr(module, attribute):
        public = [known for known in vars(module) if not known.startswith("_")]
        raise InputError(f"agent '{name}': {home} has no '{attribute}'; {suggest(attribute, public)}")
    return getattr(module, attribute)


def agent_file(name: str) -> Path | None:
    """The file that an agent's name points to, if it is not part of an importable package."""
    home = name.rpartition(":")[0]
    path = Path(home if home.endswith(".py") else f"{home.replace('.', '/')}.py")
    return path if home and path.is_file() else None


def _import(home: str, name: str) -> ModuleType:
    path = agent_file(name)
    if path is None:
        if home.endswith(".py"):
            raise InputError(f"agent '{name}': there is no file {home}")
        try:
            return importlib.import_module(home)
        except (ImportError, TypeError) as error:
            raise InputError(f"agent '{name}': {error}") from None
    # Named by its content, so that an edited file is never answered from the old import.
    source = path.read_bytes()
    alias = f"_maintgym_agent_{hashlib.sha256(source).hexdigest()[:16]}"
    if alias not in sys.modules:
        module = sys.modules[alias] = ModuleType(alias)
        module.__file__ = str(path.resolve())
        if (folder := str(path.resolve().parent)) not in sys.path:
            sys.path.append(folder)  # For the files that it imports from beside it.
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except BaseException as error:
            del sys.modules[alias]
            if isinstance(error, SyntaxError | ImportError):
                raise InputError(f"agent '{name}' cannot be made: {located(error)}") from error
            raise
    return sys.modules[alias]


def located(error: BaseException) -> str:
    """An error, with the last line on its way that belongs to no library."""
    libraries = (sys.prefix, sys.base_prefix, str(Path(__file__).parents[1]), "<")
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(libraries)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def make_agent(name: str, /, **settings: Any) -> Agent:
    """The named agent with these settings."""
    found = find_agent(name)
    if hasattr(found, "train") and not inspect.isclass(found) and not settings:
        return found
    try:
        agent = found(**settings)
    except (InputError, TypeError) as error:
        raise InputError(f"agent '{name}': {error}") from None
    if not hasattr(agent, "train") or not _takes_seed(agent.train):
        raise InputError(f"agent '{name}' has no method train(system, seed)")
    return agent


def _takes_seed(method: Callable[..., Any]) -> bool:
    parameters = inspect.signature(method).parameters.values()
    return any(parameter.name == "seed" or parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def train(
    system: SystemLike, agent: str | Agent, *, seed: int = 0, progress: Progress | None = None, **settings: Any
) -> Any:
    """Train, tune or solve, and return the policy. An agent given by name takes its settings as keywords.

    The global random generators are seeded for the agent, and put back afterwards. While it trains, small seeds
    give other scenarios than the reported ones, whichever library seeds the envs.
    """
    seed = check_count(seed, "seed", least=0)
    if isinstance(agent, str):
        with seeded(seed):
            agent = make_agent(agent, **settings)
    elif settings:
        raise InputError(f"give the settings {', '.join(settings)} to the agent's constructor, or name the agent")
    extra = {"progress": progress} if progress and "progress" in inspect.signature(agent.train).parameters else {}
    with seeded(seed), training_scenarios():
        return agent.train(catalog.load(system), seed=seed, **extra)
