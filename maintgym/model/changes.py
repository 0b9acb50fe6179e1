"""Changing a system by the dotted names of its file's keys, such as `component.pump-a.wear.scale`."""

from collections.abc import Mapping
from typing import Any

from maintgym.errors import InputError, suggest
from maintgym.model.base import fold
from maintgym.model.base_system import BaseSystem
from maintgym.model.files import system_from_dict, system_to_dict


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables as one table of dotted keys. TOML reads an unquoted `costs.setup` as nested."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            flat |= {f"{key}.{inner}": entry for inner, entry in dotted(value).items()}
        else:
            flat[key] = value
    return flat


def changed(system: BaseSystem, changes: Mapping[str, Any]) -> BaseSystem:
    """A validated copy with new values. Pick a repeated table by name, by number from 1, or all by `*`."""
    keys = system_to_dict(system)
    has_own_code = keys.pop("stored", None) is not None
    for path, value in changes.items():
        try:
            _put(keys, path.split("."), value)
        except InputError as error:
            raise InputError(f"key '{path}': {error}") from None
    if has_own_code:  # Another class may have the same name.
        return system.replace(**{key: value for key, value in keys.items() if key not in ("format", "class")})
    return system_from_dict(keys)


def _put(node: dict[str, Any] | list[Any], steps: list[str], value: Any) -> None:
    table: Any = node
    if isinstance(node, list):  # A name may have dots of its own.
        names = {fold(entry.get("name", "")) for entry in node if isinstance(entry, dict)}
        size = max((n for n in range(1, len(steps) + 1) if fold(".".join(steps[:n])) in names), default=1)
        steps = [".".join(steps[:size]), *steps[size:]]
    for place in _places(node, steps[0]):
        if len(steps) == 1:
            table[place] = value
            continue
        if not isinstance(node.get(place) if isinstance(node, dict) else table[place], dict | list):
            table[place] = {}
        _put(table[place], steps[1:], value)


def _places(node: dict[str, Any] | list[Any], step: str) -> list[Any]:
    if isinstance(node, dict):
        spellings = (fold(step), fold(step).removesuffix("s"))  # Python's `components` is the file's `component`.
        return [next((key for word in spellings for key in node if fold(key) == word), fold(step))]
    if step == "*":
        return list(range(len(node)))
    names = [entry.get("name", "") if isinstance(entry, dict) else "" for entry in node]
    if found := [index for index, name in enumerate(names) if name and fold(name) == fold(step)]:
        return found
    if step.isdecimal() and 1 <= int(step) <= len(node):
        return [int(step) - 1]
    remedy = suggest(step, filter(None, names)) if any(names) else f"give a number from 1 to {len(node)}"
    raise InputError(f"there is no '{step}'; {remedy}")
