"""The built-in systems: one system file each, in a folder per source, named as the system is."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from maintgym.errors import InputError, suggest
from maintgym.model.unpaid import warn_of_unpaid_costs

if TYPE_CHECKING:
    from maintgym.model import BaseSystem

__all__ = ["load", "names"]

SystemLike = Union[str, os.PathLike[str], Mapping[str, Any], "BaseSystem"]


@cache
def _files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*/*.toml"))}


def names() -> list[str]:
    """The names of the built-in systems, source by source."""
    return list(_files())


def env_id(name: str) -> str:
    """A built-in system's Gymnasium id."""
    return f"maintgym/{name}-v0"


def load(system: SystemLike) -> "BaseSystem":
    """The description of a system, from a catalogue name or id (in any letter case), a path, or a description.

    A description may be a dict with the keys of a system file, as it is in an env's `spec`. A cost that
    is never paid brings an `UnpaidCostWarning`.
    """
    loaded = _load(system)
    warn_of_unpaid_costs(loaded)
    return loaded


def _load(system: SystemLike) -> "BaseSystem":
    from maintgym.model import BaseSystem, read_system  # Registering the ids must not wait for pydantic.
    from maintgym.model.files import system_from_dict

    if isinstance(system, BaseSystem):
        return system
    if isinstance(system, Mapping):
        return system_from_dict(system)
    if not isinstance(system, str | os.PathLike):
        raise InputError(f"a system is a catalogue name, a path or a description, not {system!r:.80}")
    if isinstance(system, str):
        for name, path in _files().items():
            if system.casefold() in (name.casefold(), env_id(name).casefold()):
                return read_system(path)
        if not Path(system).suffix and not os.path.exists(system):  # noqa: PTH110 - Path.exists can raise
            hint = suggest(system, names(), "maintgym list")
            raise InputError(f"'{system}' is neither a file nor a built-in system; {hint}")
    return read_system(system)
