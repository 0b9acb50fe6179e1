"""Finding what installed packages offer through entry points, without letting one replace another in silence."""

import warnings
from importlib.metadata import EntryPoint, entry_points

from maintgym.errors import InputError

_OWN_PACKAGES = ("maintgym", "maintgym_agents")


def is_built_in(module: str) -> bool:
    """Whether the module of this name is a part of maintgym."""
    return module.partition(".")[0] in _OWN_PACKAGES


def find_entry_point(group: str, name: str) -> EntryPoint | None:
    """The entry point of this name, or None if no package offers one.

    A built-in one wins over another package's, with a warning. If two other packages use the name, it is refused.
    """
    offers = {entry.value: entry for entry in entry_points(group=group, name=name)}
    ours = [entry for entry in offers.values() if is_built_in(entry.module)]
    others = sorted(entry.value for entry in offers.values() if entry not in ours)
    if ours and others:
        warnings.warn(
            f"'{name}' is built into maintgym, so {' and '.join(others)} is not used. "
            f"Give it another name in the entry-point group {group}.",
            stacklevel=2,
        )
    elif len(offers) > 1:
        raise InputError(
            f"the name '{name}' is used by both {' and '.join(sorted(offers))} in the entry-point group {group}: "
            "rename or uninstall one of them"
        )
    return next(iter(ours or offers.values()), None)
