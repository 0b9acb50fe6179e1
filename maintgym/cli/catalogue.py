"""`maintgym list` and `maintgym describe`."""

import inspect
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from maintgym.cli.output import JsonFlag, SystemArgument, flag, print_facts, print_json, print_table
from maintgym.errors import InputError
from maintgym.terminal import plain_console
from maintgym.text import SCORES, plain, printable

if TYPE_CHECKING:
    from maintgym.model import BaseSystem


_MOST_WRAPPED = 20
"""In a longer list, a terminal gets one line for each system, and the variants of one file are shown as one."""

_MOST_TABLES = 15
"""Of more repeated tables than this, `describe` shows the first ones and the last."""


def list_all(
    feature: Annotated[
        list[str] | None, flag("Only systems with all these features, such as lives,travel.", metavar="NAME,...")
    ] = None,
    without: Annotated[list[str] | None, flag("Only systems with none of these features.", metavar="NAME,...")] = None,
    min_components: Annotated[int | None, flag("Only systems with at least N components.", metavar="N")] = None,
    max_components: Annotated[int | None, flag("Only systems with at most N components.", metavar="N")] = None,
    by_feature: Annotated[
        bool, typer.Option("--by-feature", help="List the features, each with the systems that have it.")
    ] = False,
    agents: Annotated[bool, typer.Option("--agents", help="List the agents instead.")] = False,
    json: JsonFlag = False,
) -> None:
    """List the built-in systems, or the installed agents."""
    is_filtered = any(value is not None for value in (feature or None, without or None, min_components, max_components))
    if agents:
        if is_filtered or by_feature:
            raise InputError("--agents can only be combined with --json, because the other flags choose systems")
        _list_agents(json)
        return
    from maintgym import catalog

    names = catalog.names(
        features=feature or (), without=without or (), min_components=min_components, max_components=max_components
    )
    systems = [catalog.built_in_systems()[name] for name in names]
    if by_feature:
        _list_features(systems, json)
    else:
        # The code of installed systems is not run just to list them, so their features are not known.
        _list_systems(systems, [] if is_filtered else catalog.installed_names(), json)


def _list_systems(systems: list["BaseSystem"], installed: list[str], json: bool) -> None:
    from maintgym import catalog
    from maintgym.model.summary import by_source, summarise

    if json:
        keys = ("name", "id", "family", "criterion", "source", "source_policy", "description", "components")
        rows = []
        for system in systems:
            facts = summarise(system) | {"id": catalog.env_id(system.name)}
            rows.append({key: facts[key] for key in keys} | {"features": list(system.features)})
        print_json({"systems": rows, "installed": installed})
        return
    is_short = len(systems) <= _MOST_WRAPPED
    sections = {source: _rows(found, join_variants=not is_short) for source, found in by_source(systems).items()}
    if installed:
        sections["Installed packages"] = [(name, "", "") for name in installed]
    if sections:
        _print_sections(sections, wrap=is_short)
    total = len(catalog.names())
    if len(systems) < total:
        print(f"{len(systems)} of {total} systems. `maintgym list --by-feature` shows which have each feature.")
    else:
        print(f"{total} systems. Choose with --feature, --without, --min-components and --max-components.")


def _rows(systems: list["BaseSystem"], join_variants: bool) -> list[tuple[str, str, str]]:
    """The name, the number of components and the description of each system."""
    from maintgym import catalog
    from maintgym.model.summary import component_count

    rows = []
    for variants, members in catalog.by_file(systems):
        sizes = [component_count(system) for system in members]
        if variants and join_variants:
            rows.append((f"{variants.stem}...", f"{min(sizes):,}-{max(sizes):,}", variants.description))
            rows.append((f"  {len(members)} of {variants.pattern}", "", ""))
        else:
            rows += [(one.name, f"{size:,}", one.description) for one, size in zip(members, sizes, strict=True)]
    return rows


def _print_sections(sections: dict[str, list[tuple[str, str, str]]], wrap: bool) -> None:
    """Print each source, and under it the name, the number of components and the description of its systems."""
    console = plain_console()
    name_width = max((len(name) for rows in sections.values() for name, size, _ in rows if size), default=0)
    console.print(f"{'Source and system':<{name_width + 2}}   Size  Description", style="dim")
    for source, rows in sections.items():
        console.print(source, style="bold")
        for name, size, description in rows:
            start = f"  {printable(name):<{name_width}}  {size:>5}  "
            room = max(console.width - len(start), 20)
            if not console.is_terminal:
                lines = [description]
            else:
                lines = textwrap.wrap(description, room, max_lines=None if wrap else 1, placeholder=" ...")
            print((start + f"\n{' ' * len(start)}".join(lines)).rstrip())
    print()


