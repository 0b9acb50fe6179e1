"""The program that runs each family of systems."""

from importlib import import_module

from maintgym.engine.program import Program
from maintgym.model import BaseSystem
from maintgym.model.features import check_supported

# By name, so that a system loads only its own family's code.
PROGRAMS = {
    "components": "maintgym.engine.components.program:ComponentProgram",
    "defects": "maintgym.engine.defects:DefectProgram",
    "finite": "maintgym.engine.tabular:TabularProgram",
    "minimal-repair": "maintgym.engine.units.minimal_repair:MinimalRepairProgram",
    "paths": "maintgym.engine.units.paths:PathProgram",
    "production": "maintgym.engine.tabular:TabularProgram",
    "random-threshold": "maintgym.engine.units.random_threshold:RandomThresholdProgram",
}

_KEPT = 32
_recent: dict[tuple[str, bool], Program] = {}


def program_of(system: BaseSystem, timing: bool) -> Program:
    """A system's program. The last few are kept, since tuning asks for the same one thousands of times."""
    module, name = PROGRAMS[system.family].split(":")
    make_program = getattr(import_module(module), name)
    check_supported(system, getattr(make_program, "supports", None), "the simulator")
    key = (system.fingerprint, timing)
    program = _recent.get(key)
    if program is None:
        if len(_recent) >= _KEPT:
            _recent.clear()
        program = _recent[key] = make_program(system, timing)
    return program
