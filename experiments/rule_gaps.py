"""How far the tuned rules are above the optimum, on every built-in system that has one.

Run as `python -m experiments.rule_gaps [SYSTEM ...]`. It adds each result to `experiments/results/rule_gaps.csv` at
once, and skips those that are there. Systems that are named are measured again. It then writes the table of
docs/rules.md.
"""

import csv
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import maintgym
from experiments.regret import regret_of
from maintgym import catalog
from maintgym.catalog.references import Shipped, shipped_for
from maintgym.engine.window import scenario_steps
from maintgym.errors import UnsupportedError
from maintgym.files import write_atomically
from maintgym.text import to_csv

RESULTS = Path(__file__).parent / "results" / "rule_gaps.csv"
PAGE = Path(__file__).parents[1] / "docs" / "rules.md"
START, END = "<!-- This table is written by `python -m experiments.rule_gaps`. -->\n", "<!-- End of the table. -->\n"

CLASSICAL = ("opportunistic", "periodic")
"""The first of these that suits a system is tuned too, if `risk` refuses it or is further off than `CLOSE`."""

CLOSE = 0.03
WANTED_STDERR = 0.002
MEAN_STEPS, REGRET_STEPS = 2_000_000, 50_000
MORE_STEPS = 4

Row = dict[str, Any]


@cache
def _solution(name: str) -> Any:
    return maintgym.train(name, "optimal")


def gap_of(name: str, policy: Any, shipped: Shipped) -> Row:
    """The cost above the optimum as a share of it: by the mean cost, or by regret where that mean is too noisy."""
    steps = scenario_steps(policy.system)
    result = maintgym.evaluate(name, policy, round(MEAN_STEPS / steps))
    if result.stderr > WANTED_STDERR * shipped.value and shipped.is_worth_repeating:
        for factor in (1, MORE_STEPS):
            regret = regret_of(policy.system, policy, _solution(name), round(factor * REGRET_STEPS / steps))
            if regret.stderr <= WANTED_STDERR * shipped.value:
                break
        return {"gap": regret.value / shipped.value, "stderr": regret.stderr / shipped.value, "by": "regret"}
    return {"gap": result.cost / shipped.value - 1, "stderr": result.stderr / shipped.value, "by": "mean"}


def measure(name: str, agent: str, shipped: Shipped) -> Row | None:
    """The row of a rule that is tuned with default settings, or None if it refuses the system."""
    try:
        maintgym.evaluate(name, maintgym.train(name, agent, tune=False), 2)  # So that compiling is not timed.
    except UnsupportedError:
        return None
    start = time.process_time()
    policy = maintgym.train(name, agent)
    seconds = round(time.process_time() - start, 1)
    figures = {key: value if key == "by" else round(value, 5) for key, value in gap_of(name, policy, shipped).items()}
    return {"system": name, "rule": agent, **figures, "cpu_seconds": seconds}


def rows_of(name: str, shipped: Shipped) -> Iterator[Row]:
    """The rows of one system."""
    if risk := measure(name, "risk", shipped):
        yield risk
    if not risk or risk["gap"] > CLOSE:
        yield next(filter(None, (measure(name, agent, shipped) for agent in CLASSICAL)))


def table(rows: Sequence[Row], solved: Iterable[str]) -> str:
    """A line for each system with `risk` and the classical rule, and the counts of the better one's gaps."""

    def cell(row: Row | None) -> str:
        return f"{100 * row['gap']:.1f} ± {100 * row['stderr']:.1f}" if row else ""

    lines, gaps = ["| System | `risk` | Classical rule | By | Tuning, s |", "|---|--:|--:|---|--:|"], []
    for name in sorted({row["system"] for row in rows}):
        own = [row for row in rows if row["system"] == name]
        risk, other = (
            next((row for row in own if (row["rule"] == "risk") == is_risk), None) for is_risk in (True, False)
        )
        lines.append(f"| {name} | {cell(risk)} | {cell(other)} | {own[0]['by']} | {own[0]['cpu_seconds']:.0f} |")
        gaps.append(min(row["gap"] for row in own))
    within = [sum(gap <= limit for gap in gaps) for limit in (0.01, 0.03)]
    summary = f"Of {len(gaps)} systems, the better rule is within 1% on {within[0]}, and within 3% on {within[1]}."
    if missing := sorted(set(solved) - {row["system"] for row in rows}):
        summary += f"\nThese have no result yet: {', '.join(missing)}."
    return "\n".join([summary, "", *lines, "", ""])


def solved_systems() -> dict[str, Shipped]:
    """The built-in systems that have an optimum, with that."""
    found = {name: shipped_for(catalog.load(name)) for name in catalog.names()}
    return {name: shipped for name, shipped in found.items() if shipped and shipped.reference.is_optimum}


def stored_rows() -> list[Row]:
    """The results so far."""
    stored = csv.DictReader(RESULTS.read_text().splitlines()) if RESULTS.exists() else ()
    return [row | {key: float(row[key]) for key in ("gap", "stderr", "cpu_seconds")} for row in stored]


def write_page() -> None:
    """Put the stored results into the page."""
    page, text = PAGE.read_text(encoding="utf-8"), table(stored_rows(), solved_systems())
    write_atomically(PAGE, page[: page.index(START)] + START + "\n" + text + page[page.index(END) :])


def main(again: Sequence[str] = ()) -> None:
    """Measure the systems that are named, or else those that have no result yet."""
    rows, solved = stored_rows(), solved_systems()
    for name in set(again) - set(solved):
        sys.exit(f"'{name}' is no built-in system with an optimum; these are: {', '.join(solved)}")
    done = {row["system"] for row in rows}
    for name in again or [name for name in solved if name not in done]:
        found = list(rows_of(name, solved[name]))
        print(*found, sep="\n", flush=True)
        rows = [row for row in rows if row["system"] != name] + found
        write_atomically(RESULTS, to_csv(sorted(rows, key=lambda row: row["system"])))
    write_page()


if __name__ == "__main__":
    main(sys.argv[1:])
