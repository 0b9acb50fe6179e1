"""The program that runs each family of systems."""

import warnings

from maintgym.engine.program import Program
from maintgym.model import BaseSystem
from maintgym.model.families import FAMILIES, resolve
from maintgym.model.features import check_supported

_KEPT = 32
_recent: dict[tuple[str, bool], Program] = {}


def program_of(system: BaseSystem, timing: bool) -> Program:
    """A system's program. The last few are kept, since tuning asks for the same one thousands of times."""
    system.check_code()
    make_program = resolve(FAMILIES[system.family].program)
    supports = getattr(make_program, "supports", Program.supports)
    check_supported(system, {*supports, *_ignored_keys(system)}, "the simulator")
    key = (system.fingerprint, timing)
    program = _recent.get(key)
    if program is None:
        if len(_recent) >= _KEPT:
            _recent.clear()
        program = _recent[key] = make_program(system, timing)
    return program


def _ignored_keys(system: BaseSystem) -> list[str]:
    """The keys that a user's subclass adds, with a warning for each. Their wrappers may read them; we cannot."""
    added = [feature for feature in system.features.values() if feature.added_by_user]
    for feature in added:
        warnings.warn(
            f"the simulator ignores {feature.meaning} ({feature.evidence}); if the key changes neither dynamics nor "
            "costs, list it in the 'passive_keys' of its class",
            stacklevel=1,
        )
    return [feature.name for feature in added]
