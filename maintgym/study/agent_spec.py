"""An agent in a form that can be sent to another machine, and told apart from every other agent."""

import inspect
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any

from pydantic import BaseModel

from maintgym.benchmark.agents import Agent, find_agent, make_agent
from maintgym.errors import InputError
from maintgym.text import plain
from maintgym.usercode.bundle import Bundle, Bundler, Opened
from maintgym.usercode.importing import located, reference_file
from maintgym.usercode.installed import distributions_of
from maintgym.usercode.pickling import value_digest
from maintgym.usercode.sources import SourceFinder, top_level

# Guesses at the training time of an agent that gives none.
_LEARNER_SECONDS = 30
_OTHER_SECONDS = 5


@dataclass(frozen=True)
class AgentSpec:
    """How to make an agent anywhere.

    Attributes:
        name: The agent's name without any folder.
        settings: All its settings as JSON data, the defaults too.
        code: A digest of its source, and of the agent itself if it was given as a class or an object.
        learns: Whether it is trained with every seed of a study.
        seconds: A guess at its training time, so that long runs can start first.
        max_episodes: The most scenarios that it asks to be scored on.
        bundle: The agent's name, class or object and the settings to call it with, with their code and data.
    """

    name: str
    settings: dict[str, Any]
    code: str
    learns: bool
    seconds: float
    max_episodes: int | None
    bundle: Bundle = field(repr=False)


def agent_from(opened: Opened) -> Agent:
    """The agent of a spec's opened bundle."""
    agent, settings = opened.value
    if isinstance(agent, str):
        return make_agent(agent, **settings)
    return agent(**settings) if isinstance(agent, type) else agent


def short_name(agent: Any) -> str:
    """What an agent is called in tables unless it has a label."""
    if not isinstance(agent, str):
        return (agent if inspect.isclass(agent) else type(agent)).__name__
    return agent.rpartition(":")[2] if ":" in agent else agent.strip().casefold()


def default_settings(factory: Any) -> dict[str, Any]:
    """The defaults of an agent's class or factory."""
    if inspect.isclass(factory) and issubclass(factory, BaseModel):
        return dict(factory.model_construct())
    parameters = inspect.signature(factory).parameters.values() if callable(factory) else ()
    return {entry.name: entry.default for entry in parameters if entry.default is not entry.empty}


def study_bundler() -> Bundler:
    """A bundler that knows maintgym's plug-ins. It leaves out maintgym itself, which counts for every run anyway."""
    agents: dict[str, list[str]] = {}
    for entry in entry_points(group="maintgym.agents"):
        agents.setdefault(entry.name, []).append(entry.module)
    rules = [entry.module for entry in entry_points(group="maintgym.rules")]
    policies = [entry.module for entry in entry_points(group="maintgym.policies")]

    def plugins(text: str) -> list[str]:
        """The modules that code which holds this string may load through entry points."""
        if text == "maintgym.rules":
            return rules
        if text.endswith(".zip"):  # A policy file can be of any kind.
            return policies
        return agents.get(text.strip().casefold(), [])

    # A library's models are scored by its adapter, which the agent itself never imports.
    adapter = entry_points(group="maintgym.adapters")["stable-baselines3"].module
    finder = SourceFinder(
        ignores=lambda name: name == "maintgym",
        editable=["maintgym_agents"],
        plugins=plugins,
        companions=dict.fromkeys(("stable_baselines3", "sb3_contrib"), adapter),
    )
    return Bundler(finder)


def agent_spec(agent: Any, settings: Mapping[str, Any], bundler: Bundler) -> AgentSpec:
    """The spec of a named agent, a class or an object. A wrong name or setting is refused here."""
    try:
        if isinstance(agent, str):
            return _spec_of_name(agent, dict(settings), bundler)
        return _spec_of_object(agent, dict(settings), bundler)
    except InputError:
        raise
    except Exception as error:  # The researcher's own code.
        raise InputError(f"agent '{short_name(agent)}' cannot be made: {located(error)}") from error


def _spec_of_name(name: str, given: dict[str, Any], bundler: Bundler) -> AgentSpec:
    path = reference_file(name)
    if path is not None:
        stored_name = f"{path.resolve().name}:{short_name(name)}"
    else:
        stored_name = name if ":" in name else short_name(name)
    editable = [top_level(name.rpartition(":")[0])] if path is None and ":" in name else []
    # Only the agent can tell its defaults, which may name further files. So it is made once, as a worker would make it.
    with bundler.bundle((name, given), code=[name], editable=editable).opened(check=False) as opened:
        current_name, given = opened.value
        agent = make_agent(current_name, **given)
        factory = find_agent(current_name)
        tracked = _tracked_settings(agent, factory, given)
        passed = given
        if factory is not agent:  # A default that names a file is passed too, so that a worker can point it to a copy.
            passed = {key: value for key, value in tracked.items() if bundler.has_movable_path(value)} | given
        bundle = bundler.bundle((name, passed), code=[name], settings=tracked, editable=editable)
        return _spec(stored_name, bundle.sources.digest, bundle, agent, _all_settings(agent, factory, given))


def _spec_of_object(factory: Any, given: dict[str, Any], bundler: Bundler) -> AgentSpec:
    if given and not inspect.isclass(factory):
        raise InputError(f"agent '{short_name(factory)}' is already made: give its class to use settings")
    agent = factory(**given) if inspect.isclass(factory) else factory
    if not hasattr(agent, "train"):
        raise InputError(
            f"an agent should be a name, or an object with a method train(system, seed), not {factory!r:.80}"
        )
    module = type(agent).__module__
    is_installed = bool(distributions_of(top_level(module)))
    by_value = [module] if module in sys.modules and not is_installed else []
    bundle = bundler.bundle(
        (factory, given),
        settings=_tracked_settings(agent, factory, given),
        by_value=by_value,
        editable=[top_level(module)] if is_installed else [],
    )
    code = bundle.sources.digest + value_digest((factory, given), by_value=by_value)
    return _spec(short_name(agent), code, bundle, agent, _all_settings(agent, factory, given))


def _spec(name: str, code: str, bundle: Bundle, agent: Any, settings: dict[str, Any]) -> AgentSpec:
    learns = bool(getattr(agent, "learns", True))
    return AgentSpec(
        name=name,
        settings=plain(settings, other=_describe, infinite=repr),
        code=code,
        learns=learns,
        seconds=float(getattr(agent, "seconds", _LEARNER_SECONDS if learns else _OTHER_SECONDS)),
        max_episodes=getattr(agent, "max_episodes", None),
        bundle=bundle,
    )


def _all_settings(agent: Any, factory: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The settings that are stored with a run."""
    if isinstance(agent, BaseModel):
        return agent.model_dump()
    if factory is agent:
        return {key: value for key, value in getattr(agent, "__dict__", {}).items() if not key.startswith("_")}
    return default_settings(factory) | given


def _tracked_settings(agent: Any, factory: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The settings whose files count: all but those that the agent lists as `untracked`."""
    settings = getattr(agent, "__dict__", {}) if factory is agent else default_settings(factory) | given
    untracked = getattr(agent, "untracked", ())
    if isinstance(untracked, str):
        untracked = [untracked]
    return {key: value for key, value in settings.items() if key not in untracked}


def _describe(value: Any) -> str:
    """A setting that is not plain data, such as a function, by its name and a digest."""
    return f"{getattr(value, '__name__', type(value).__name__)}@{value_digest(value)}"
