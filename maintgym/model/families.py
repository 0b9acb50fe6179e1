"""The families of systems, by the `family` key of a system file."""

from maintgym.model.base_system import BaseSystem
from maintgym.model.defects import DefectSystem
from maintgym.model.finite import FiniteSystem
from maintgym.model.minimal_repair import MinimalRepairSystem
from maintgym.model.paths import PathSystem
from maintgym.model.production import ProductionSystem
from maintgym.model.random_threshold import RandomThresholdSystem
from maintgym.model.system import System

FAMILIES: dict[str, type[BaseSystem]] = {
    "components": System,
    "defects": DefectSystem,
    "finite": FiniteSystem,
    "minimal-repair": MinimalRepairSystem,
    "paths": PathSystem,
    "production": ProductionSystem,
    "random-threshold": RandomThresholdSystem,
}
