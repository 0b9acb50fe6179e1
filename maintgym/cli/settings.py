"""Agents on the command line: their names, and their settings as `--set KEY=VALUE`."""

import tomllib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from maintgym.errors import InputError

if TYPE_CHECKING:
    from maintgym.model import BaseSystem


def number_or_text(text: str) -> float | str:
    """The number that a text stands for, or else the text."""
    try:
        return float(text)
    except ValueError:
        return text


def read_value(text: str) -> Any:
    """A value as TOML reads it, or else the text. A whole number may be written like `3e6`."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):  # Text needs no quotation marks on the command line.
        return text
    is_whole = isinstance(value, float) and value.is_integer() and "e" in text.lower()
    return int(value) if is_whole else value


def read_settings(assignments: Iterable[str], agent: str = "") -> dict[str, Any]:
    """The settings by their keys.

    Where there is only one `agent`, a key may still start with its name, as it must in `bench`.
    """
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: write it as KEY=VALUE")
        if agent and key.casefold().startswith(f"{agent.casefold()}."):
            key = key[len(agent) + 1 :]
        settings[key] = read_value(text)
    return settings


def agent_for(system: "BaseSystem", agent: str) -> str:
    """As in `bench`, the name `source` stands for the system's published policy."""
    if agent.casefold() != "source":
        return agent
    if not system.source_policy:
        raise InputError(
            f"{system.name} has no published policy ('source_policy'), so the agent 'source' is not defined for it: "
            "name another agent (see `maintgym list --agents`)"
        )
    return system.source_policy
