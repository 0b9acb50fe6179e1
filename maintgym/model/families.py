"""The one registry of the families of systems. It names each part, so that a system loads only its own family's."""

import pkgutil
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from maintgym.model.base_system import BaseSystem


class Family(NamedTuple):
    """Where the parts of one family are. A reference is `module:name`, and `resolve` imports it.

    Attributes:
        description: Makes a system from the keys of its file.
        program: Makes the engine's program from a system and the flag `timing`.
        formulas: The module of its reliability formulas, if it has any.
        solver: The module of the agent `optimal` that solves it, if there is one.
        own_envs: The module that makes its envs and scores users' policies, if those use spaces other than ours.
        check: Yields a sentence for each mistake that `maintgym.check` finds in a system.
        file_keys: The keys that name another file. In a system file, such a path counts from that file's folder.
    """

    description: str
    program: str
    formulas: str | None = None
    solver: str | None = None
    own_envs: str | None = None
    check: str = "maintgym.checking.check:process_problems"
    file_keys: tuple[str, ...] = ()


_CUSTOM_PROGRAM = "maintgym.engine.custom:custom_program"

FAMILIES = {
    "components": Family(
        "maintgym.model.system:System",
        "maintgym.engine.components.program:ComponentProgram",
        "maintgym.analysis.reliability.components",
        solver="methods",
    ),
    "custom": Family(
        "maintgym.model.stored:read_custom",
        _CUSTOM_PROGRAM,
        solver="tabular",
        check="maintgym.checking.custom:problems",
    ),
    "defects": Family(
        "maintgym.model.defects:DefectSystem",
        "maintgym.engine.defects:DefectProgram",
        "maintgym.analysis.reliability.defects",
    ),
    "fatigue": Family(
        "maintgym.model.fatigue.system:FatigueSystem",
        _CUSTOM_PROGRAM,
        check="maintgym.checking.custom:problems",
        file_keys=("table_file",),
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
        check="maintgym.checking.foreign:problems",
    ),
    "minimal-repair": Family(
        "maintgym.model.minimal_repair:MinimalRepairSystem",
        "maintgym.engine.units.minimal_repair:MinimalRepairProgram",
        "maintgym.analysis.reliability.minimal_repair",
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
        "maintgym.analysis.reliability.random_threshold",
        solver="schedule",
    ),
}
"""By the `family` key of a system file."""


def resolve(reference: str) -> Any:
    """Import one of the parts that this module names."""
    return pkgutil.resolve_name(reference)


def own_envs_of(system: "BaseSystem") -> Any:
    """The module `own_envs` of a system's family, or None."""
    module = FAMILIES[system.family].own_envs
    return module and resolve(module)
