"""A study spelled out: every system of every sweep, the agents that run on it, and their jobs."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from maintgym import catalog
from maintgym.benchmark.agents import agent_names
from maintgym.catalog.references import Shipped, shipped_for
from maintgym.engine.families import program_of
from maintgym.engine.window import fewer_episodes, scenario_steps
from maintgym.errors import InputError, suggest
from maintgym.model import BaseSystem
from maintgym.model.base import first_repeated, fold
from maintgym.model.changes import changed
from maintgym.model.families import own_envs_of
from maintgym.study.agent_spec import AgentSpec, agent_spec, short_name, study_bundler
from maintgym.study.core_suite import StoredResults, stored_results
from maintgym.study.description import AgentEntry, Study, SystemEntry
from maintgym.study.environment import current_environment
from maintgym.study.jobs import Job
from maintgym.text import plain

MAX_RUNS = 100_000
OPTIMUM_AGENT, BOUND_AGENT, SOURCE_AGENT = "optimal", "relaxation", "source"


@dataclass(frozen=True)
class PlannedEntry:
    """An agent on one system, with a job for each seed. If not `listed`, it is only a reference."""

    label: str
    agent: str
    swept: dict[str, Any]
    jobs: list[Job]
    listed: bool = True


@dataclass(frozen=True)
class PlannedCase:
    """One system of a study, the values that were changed to make it, and what the package holds for it.

    Attributes:
        shipped: Its optimum or bound.
        stored: The runs of our agents, if the study asks for them.
    """

    label: str
    system: BaseSystem
    changes: dict[str, Any]
    episodes: int
    shipped: Shipped | None
    stored: StoredResults | None = None
    entries: list[PlannedEntry] = field(default_factory=list)


def default_episodes(system: BaseSystem) -> int:
    """About five million steps, and fewer with a long observation.

    That is between 1,000 and 100,000 scenarios, or at least 200 where a long life makes each of them long.
    A system that runs in plain Python gets a twentieth of the steps.
    """
    steps = system.steps if system.terminates else scenario_steps(system)
    fewest = fewer_episodes(system, 1000)
    count = min(max(5e6 / (steps * max(1, system.layout.size / 8)), fewest), 100_000)
    if _runs_in_python(system):
        count = max(min(count, 2.5e5 / steps), 200)
    return int(float(f"{count:.1g}"))


def _runs_in_python(system: BaseSystem) -> bool:
    if own_envs_of(system):
        return True
    return system._own_keys() is not None and program_of(system, False).in_python


class Plan:
    """The cases of a study. Making it checks every system, agent and setting, before anything runs."""

    def __init__(self, study: Study) -> None:
        self.study = study
        _check_size(study)
        self.environment = current_environment()
        self._bundler = study_bundler()
        self._specs: dict[tuple[Any, str], AgentSpec] = {}
        self._installed = agent_names()
        self.cases: list[PlannedCase] = []
        systems = []
        for entry in study.systems:
            for case in self._cases(entry):
                self._add_agents(case, entry)
                self.cases.append(case)
                systems.append(entry.label or case.system.name)
        for agent in study.agents:
            _check_known(agent.systems or (), systems, f"agent '{short_name(agent.name)}': the study has no system")
        _check_labels([case.label for case in self.cases], "system")
        for case in self.cases:
            if case.stored and not case.entries:
                continue  # Nothing is run here, so nothing needs a reference.
            if case.shipped is None:
                self.add_reference(case, OPTIMUM_AGENT)
            elif case.shipped.is_worth_repeating:
                self.add_reference(case, case.shipped.agent, case.shipped)
            if not case.stored:
                self.add_reference(case, case.system.source_policy)

    def add_reference(self, case: PlannedCase, agent: str, shipped: Shipped | None = None) -> None:
        """Run an installed agent on a case for comparison, unless it runs there anyway.

        A solver is run as it was for the `shipped` value.
        """
        agent = fold(agent)
        missing = all(entry.agent != agent for entry in case.entries)
        if self.study.references and missing and agent in self._installed:
            labels = [entry.label for entry in case.entries]
            labels += [entry["label"] for entry in case.stored.entries] if case.stored else []
            taken = _is_among(agent, labels)
            label = f"{agent} (reference)" if taken else agent
            entry = AgentEntry(name=agent, episodes=shipped.most_episodes(case.system) if shipped else None)
            jobs = self._jobs(case, entry, label, shipped.settings if shipped else {})
            case.entries.append(PlannedEntry(label, agent, {}, jobs, listed=False))

    def _cases(self, entry: SystemEntry) -> Iterator[PlannedCase]:
        base = catalog.load(entry.name)
        name = entry.label or base.name
        if not (entry.label or entry.changes or entry.sweep) and any(case.label == name for case in self.cases):
            name = entry.name if isinstance(entry.name, str) else name  # An edited copy that kept its name.
        for swept in _combinations(entry.sweep):
            changes = entry.changes | swept
            label = _labelled(name, swept if entry.label else changes)
            try:
                system = changed(base, changes) if changes else base
            except InputError as error:
                raise InputError(f"system '{label}': {error}") from None
            stored = stored_results(system, self.study.evaluation_seed) if entry.stored else None
            episodes = (
                entry.episodes or self.study.episodes or (stored.episodes if stored else default_episodes(system))
            )
            shipped = shipped_for(system) if self.study.references else None
            yield PlannedCase(label, system, plain(changes, other=str), episodes, shipped, stored)

    def _add_agents(self, case: PlannedCase, entry: SystemEntry) -> None:
        agents = [(agent.label or short_name(agent.name), agent) for agent in self.study.agents]
        named = (*(entry.agents or ()), *entry.settings)
        _check_known(named, [name for name, _ in agents], f"system '{case.label}': the study has no agent")
        here = {fold(label): settings for label, settings in entry.settings.items()}
        chosen = [
            (name, agent)
            for name, agent in agents
            if _is_among(name, entry.agents) and _is_among(entry.label or case.system.name, agent.systems)
        ]
        for name, agent in chosen:
            settings = agent.settings | here.get(fold(name), {})
            if fold(agent.name) == SOURCE_AGENT:
                source = fold(case.system.source_policy)
                if not source or any(fold(other.name) == source for _, other in chosen):
                    continue
                name = agent.label or source
                agent = agent.replace(name=source)
            for swept in _combinations(agent.sweep):
                label = _labelled(name, swept)
                jobs = self._jobs(case, agent, label, settings | swept)
                case.entries.append(PlannedEntry(label, jobs[0].agent.name, plain(swept, other=str), jobs))
        _check_labels([entry.label for entry in case.entries], "agent")

    def _jobs(self, case: PlannedCase, agent: AgentEntry, label: str, settings: Mapping[str, Any]) -> list[Job]:
        name = agent.name if isinstance(agent.name, str) else id(agent.name)
        key = (name, json.dumps(plain(settings, other=id, infinite=repr)))
        if key not in self._specs:
            self._specs[key] = agent_spec(agent.name, settings, self._bundler)
        spec = self._specs[key]
        seeds = agent.seeds or (self.study.seeds if spec.learns else self.study.seeds[:1])
        episodes = min(case.episodes, agent.episodes or spec.max_episodes or case.episodes)
        title = f"{case.label}: {label}"
        return [
            Job(
                system=case.system,
                agent=spec,
                seed=seed,
                episodes=episodes,
                evaluation_seed=self.study.evaluation_seed,
                title=f"{title}, seed {seed}" if len(seeds) > 1 else title,
                environment=self.environment,
                data=spec.bundle.data.digests,
            )
            for seed in seeds
        ]


def _combinations(sweep: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def _labelled(name: str, values: Mapping[str, Any]) -> str:
    return f"{name} ({', '.join(f'{key}={value}' for key, value in values.items())})" if values else name


def _is_among(label: str, labels: Iterable[str] | None) -> bool:
    return labels is None or fold(label) in map(fold, labels)


def _check_known(labels: Iterable[str], known: list[str], complaint: str) -> None:
    for label in labels:
        if not _is_among(label, known):
            raise InputError(f"{complaint} '{label}'; {suggest(label, known)}")


def _check_size(study: Study) -> None:
    def points(entry: AgentEntry | SystemEntry) -> int:
        return math.prod(map(len, entry.sweep.values()))

    runs = sum(map(points, study.systems)) * sum(
        points(agent) * len(agent.seeds or study.seeds) for agent in study.agents
    )
    if runs > MAX_RUNS:
        raise InputError(f"the study has {runs:,} runs, over the limit of {MAX_RUNS:,}: split it")


def _check_labels(labels: list[str], what: str) -> None:
    if (label := first_repeated(labels)) is not None:
        raise InputError(f"the {what} '{label}' is listed twice: remove one, or give it a 'label' in a study")