def _list_features(systems: list["BaseSystem"], json: bool) -> None:
    from maintgym.model.known_features import FEATURES

    having = {name: [system.name for system in systems if name in system.features] for name in sorted(FEATURES)}
    if json:
        rows = [{"name": name, "meaning": FEATURES[name].meaning, "systems": found} for name, found in having.items()]
        print_json({"features": rows})
    else:
        cells = [[name, FEATURES[name].meaning, len(found), "".join(found[:1])] for name, found in having.items()]
        print_table(["Feature", "Meaning", "Systems", "Example"], cells, left=(0, 1, 3))


def _list_agents(json: bool) -> None:
    from maintgym.benchmark.agents import agent_names, find_agent
    from maintgym.study.agent_spec import default_settings

    rows: list[dict[str, Any]] = []
    for name in agent_names():
        try:
            found = find_agent(name)
        except (ImportError, AttributeError) as error:  # One broken plug-in must not hide the others.
            rows.append({"name": name, "description": f"Cannot be loaded: {error}", "settings": {}})
        else:
            description = (inspect.getdoc(found) or "").partition("\n")[0]
            rows.append(
                {"name": name, "description": description, "settings": plain(default_settings(found), other=str)}
            )
    if json:
        print_json({"agents": rows})
    else:
        cells = [[row["name"], row["description"], ", ".join(row["settings"])] for row in rows]
        print_table(["Agent", "Description", "Settings"], cells, left=(0, 1, 2))


def describe(
    system: SystemArgument,
    toml: Annotated[
        bool, typer.Option("--toml", help="Print the system as a system file, which you can copy and edit.")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Check a system, and show its spaces, its score, its features and its keys."""
    import tomli_w

    from maintgym import catalog
    from maintgym.catalog.references import reference_keys, shipped_reference
    from maintgym.model.explanations import explain_features
    from maintgym.model.files import system_to_dict
    from maintgym.model.summary import summarise

    loaded = catalog.load(system)
    facts = summarise(loaded)
    keys = system_to_dict(loaded)
    explanations = explain_features(loaded)
    reference = shipped_reference(loaded)
    if json:
        print_json(facts | {"explanations": explanations, "reference": reference_keys(reference), "system": keys})
        return
    if toml:
        print(tomli_w.dumps(system_to_dict(loaded, pin_code=False)), end="")
        return
    print_facts(
        loaded.name,
        {
            "Description": loaded.description,
            "Source": loaded.source + (f" (its policy: {loaded.source_policy})" if loaded.source_policy else ""),
            "Score": f"{SCORES[loaded.criterion]}, {facts['episode']}",
            "Family": loaded.family,
            "Components": f"{facts['components']:,}" if loaded.component_names else "",
            "Observation": f"{loaded.layout.size} numbers: {facts['observation_text']}",
            "Action": facts["action_text"],
            "Reward": f"-cost / {loaded.cost_scale:g}",
            **(reference.facts() if reference else {}),
        },
    )
    if explanations:
        print()
        print_facts("Features", explanations)
    print()
    hidden = (*facts, "format", "stored", "fit")
    shown = {key: value for key, value in keys.items() if key not in hidden and value is not None}
    print_facts("Keys (--toml prints the file)", dict(line for key in shown for line in _lines(key, shown[key])))


def _lines(key: str, value: Any) -> list[tuple[str, str]]:
    """A line for a key, or for each of its repeated tables."""
    if _are_tables(value):
        lines = [
            (f"{key} {entry.get('name', number)}", _inline(_without(entry, ["name"]), nested=False) or "(defaults)")
            for number, entry in enumerate(value, start=1)
        ]
        if len(lines) > _MOST_TABLES:
            lines[_MOST_TABLES - 2 : -1] = [(f"{key} ...", f"{len(lines) - _MOST_TABLES + 1:,} more")]
        return lines
    repeated = [inner for inner in value if _are_named_tables(value[inner])] if isinstance(value, dict) else []
    below = [line for inner in repeated for line in _lines(f"{key} {inner}", value[inner])]
    return [(key, _inline(_without(value, repeated) if repeated else value, nested=False)), *below]


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(entry, dict) for entry in value)


def _are_named_tables(value: Any) -> bool:
    return _are_tables(value) and all("name" in entry for entry in value)


def _without(table: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _inline(value: Any, *, nested: bool = True) -> str:
    if isinstance(value, dict):
        text = _joined([f"{key} {_inline(entry)}" for key, entry in value.items()], most=30)
        return f"({text})" if nested else text
    if isinstance(value, list):
        return f"[{_joined(list(map(_inline, value)), most=8)}]"
    return f"{value:g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)


def _joined(entries: list[str], most: int) -> str:
    return ", ".join(entries if len(entries) <= most else [*entries[:3], "...", entries[-1]])
