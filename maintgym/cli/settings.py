"""Agents on the command line: their names, and their settings as `--set KEY=VALUE`."""

import tomllib
from collections.abc import Iterable
from typing import Any

from maintgym.errors import InputError


def read_settings(assignments: Iterable[str], agent: str = "") -> dict[str, Any]:
    """Each value is read as in TOML, or else as text. A whole number may be written like `3e6`.

    Where there is only one `agent`, a key may still start with its name, as it must in `bench`.
    """
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: write it as KEY=VALUE")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = text
        whole = isinstance(value, float) and value.is_integer() and "e" in text.lower()
        if agent and key.casefold().startswith(f"{agent.casefold()}."):
            key = key[len(agent) + 1 :]
        settings[key] = int(value) if whole else value
    return settings


def agent_for(system: Any, agent: str) -> str:
    """As in `bench`, the name `source` stands for the system's published policy."""
    if agent.casefold() != "source":
        return agent
    if not system.source_policy:
        raise InputError(
            f"{system.name} has no published policy ('source_policy'), so the agent 'source' is not defined for it: "
            "name another agent (see `maintgym list --agents`)"
        )
    return system.source_policy
