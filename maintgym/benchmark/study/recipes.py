"""An agent in a form that can be sent to another machine, and told apart from every other agent."""

import ast
import hashlib
import importlib
import inspect
import pickle
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.metadata import packages_distributions
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import BaseModel

from maintgym.benchmark.agents import Agent, agent_file, find_agent, make_agent
from maintgym.errors import InputError
from maintgym.text import plain

__all__: list[str] = []

# cloudpickle marks each class that it sends by value with a random UUID.
_CLASS_MARK = re.compile(rb"\x8c [0-9a-f]{12}4[0-9a-f]{19}")


@dataclass(frozen=True)
class Recipe:
    """How to make an agent anywhere.

    Attributes:
        name: The agent's name without any folder.
        settings: All its settings as JSON data, the defaults too.
        code: A digest of its source, or of the agent itself if it was given as an object.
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
        """The agent. Afterwards its modules are forgotten, since another agent's may have the same names."""
        if not self.files:
            yield pickle.loads(self.pickled) if self.pickled else make_agent(self.name, **self.given)
            return
        with tempfile.TemporaryDirectory(prefix="maintgym-") as scratch:
            folder, search_path = self._unpack(Path(scratch)), list(sys.path)
            sys.path.insert(0, str(folder))
            importlib.invalidate_caches()
            try:
                yield make_agent(
                    f"{folder / next(iter(self.files))}:{self.name.rpartition(':')[2]}", **self.given
                )
            finally:
                sys.path[:] = search_path
                own = {str(folder / name) for name in self.files}
                for name, module in list(sys.modules.items()):
                    if inspect.ismodule(module) and vars(module).get("__file__") in own:
                        del sys.modules[name]

    def _unpack(self, scratch: Path) -> Path:
        """The original folder, which may hold the agent's data, if it is here and unchanged; else a copy."""
        home = Path(self.folder)
        try:
            if all((home / name).read_bytes() == source for name, source in self.files.items()):
                return home
        except OSError:
            pass
        for name, source in self.files.items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(source)
        return scratch.resolve()


def short_name(agent: Any) -> str:
    """What an agent is called in tables unless it has a label."""
    if not isinstance(agent, str):
        return (agent if inspect.isclass(agent) else type(agent)).__name__
    return agent.rpartition(":")[2] if ":" in agent else agent.strip().casefold()


def recipe_for(agent: Any, given: Mapping[str, Any]) -> Recipe:
    """The recipe of a named agent, a class or an object. A wrong name or setting is refused here."""
    try:
        return _named(agent, dict(given)) if isinstance(agent, str) else _object(agent, dict(given))
    except InputError:
        raise
    except Exception as error:  # The researcher's own code.
        raise InputError(f"agent '{short_name(agent)}' cannot be made: {_located(error)}") from error


def _located(error: BaseException) -> str:
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    known = trace and not isinstance(error, SyntaxError)
    place = (
        f" ({Path(trace.tb_frame.f_code.co_filename).name}, line {trace.tb_lineno})"
        if trace and known
        else ""
    )
    return f"{type(error).__name__}: {error}{place}"


def _named(name: str, given: dict[str, Any]) -> Recipe:
    agent, found, path = make_agent(name, **given), find_agent(name), agent_file(name)
    traits = _traits(agent, found, given)
    if path is None:
        name = name if ":" in name else short_name(name)
        return Recipe(name, code=_digest(_module_sources(found)), given=given, **traits)
    path = path.resolve()
    files = _sources(path, path.parent)
    name = f"{path.name}:{short_name(name)}"
    return Recipe(name, code=_digest(files), given=given, folder=str(path.parent), files=files, **traits)


def _object(found: Any, given: dict[str, Any]) -> Recipe:
    if given and not inspect.isclass(found):
        raise InputError(f"agent '{short_name(found)}' is already made: give its class to use settings")
    agent = found(**given) if inspect.isclass(found) else found
    if not hasattr(agent, "train"):
        raise InputError(f"an agent is a name or has a method train(system, seed), unlike {found!r:.80}")
    home = sys.modules.get(type(agent).__module__)
    by_value = home is not None and not _is_installed(home.__name__.partition(".")[0])
    if by_value:
        cloudpickle.register_pickle_by_value(home)
    try:
        pickled = cloudpickle.dumps(agent)
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(home)
    sources = "" if by_value else _digest(_module_sources(agent))
    code = _pickle_digest(pickled + sources.encode())
    return Recipe(short_name(agent), code=code, pickled=pickled, **_traits(agent, found, given))


@lru_cache
def _is_installed(package: str) -> bool:
    return package in packages_distributions()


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


def _module_sources(found: Any) -> dict[str, bytes]:
    """The files of an importable agent, as far as they belong to its own package."""
    module = inspect.getmodule(found if hasattr(found, "__qualname__") else type(found))
    if module is None or not getattr(module, "__file__", None) or not str(module.__file__).endswith(".py"):
        return {}
    path, package = Path(str(module.__file__)), module.__name__.partition(".")[0]
    depth = module.__name__.count(".") + (path.name == "__init__.py")
    if not depth:
        return {path.name: path.read_bytes()} if _is_installed(package) else _sources(path, path.parent)
    return _sources(path, path.parents[depth - 1], package)


def _sources(first: Path, root: Path, package: str = "") -> dict[str, bytes]:
    """A file and all that it imports from below `root`, a plain folder or that of the named package."""
    found: dict[Path, bytes] = {}
    waiting = [first]
    while waiting:
        path = waiting.pop()
        if path in found or not path.is_relative_to(root) or not path.is_file():
            continue
        found[path] = path.read_bytes()
        for level, words in _parse(found[path])[1]:
            if not level and package:
                if words[0] != package:
                    continue
                words = words[1:]
            elif not level and words[0] == "maintgym":  # A file at the top of a checkout.
                continue
            base = path.parents[level - 1] if level else root
            for count in range(1, len(words) + 1):
                module = base.joinpath(*words[:count])
                waiting += [module.with_suffix(".py"), module / "__init__.py"]
    return {path.relative_to(root).as_posix(): source for path, source in found.items()}


@lru_cache(maxsize=512)
def _parse(source: bytes) -> tuple[str, list[tuple[int, list[str]]]]:
    """The code without its comments, docstrings and layout; and the level and dotted name of each import."""
    tree = ast.parse(source)
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(0, alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            imports += [(node.level, [*module, alias.name]) for alias in node.names]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return ast.dump(tree), imports


def _digest(files: Mapping[str, bytes]) -> str:
    return hashlib.sha256(
        "".join(sorted(_parse(source)[0] for source in files.values())).encode()
    ).hexdigest()[:16]
