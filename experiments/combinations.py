"""The solver against the simulator, on generated systems with several features at once.

Run as `python -m experiments.combinations [FIRST LAST]`, from a checkout. It prints a line for each system, and exits
with status 1 if the two routes disagree on one.
"""

import math
import sys
from importlib import import_module

from maintgym.errors import UnsupportedError

SYSTEMS = 120
DECISIONS = 200_000
SETTINGS = {"tolerance": 3e-3, "effort": 0.05}


def main(arguments: list[str]) -> int:
    """Check the systems with the numbers from the first up to the last."""
    combinations = import_module("tests.agents.exact.combinations")  # The suite runs a few of the same systems.
    first, last = map(int, arguments) if arguments else (0, SYSTEMS - 1)
    scores: list[float] = []
    refused, faulty = [], []
    for number in range(first, last + 1):
        system, label = combinations.generate(number)
        try:
            solution, comparisons, misjudged = combinations.check(system, DECISIONS, **SETTINGS)
        except UnsupportedError as error:
            refused.append(number)
            print(f"{number} ({label}): {error}", flush=True)
            continue
        if misjudged or not all(comparison.agrees for comparison in comparisons):
            faulty.append(number)
        scores += [comparison.difference / comparison.stderr for comparison in comparisons if comparison.stderr > 1e-9]
        differences = " and ".join(f"{one.difference:+.4f} ± {one.stderr:.4f}" for one in comparisons)
        print(f"{number} ({label}): optimum {solution.info['optimum']:.4f}, differences {differences}", flush=True)
    spread = math.sqrt(sum(score**2 for score in scores) / max(len(scores), 1))
    print(f"\nSolved {last + 1 - first - len(refused)}, and refused {len(refused)}.")
    print(f"In standard errors, the differences have the root mean square {spread:.2f}.")
    print(f"The routes disagree on: {', '.join(map(str, faulty)) or 'none'}.")
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
