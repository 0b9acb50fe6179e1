"""An agent in a form that can be sent to another machine, and told apart from every other agent."""

import hashlib
import importlib
import inspect
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import BaseModel

from maintgym.benchmark.agents import Agent, agent_file, find_agent, located, make_agent
from maintgym.errors import InputError
from maintgym.files import write_atomically
from maintgym.study.agent_code import digest, is_installed, module_sources, sources
from maintgym.text import plain

# cloudpickle marks each class that it sends by value with a random UUID.
_CLASS_MARK = re.compile(rb"\x8c [0-9a-f]{12}4[0-9a-f]{19}")


@dataclass(frozen=True)
class Recipe:
    """How to make an agent anywhere.

    Attributes:
        name: The agent's name without any folder.
        settings: All its settings as JSON data, the defaults too.
        code: A digest of its source, or of the agent itself if it was given as an object,
            and of the files that its settings name.
        seconds: A guess at its training time, so that long runs can start first.
        given: The settings that were asked for.
        files: A researcher's file, first, and those that it imports, by their paths below `folder`.
        pickled: An agent that was given as an object. Only a study's own workers ever read this.
    """

    name: str
    settings: dict[str, Any]
    code: str
    learns: bool
    seconds: float
    max_episodes: int | None
    given: dict[str, Any] = field(default_factory=dict)
    folder: str = ""
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    pickled: bytes = field(default=b"", repr=False)

    @contextmanager
    def made(self) -> Iterator[Agent]:
        """The agent, to be used within the block."""
        if not self.files:
            yield pickle.loads(self.pickled) if self.pickled else make_agent(self.name, **self.given)
            return
        with self._unpacked() as folder, _importing(folder, self.files):
            yield make_agent(f"{folder / next(iter(self.files))}:{short_name(self.name)}", **self.given)

    @contextmanager
    def _unpacked(self) -> Iterator[Path]:
        """The original folder, which may hold the agent's data, if it is here and unchanged; else a copy."""
        home, unchanged = Path(self.folder), False
        with suppress(OSError):
            unchanged = all((home / name).read_bytes() == source for name, source in self.files.items())
        if unchanged:
            yield home
            return
        with tempfile.TemporaryDirectory(prefix="maintgym-") as scratch:
            for name, source in self.files.items():
                write_atomically(Path(scratch, name), source)
            yield Path(scratch).resolve()


def short_name(agent: Any) -> str:
    """What an agent is called in tables unless it has a label."""
    if not isinstance(agent, str):
        return (agent if inspect.isclass(agent) else type(agent)).__name__
    return agent.rpartition(":")[2] if ":" in agent else agent.strip().casefold()


def recipe_for(agent: Any, given: Mapping[str, Any]) -> Recipe:
    """The recipe of a named agent, a class or an object. A wrong name or setting is refused here."""
    try:
        recipe = _named(agent, dict(given)) if isinstance(agent, str) else _object(agent, dict(given))
        return replace(recipe, code=recipe.code + "".join(map(_file_digest, recipe.settings.values())))
    except InputError:
        raise
    except Exception as error:  # The researcher's own code.
        raise InputError(f"agent '{short_name(agent)}' cannot be made: {located(error)}") from error


def _file_digest(setting: Any) -> str:
    """A setting that names a file, such as a base policy, changes with that file."""
    if not (isinstance(setting, str) and os.path.isfile(setting)):  # noqa: PTH113 - Path.is_file can raise
        return ""
    with Path(setting).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@contextmanager
def _importing(folder: Path, files: Iterable[str]) -> Iterator[None]:
    """Import from a folder, and then forget it: its files may be edited, and another's may have the same names."""
    search_path, before = list(sys.path), set(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = search_path
        own = {str(folder / name) for name in files}
        for name in set(sys.modules) - before:
            if getattr(sys.modules[name], "__dict__", {}).get("__file__") in own:
                del sys.modules[name]


def _named(name: str, given: dict[str, Any]) -> Recipe:
    path = agent_file(name)
    if path is None:
        traits = _traits(make_agent(name, **given), found := find_agent(name), given)
        return Recipe(
            name if ":" in name else short_name(name), code=digest(module_sources(found)), given=given, **traits
        )
    path = path.resolve()
    files = sources(path, path.parent)
    with _importing(path.parent, files):
        traits = _traits(make_agent(name, **given), find_agent(name), given)
    name = f"{path.name}:{short_name(name)}"
    return Recipe(name, code=digest(files), given=given, folder=str(path.parent), files=files, **traits)


def _object(found: Any, given: dict[str, Any]) -> Recipe:
    if given and not inspect.isclass(found):
        raise InputError(f"agent '{short_name(found)}' is already made: give its class to use settings")
    agent = found(**given) if inspect.isclass(found) else found
    if not hasattr(agent, "train"):
        raise InputError(f"an agent is a name or has a method train(system, seed), unlike {found!r:.80}")
    home = sys.modules.get(type(agent).__module__)
    by_value = home is not None and not is_installed(home.__name__.partition(".")[0])
    if by_value:
        cloudpickle.register_pickle_by_value(home)
    try:
        pickled = cloudpickle.dumps(agent)
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(home)
    code = "" if by_value else digest(module_sources(agent))
    code = _pickle_digest(pickled + code.encode())
    return Recipe(short_name(agent), code=code, pickled=pickled, **_traits(agent, found, given))


def default_settings(found: Any) -> dict[str, Any]:
    """The defaults of an agent's class or factory."""
    if inspect.isclass(found) and issubclass(found, BaseModel):
        return dict(found.model_construct())
    parameters = inspect.signature(found).parameters.values() if callable(found) else ()
    return {entry.name: entry.default for entry in parameters if entry.default is not entry.empty}


def _traits(agent: Any, found: Any, given: dict[str, Any]) -> dict[str, Any]:
    if isinstance(agent, BaseModel):
        settings = agent.model_dump()
    elif found is agent:
        settings = {key: value for key, value in getattr(agent, "__dict__", {}).items() if key[0] != "_"}
    else:
        settings = default_settings(found) | given
    learns = bool(getattr(agent, "learns", True))
    return {
        "settings": plain(settings, other=_described, infinite=repr),
        "learns": learns,
        "seconds": float(getattr(agent, "seconds", 30 if learns else 5)),
        "max_episodes": getattr(agent, "max_episodes", None),
    }


def _described(value: Any) -> str:
    """A setting that is not plain data, such as a function, by its name and a digest."""
    return f"{getattr(value, '__name__', type(value).__name__)}@{_pickle_digest(cloudpickle.dumps(value))}"


def _pickle_digest(pickled: bytes) -> str:
    return hashlib.sha256(_CLASS_MARK.sub(b"", pickled)).hexdigest()[:16]
