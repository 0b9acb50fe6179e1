"""Systems outside the catalogue that test how large a system `optimal` can solve."""

from typing import Any

import maintgym
from experiments.store import RESULTS
from maintgym.model import BaseSystem, System

SIZES_FOLDER = RESULTS / "sizes"
"""Their reference values, which are not shipped."""


def four_of_five() -> BaseSystem:
    """TwoOfThree with two more pumps, so that there are five unlike ones."""
    system: Any = maintgym.load("TwoOfThree")
    more = [pump.replace(name=f"{pump.name}2", limit=pump.limit + 2) for pump in system.components[:2]]
    return system.replace(name="FourOfFive", structure={"k": 4}, components=[*system.components, *more])


def eight_alike() -> BaseSystem:
    """Eight of the intake pumps of Fleet10, with its shocks and its crew. Six must run."""
    system: Any = maintgym.load("Fleet10")
    return system.replace(name="EightAlike", structure={"k": 6}, components=[system.components[0].replace(count=8)])


def thirty_alike() -> BaseSystem:
    """Thirty parts with four stages, of which twenty-four must work, and a crew for ten."""
    matrix = [[0.85, 0.1, 0.04, 0.01], [0, 0.8, 0.15, 0.05], [0, 0, 0.75, 0.25], [0, 0, 0, 1]]
    keys: dict[str, Any] = {
        "name": "ThirtyAlike",
        "horizon": 50,
        "structure": {"k": 24},
        "costs": {"setup": 150, "system_failure": 1500},
        "limits": {"crew": 10},
        "action": [
            {"name": "repair", "stages_back": 1, "cost": 15},
            {"name": "replace", "keep": 0, "cost": 35, "corrective_cost": 60},
        ],
        "component": [{"name": "part", "count": 30, "wear": {"process": "markov", "matrix": matrix}}],
    }
    return System(**keys)


SIZE_TESTS = {"FourOfFive": four_of_five, "EightAlike": eight_alike, "ThirtyAlike": thirty_alike}
