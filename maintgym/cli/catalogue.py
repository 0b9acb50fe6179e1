"""`maintgym list` and `maintgym describe`."""

import inspect
from typing import Annotated, Any

import typer

from maintgym.cli.output import JsonFlag, SystemArgument, print_facts, print_json, print_table
from maintgym.text import SCORES, plain


def list_all(
    agents: Annotated[bool, typer.Option("--agents", help="List the agents instead.")] = False, json: JsonFlag = False
) -> None:
    """List the built-in systems, or the installed agents."""
    if agents:
        _list_agents(json)
        return
    from maintgym import catalog
    from maintgym.model.summary import summarise

    rows = [{"id": catalog.env_id(name), **summarise(catalog.load(name))} for name in catalog.names()]
    keys = ("name", "id", "family", "criterion", "source", "source_policy", "description")
    installed = catalog.installed_names()  # Their code is not run just to list them.
    if json:
        print_json({"systems": [{key: row[key] for key in keys} for row in rows], "installed": installed})
    else:
        cells = [[row["name"], row["source"].split(",")[0], row["description"]] for row in rows]
        cells += [[name, "Installed package", ""] for name in installed]
        print_table(["System", "Source", "Description"], cells, left=(0, 1, 2))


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
    toml: Annotated[bool, typer.Option("--toml", help="Print it as a system file, to start your own from.")] = False,
    json: JsonFlag = False,
) -> None:
    """Check a system, and show its spaces, its score and its keys."""
    import tomli_w

    from maintgym import catalog
    from maintgym.model.files import system_to_dict
    from maintgym.model.summary import summarise

    loaded = catalog.load(system)
    facts = summarise(loaded)
    keys = system_to_dict(loaded)
    if json:
        print_json(facts | {"system": keys})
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
            "Features": ", ".join(loaded.features),
            "Observation": f"{loaded.layout.size} numbers: {facts['observation_text']}",
            "Action": facts["action_text"],
            "Reward": f"-cost / {loaded.cost_scale:g}",
        },
    )
    print()
    shown = {key: value for key, value in keys.items() if key not in (*facts, "format", "stored") and value is not None}
    print_facts("Keys (--toml prints the file)", dict(line for key in shown for line in _lines(key, shown[key])))


def _lines(key: str, value: Any) -> list[tuple[str, str]]:
    """A line for a key, or for each of its repeated tables."""
    if isinstance(value, list) and value and all(isinstance(entry, dict) and "name" in entry for entry in value):
        return [
            (f"{key} {entry['name']}", _inline({k: v for k, v in entry.items() if k != "name"}, nested=False))
            for entry in value
        ]
    return [(key, _inline(value, nested=False))]


def _inline(value: Any, *, nested: bool = True) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{key} {_inline(entry)}" for key, entry in value.items())
        return f"({text})" if nested else text
    if isinstance(value, list):
        entries = list(map(_inline, value))
        return f"[{', '.join(entries if len(entries) <= 8 else [*entries[:3], '...', entries[-1]])}]"
    return f"{value:g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)
