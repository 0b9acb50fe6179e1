"""Each catalogue system's optimum beside the simulated cost of its policy, or else its lower bound.

Run as `python -m experiments.optimum [SYSTEM...]`. It prints Markdown tables, and exits with status 1 if a
simulation contradicts a computed value. `FourOfFive`, `EightAlike` and `ThirtyAlike` name the tests of size. It needs a
Unix system.
"""

import resource
import sys
import time
from typing import Any

import maintgym
from maintgym import catalog
from maintgym.benchmark.evaluation import Evaluation
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, System

DECISIONS = 500_000
EFFORTS = {"Fleet10": 6.0}
"""The systems that take more than the default `effort`."""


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


LARGE = {"FourOfFive": four_of_five, "EightAlike": eight_alike, "ThirtyAlike": thirty_alike}


def run(system: BaseSystem, agent: str, **settings: Any) -> tuple[dict[str, Any], float, Evaluation]:
    """What the agent found, its CPU seconds, and how its policy does."""
    began = time.process_time()
    policy = maintgym.train(system, agent, **settings)
    seconds = time.process_time() - began
    return policy.info, seconds, maintgym.evaluate(system, policy, max(DECISIONS // system.steps, 100))


def main(names: list[str]) -> int:
    """Print the tables."""
    bounds, refusals, contradicted = [], [], []
    print("| System | Optimum | Error estimate | Levels | CPU s | Its policy, simulated |\n|---|--:|--:|--:|--:|--:|")
    for name in names or [*catalog.names(), *LARGE]:
        system = LARGE[name]() if name in LARGE else maintgym.load(name)
        try:
            info, seconds, result = run(system, "optimal", effort=EFFORTS.get(name, 1.0))
        except UnsupportedError as error:
            bounds.append((system, error))
            continue
        levels = info["grids"][-1][0] if info.get("grids") else ""
        print(
            f"| {name} | {info['optimum']:.6g} | {round(info['optimum_error'], 9):.2g} | {levels} | {seconds:.1f} "
            f"| {result.cost:.5g} ± {result.stderr:.2g} |",
            flush=True,
        )
        if abs(result.cost - info["optimum"]) > 4 * result.stderr + info["optimum_error"]:
            contradicted.append(name)
    print("\n| System | Bound | From | CPU s |\n|---|--:|---|--:|")
    for system, reason in bounds:
        try:
            info, seconds, result = run(system, "relaxation", tune=False)
        except UnsupportedError:
            refusals.append(f"- {reason}")
            continue
        print(f"| {system.name} | {info['bound']:.5g} | {info['bound_from']} | {seconds:.1f} |", flush=True)
        if info["bound"] > result.cost + 4 * result.stderr:
            contradicted.append(system.name)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print("", *refusals, f"\nPeak memory {peak:.2f} GiB. Contradicted: {', '.join(contradicted) or 'none'}.", sep="\n")
    return 1 if contradicted else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
