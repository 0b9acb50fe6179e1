"""The solver against the simulator, on generated systems with several features at once.

Run as `python -m experiments.combinations [FIRST LAST]`, from a checkout. It stores a row for each system, and
exits with status 1 if the two routes disagree on one.
"""

import math
import sys
from importlib import import_module

from experiments.store import ResultTable, Row
from maintgym.errors import UnsupportedError

SYSTEMS = 120
DECISIONS = 200_000
SETTINGS = {"tolerance": 3e-3, "effort": 0.05}

_DIFFERENCE = "difference"


def compare(number: int) -> Row:
    """For one system, by how many standard errors each simulated cost differs from the solver's."""
    combinations = import_module("tests.agents.exact.combinations")  # The suite runs a few of the same systems.
    comparison = import_module("tests.agents.exact.comparison")
    system, label = combinations.generate(number)
    row = {"number": number, "features": label}
    try:
        solution, comparisons, misjudged = comparison.check(system, DECISIONS, **SETTINGS)
    except UnsupportedError as error:
        return row | {"refusal": str(error)}
    row |= {"optimum": solution.info["optimum"], "agrees": not misjudged and all(one.agrees for one in comparisons)}
    for index, one in enumerate(comparisons, start=1):
        row[f"{_DIFFERENCE} {index}"] = one.difference / one.stderr if one.stderr > 1e-9 else None
    return row


def main(arguments: list[str]) -> int:
    """Check the systems with the numbers from the first up to the last."""
    first, last = map(int, arguments) if arguments else (0, SYSTEMS - 1)
    rows = ResultTable("combinations", ["number"]).record(map(compare, range(first, last + 1)))
    solved = [row for row in rows if "refusal" not in row]
    faulty = [str(row["number"]) for row in solved if not row["agrees"]]
    scores = [score for row in solved for key, score in row.items() if key.startswith(_DIFFERENCE) and score]
    spread = math.sqrt(sum(score**2 for score in scores) / max(len(scores), 1))
    print(f"Solved {len(solved)}, and refused {len(rows) - len(solved)}.")
    print(f"In standard errors, the differences have the root mean square {spread:.2f}.")
    print(f"The routes disagree on: {', '.join(faulty) or 'none'}.")
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
