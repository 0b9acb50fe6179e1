"""The one registry of the families of systems. It names each part, so that a system loads only its own family's."""

from pkgutil import resolve_name as resolve
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from maintgym.model.base_system import BaseSystem

__all__ = ["FAMILIES", "Family", "own_envs_of", "resolve"]


class Family(NamedTuple):
    """Where the parts of one family are. A reference is `module:name`, and `resolve` imports it.

    Attributes:
        description: Makes a system from the keys of its file.
        program: Makes the engine's program from a system and the flag `timing`.
        formulas: The module of its reliability formulas, if it has any.
        solver: The module of the agent `optimal` that solves it, if there is one.
        own_envs: The module that makes its envs and scores users' policies, if those use spaces other than ours.
    """

    description: str
    program: str
    formulas: str | None = None
    solver: str | None = None
    own_envs: str | None = None


_CUSTOM_PROGRAM = "maintgym.engine.custom:custom_program"

FAMILIES = {
    "components": Family(
        "maintgym.model.system:System",
        "maintgym.engine.components.program:ComponentProgram",
        "maintgym.analysis.reliability.components",
        solver="components",
    ),
    "custom": Family("maintgym.model.stored:read_custom", _CUSTOM_PROGRAM, solver="tabular"),
    "defects": Family(
        "maintgym.model.defects:DefectSystem",
        "maintgym.engine.defects:DefectProgram",
        "maintgym.analysis.reliability.defects",
    ),
    "finite": Family(
        "maintgym.model.finite:FiniteSystem",
        _CUSTOM_PROGRAM,
        "maintgym.analysis.reliability.tabular",
        solver="tabular",
    ),
    "gymnasium": Family(
        "maintgym.model.stored:read_gymnasium",
        "maintgym.envs.foreign.program:GymnasiumProgram",
        own_envs="maintgym.envs.foreign.native",
    ),
    "minimal-repair": Family(
        "maintgym.model.minimal_repair:MinimalRepairSystem",
        "maintgym.engine.units.minimal_repair:MinimalRepairProgram",
        "maintgym.analysis.reliability.units",
    ),
    "paths": Family(
        "maintgym.model.paths:PathSystem",
        "maintgym.engine.units.paths:PathProgram",
        "maintgym.analysis.reliability.paths",
    ),
    "production": Family(
        "maintgym.model.production:ProductionSystem",
        _CUSTOM_PROGRAM,
        "maintgym.analysis.reliability.tabular",
        solver="tabular",
    ),
    "random-threshold": Family(
        "maintgym.model.random_threshold:RandomThresholdSystem",
        "maintgym.engine.units.random_threshold:RandomThresholdProgram",
        "maintgym.analysis.reliability.units",
        solver="schedule",
    ),
}
"""By the `family` key of a system file."""


def own_envs_of(system: "BaseSystem") -> Any:
    """The module `own_envs` of a system's family, or None."""
    module = FAMILIES[system.family].own_envs
    return module and resolve(module)
