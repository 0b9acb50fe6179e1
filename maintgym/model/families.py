"""The families of systems, by the `family` key of a system file."""

from maintgym.model.base_system import BaseSystem
from maintgym.model.finite import FiniteSystem
from maintgym.model.production import ProductionSystem
from maintgym.model.system import System

FAMILIES: dict[str, type[BaseSystem]] = {
    "components": System,
    "finite": FiniteSystem,
    "production": ProductionSystem,
}
