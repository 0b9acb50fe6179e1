"""The built-in systems: one system file each, in a folder per source, named as the system is.

A file `Name.variants.toml` stands for many systems that differ in a few keys.
"""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from maintgym.catalog.generated import REPORTING_SEEDS, generate, generated_by_name
from maintgym.catalog.variants import SUFFIX, Variants, read_variants
from maintgym.errors import InputError, suggest

if TYPE_CHECKING:
    from maintgym.model import BaseSystem

__all__ = ["REPORTING_SEEDS", "generate", "load", "names"]

SystemLike = Union[str, os.PathLike[str], Mapping[str, Any], "BaseSystem", type["BaseSystem"]]

_ENTRY_POINTS = "maintgym.systems"


@cache
def _entries() -> dict[str, Path | Variants]:
    """Each system's own file, or the variants that it is one of."""
    entries: dict[str, Path | Variants] = {}
    for path in sorted(Path(__file__).parent.glob("*/*.toml")):
        if path.name.endswith(SUFFIX):
            variants = read_variants(path)
            entries |= dict.fromkeys(variants.keys, variants)
        else:
            entries[path.stem] = path
    return entries


def names(
    *,
    features: str | Iterable[str] = (),
    without: str | Iterable[str] = (),
    min_components: int | None = None,
    max_components: int | None = None,
) -> list[str]:
    """List the names of the built-in systems, source by source.

    Args:
        features: Only the systems that have all these features, such as `"lives"`. A family is a feature too.
        without: Only those that have none of these.
        min_components: Only those with at least so many components. A model of one unit counts as 1.
        max_components: Only those with at most so many.

    Returns:
        The names. Without arguments, no system is read.

    Raises:
        InputError: A feature is unknown.

    Examples:
        >>> from maintgym import catalog
        >>> "TwoOfThree" in catalog.names()
        True
        >>> catalog.names(features="production")
        ['Production']
    """
    if (features, without, min_components, max_components) == ((), (), None, None):
        return list(_entries())
    from maintgym.catalog.selection import Selection

    selection = Selection.of(features, without, min_components, max_components)
    return [name for name, system in built_in_systems().items() if selection.takes(system)]


@cache
def built_in_systems() -> Mapping[str, "BaseSystem"]:
    """Every built-in system by its name, read once."""
    return {name: _load(name) for name in _entries()}


def by_file(systems: Iterable["BaseSystem"]) -> list[tuple[Variants | None, list["BaseSystem"]]]:
    """Built-in systems with the variants of each file together. A system with a file of its own has None for those."""
    groups = groupby(systems, key=lambda system: _entries()[system.name])
    return [(entry if isinstance(entry, Variants) else None, list(members)) for entry, members in groups]


def env_id(name: str) -> str:
    """A built-in system's Gymnasium id."""
    return f"maintgym/{name}-v0"


def load(system: SystemLike) -> "BaseSystem":
    """Load the description of a system.

    Args:
        system: A catalogue name or id, or the name of a system that is generated (`Generated7`) or that a package has
            installed, in any letter case; the path of a system file; `file.py:Name` or `module:Name`; a description, or
            its class if no parameter is required; or a dict with the keys of a system file, as in an env's `spec`.

    Returns:
        The description, which is frozen. Its method `replace` gives a copy with other values.

    Raises:
        InputError: The name is unknown, the file cannot be read, or one of its keys is wrong.

    Warns:
        UnpaidCostWarning: The system names a cost that is never paid.

    Examples:
        >>> import maintgym
        >>> system = maintgym.load("TwoOfThree")
        >>> system.component_names, system.horizon
        (('pump-a', 'pump-b', 'pump-c'), 50.0)
        >>> system.replace(horizon=None).criterion
        'long-run'
    """
    from maintgym.model.unpaid import warn_of_unpaid_costs  # `import maintgym` must not wait for the whole model.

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
    if isinstance(system, type) and issubclass(system, BaseSystem):
        return _from_code(system, system.__name__)
    if not isinstance(system, str | os.PathLike):
        hint = (
            "; for a Gymnasium env, use maintgym.from_gymnasium" if callable(system) or hasattr(system, "step") else ""
        )
        raise InputError(f"a system should be a catalogue name, a path or a description, not {system!r:.80}{hint}")
    if isinstance(system, str):
        for name, entry in _entries().items():
            if system.casefold() in (name.casefold(), env_id(name).casefold()):
                return system_from_dict(entry.keys[name]) if isinstance(entry, Variants) else read_system(entry)
    text = os.fspath(system)
    if not os.path.exists(text):  # noqa: PTH110 - Path.exists can raise
        if ":" in text and text.rpartition(":")[2].isidentifier():
            from maintgym.usercode.importing import load_reference

            return _from_code(load_reference(text, "system"), text)
        if isinstance(system, str) and not Path(system).suffix:
            return generated_by_name(system) or _installed(system)
    if text.endswith(".py"):
        raise InputError(f"'{text}' is a Python file, so add the name of the system in it, as in {text}:MySystem")
    return read_system(system)


def installed_names() -> list[str]:
    """The names of the systems that packages offer through the entry-point group `maintgym.systems`."""
    from importlib.metadata import entry_points

    return sorted(entry_points(group=_ENTRY_POINTS).names)


def _installed(wanted: str) -> "BaseSystem":
    from maintgym.plugins import find_entry_point

    for name in installed_names():
        if name.casefold() == wanted.casefold() and (entry := find_entry_point(_ENTRY_POINTS, name)):
            return _from_code(entry.load(), name)
    hint = suggest(wanted, [*names(), *installed_names()], "maintgym list")
    raise InputError(f"'{wanted}' is neither a file nor a built-in system; {hint}")


def _from_code(offered: Any, name: str) -> "BaseSystem":
    """A system, from itself, its class, or a function that returns it."""
    from maintgym.model import BaseSystem

    try:
        system = offered() if callable(offered) else offered
    except InputError as error:
        raise InputError(f"system '{name}': {error}") from error.__cause__
    if not isinstance(system, BaseSystem):
        raise InputError(
            f"'{name}' gives {system!r:.60}, which is not a system: write a subclass of maintgym.CustomSystem, or "
            "for a Gymnasium env, name the result of maintgym.from_gymnasium(...)"
        )
    return system
