"""The families of systems, by the `family` key of a system file."""

from maintgym.model.base_system import BaseSystem
from maintgym.model.defects import DefectSystem
from maintgym.model.finite import FiniteSystem
from maintgym.model.production import ProductionSystem
from maintgym.model.system import System

FAMILIES: dict[str, type[BaseSystem]] = {
    "components": System,
    "defects": DefectSystem,
    "finite": FiniteSystem,
    "production": ProductionSystem,
}
