"""Each catalogue system's optimum beside the simulated cost of its policy, or else its lower bound.

Run as `python -m experiments.optimum [SYSTEM...]`. It prints Markdown tables, and exits with status 1 if a
simulation contradicts a computed value. `FourOfFive` names the test of size. It needs a Unix system.
"""

import resource
import sys
import time
from typing import Any

import maintgym
from maintgym import catalog
from maintgym.benchmark.evaluation import Evaluation
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem

LARGE = "FourOfFive"
DECISIONS = 500_000


def four_of_five() -> BaseSystem:
    """TwoOfThree with two more pumps, so that there are five unlike ones."""
    system: Any = maintgym.load("TwoOfThree")
    more = [pump.replace(name=f"{pump.name}2", limit=pump.limit + 2) for pump in system.components[:2]]
    return system.replace(name=LARGE, structure={"k": 4}, components=[*system.components, *more])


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
    for name in names or [*catalog.names(), LARGE]:
        system = four_of_five() if name == LARGE else maintgym.load(name)
        try:
            info, seconds, result = run(system, "optimal")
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
