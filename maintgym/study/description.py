"""What a study is: the keys of a study file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from maintgym import catalog
from maintgym.benchmark.evaluation import MAX_EPISODES
from maintgym.errors import InputError
from maintgym.files import PathLike, marked_encoding, read_bytes
from maintgym.model.base import Description, Name, fold, fold_keys
from maintgym.model.changes import dotted
from maintgym.model.files import MAX_BYTES
from maintgym.study.core_suite import CORE_SYSTEMS
from maintgym.usercode.importing import reference_file

MAX_SEEDS = 1000
ALL, CORE = "all", "core"


def _seed_list(seeds: Any) -> Any:
    if isinstance(seeds, list | tuple | range):
        if len(set(map(repr, seeds[: MAX_SEEDS + 1]))) < len(seeds[: MAX_SEEDS + 1]):
            raise ValueError("the same seed is given twice")
        return tuple(seeds[: MAX_SEEDS + 1])
    if type(seeds) is not int or not 1 <= seeds <= MAX_SEEDS:
        raise ValueError(f"should be a count from 1 to {MAX_SEEDS}, or a list of seeds, not {seeds!r}")
    return tuple(range(seeds))


def _flat(table: Any) -> Any:
    return dotted(table) if isinstance(table, Mapping) else table


Seed = Annotated[int, Field(strict=True, ge=0, lt=2**32)]
Seeds = Annotated[tuple[Seed, ...], Field(min_length=1, max_length=MAX_SEEDS), BeforeValidator(_seed_list)]
Episodes = Annotated[int, Field(strict=True, ge=2, le=MAX_EPISODES)]
Labels = Annotated[tuple[str, ...], Field(min_length=1)]
Sweep = Annotated[dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(_flat)]


class AgentEntry(Description):
    """An agent in a study.

    Attributes:
        name: An installed name, `file.py:Class` or `module:Class`; in Python also an agent itself.
            `"source"` stands for each system's `source_policy`.
        systems: The labels of the study's systems that it runs on. By default all.
        sweep: Settings with a list of values each. Every combination becomes an agent of its own.
        seeds: In place of the study's.
        episodes: The most scenarios, for a policy that is slow to evaluate.
    """

    name: Any
    label: Name | None = None
    systems: Labels | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    sweep: Sweep = Field(default_factory=dict)
    seeds: Seeds | None = None
    episodes: Episodes | None = None


class SystemEntry(Description):
    """A system in a study.

    Attributes:
        name: A catalogue name, a path or `file.py:Name`; in Python also a description.
        changes: New values for keys of the system file, by their dotted names.
        sweep: Such keys with a list of values each. Every combination becomes a system of its own.
        agents: The labels of the study's agents that run here. By default all do.
        settings: For an agent's label, the settings that differ here.
        episodes: In place of the study's.
        stored: Whether to show the results of our agents that the package holds for a system of the core suite.
    """

    name: Any
    label: Name | None = None
    changes: Annotated[dict[str, Any], BeforeValidator(_flat)] = Field(default_factory=dict)
    sweep: Sweep = Field(default_factory=dict)
    agents: Labels | None = None
    settings: dict[str, dict[str, Any]] = Field(default_factory=dict)
    episodes: Episodes | None = None
    stored: bool = False


class Study(Description):
    """Systems, agents and seeds.

    Attributes:
        systems: `"all"` stands for the catalogue's systems that have no entry of their own. `"core"` stands
            likewise for those of the core suite, with their stored results.
        agents: There may be none if every system has stored results.
        seeds: The training seeds, or their number. An agent that does not learn gets only the first.
        episodes: The scenarios on which each policy is scored. By default, about five million steps' worth.
        evaluation_seed: The seed of those scenarios.
        references: Add the optimum (or else a lower bound) and the source's policy even if no listed agent gives them.
    """

    format: Literal[1] = 1
    name: Name = "study"
    systems: tuple[SystemEntry, ...] = Field(min_length=1)
    agents: tuple[AgentEntry, ...]
    seeds: Seeds = (0,)
    episodes: Episodes | None = None
    evaluation_seed: Seed = 0
    references: bool = True

    @field_validator("systems")
    @classmethod
    def _spell_out_groups(cls, entries: tuple[SystemEntry, ...]) -> tuple[SystemEntry, ...]:
        for group, names in (CORE, CORE_SYSTEMS), (ALL, catalog.names()):
            named = {fold(entry.name) for entry in entries if isinstance(entry.name, str)}
            rest = [name for name in names if fold(name) not in named]
            entries = tuple(
                member
                for entry in entries
                for member in (_members(entry, rest) if is_named(entry.name, group) else [entry])
            )
        return entries


def is_named(system: Any, group: str) -> bool:
    """Whether a system of a study is the name of this group of systems."""
    return isinstance(system, str) and fold(system) == group


def _members(group: SystemEntry, names: list[str]) -> list[SystemEntry]:
    stored = group.stored if "stored" in group.model_fields_set else is_named(group.name, CORE)
    return [group.replace(name=name, stored=stored) for name in names]


def study_from(keys: Mapping[str, Any]) -> Study:
    """The study that a file's keys describe. It may have both a list `agents` and tables `[[agent]]`."""
    try:
        folded = fold_keys(keys)
        for key in ("system", "agent"):
            entries = [*_listed(folded.get(f"{key}s", ())), *_listed(folded.pop(key, ()))]
            folded[f"{key}s"] = [table for entry in entries for table in _tables(entry)]
    except ValueError as error:
        raise InputError(str(error)) from None
    if not folded["systems"]:
        raise InputError("the study has no system: give a list 'systems', or tables [[system]]")
    study = Study(**folded)
    if not study.agents and not all(entry.stored for entry in study.systems):
        raise InputError("the study has no agent: give a list 'agents', or tables [[agent]]")
    return study


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _tables(entry: Any) -> list[Any]:
    """An entry is a bare name, or a table whose `name` may be a list of names."""
    table = fold_keys(entry) if isinstance(entry, Mapping) else {"name": entry}
    return [{**table, "name": name} for name in _listed(table["name"])] if "name" in table else [table]


def read_study(path: PathLike) -> Study:
    """The study in a TOML file. Its paths count from the file's folder, and it is named after the file."""
    content = read_bytes(path, MAX_BYTES)
    folder = Path(path).parent
    try:
        keys = fold_keys(tomllib.loads(content.decode(marked_encoding(content) or "utf-8")))
        study = study_from({"name": Path(path).stem, **keys})
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML in UTF-8: {error}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return study.replace(
        systems=[entry.replace(name=_system_beside(folder, entry.name)) for entry in study.systems],
        agents=[entry.replace(name=_reference_beside(folder, entry.name)) for entry in study.agents],
    )


def _system_beside(folder: Path, name: Any) -> Any:
    if isinstance(name, str) and ":" in name and name.rpartition(":")[2].isidentifier():
        return _reference_beside(folder, name)
    is_path = isinstance(name, str) and Path(name).suffix
    return str(folder / name) if is_path else name


def _reference_beside(folder: Path, name: Any) -> Any:
    """`file.py:Name` counts from the folder, and so does `module:Name` if the folder has that module."""
    if not isinstance(name, str) or ":" not in name:
        return name
    home, _, attribute = name.rpartition(":")
    if home.endswith(".py"):
        return f"{folder / home}:{attribute}"
    beside = f"{folder / home.replace('.', '/')}.py:{attribute}"
    return beside if reference_file(beside) else name
