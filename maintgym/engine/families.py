"""The program that runs each family of systems."""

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
    check_supported(system, getattr(make_program, "supports", Program.supports), "the simulator")
    key = (system.fingerprint, timing)
    program = _recent.get(key)
    if program is None:
        if len(_recent) >= _KEPT:
            _recent.clear()
        program = _recent[key] = make_program(system, timing)
    return program
