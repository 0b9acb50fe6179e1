"""How close the learners come to the best known cost, over seeds.

Run as `python -m experiments.learners [PART...]`. Each part prints a Markdown table, and replaces its own rows in
experiments/results/learners.csv. It uses two processes.
"""

import argparse
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import maintgym
from experiments.generated_systems import generate
from maintgym.benchmark.evaluation import simulate
from maintgym.engine.window import scoring_window
from maintgym.files import write_atomically
from maintgym.model import BaseSystem

RESULTS = Path(__file__).parent / "results" / "learners.csv"

# The SARSOP policies' costs in Bhustali, Morato, Papakonstantinou and Andriotis (arXiv 2603.11884).
SARSOP = {"HiddenOneOfFour": 50.41, "HiddenTwoOfFour": 138.59, "HiddenThreeOfFour": 303.93, "HiddenFourOfFour": 747.54}

# What one evaluation spends, in env steps times the entries of an observation.
_EVALUATION_WORK = 40_000_000


class Case(NamedTuple):
    """A learner on a catalogue system, or on the generated one of this number."""

    system: str | int
    agent: str
    seeds: int = 1
    steps: int | None = None


_LEARNERS = ("q-learning", "dqn", "sb3-dqn", "ppo")
PARTS = {
    "flagship": [Case("TwoOfThree", agent, 5) for agent in _LEARNERS[1:]] + [Case("TwoOfThree", "dqn", 5, 2_000_000)],
    "staged": [Case(name, "q-learning", 5) for name in ("StagedSeries", "StagedSeriesParallel", "Production")],
    "rare": [Case("WearSeries", "dqn", 5)],
    "generated": [Case(number, agent) for agent in _LEARNERS for number in range(6)],
    "hidden": [Case(name, "dqn") for name in SARSOP],
    "fleets": [Case(name, "dqn") for name in ("Fleet100", "Fleet10")],
}


def _load(system: str | int) -> BaseSystem:
    return generate(system) if isinstance(system, int) else maintgym.load(system)


def _score(system: BaseSystem, policy: Any) -> tuple[float, float]:
    length = system.steps if system.terminates else sum(scoring_window(system)[:2]) / system.interval
    episodes = int(_EVALUATION_WORK / (length * system.layout.size))
    # These problems' costs come from rare failures, so that they take more episodes to measure.
    result = simulate(system, policy, 400_000 if system.name in SARSOP else episodes, seed=0)
    return result.cost, result.stderr


def find_reference(name: str | int) -> tuple[str, float]:
    """What a system's learners are measured against, and its cost."""
    system = _load(name)
    if name in SARSOP:
        return "SARSOP", SARSOP[system.name]
    if system.name.startswith("Fleet"):
        return "opportunistic", _score(system, maintgym.train(system, "opportunistic"))[0]
    return "optimum", maintgym.train(system, "optimal").info["optimum"]


def run(case: Case, seed: int) -> dict[str, Any]:
    """Train once and score the policy."""
    system = _load(case.system)
    maintgym.train(system, case.agent, steps=100)  # Imports and compilation are no part of the time.
    began = time.process_time()
    policy = maintgym.train(system, case.agent, seed=seed, steps=case.steps)
    seconds = time.process_time() - began
    cost, stderr = _score(system, policy)
    keys = {"system": system.name, "agent": case.agent, "steps": policy.info["steps"]}
    return keys | {"cost": cost, "stderr": stderr, "cpu_seconds": seconds}


def measure(part: str, pool: ProcessPoolExecutor, most_seeds: int, agents: list[str]) -> pd.DataFrame:
    """A row per case: the means over its seeds, and the worst seed's gap."""
    cases = [case for case in PARTS[part] if case.agent in agents]
    runs = [[pool.submit(run, case, seed) for seed in range(min(case.seeds, most_seeds))] for case in cases]
    references = {name: pool.submit(find_reference, name) for name in dict.fromkeys(case.system for case in cases)}
    rows = []
    for case, futures in zip(cases, runs, strict=True):
        seeds = pd.DataFrame(future.result() for future in futures)
        against, reference = references[case.system].result()
        gaps = seeds["cost"] / reference - 1
        rows.append(
            {"part": part, **seeds.iloc[0][["system", "agent", "steps"]], "seeds": len(seeds)}
            | seeds[["cost", "stderr", "cpu_seconds"]].mean().to_dict()
            | {"against": against, "reference": reference, "gap": gaps.mean(), "worst_gap": gaps.max()}
        )
    return pd.DataFrame(rows)


def show(table: pd.DataFrame) -> None:
    """Print one part's rows, and each agent's worst gap if they cover several systems."""
    print("\n| System | Agent | Steps | Seeds | Cost | Against | Gap | Worst seed | CPU s |\n" + "|---" * 9 + "|")
    for row in table.itertuples():
        print(
            f"| {row.system} | `{row.agent}` | {row.steps / 1e6:.1f} M | {row.seeds} "
            f"| {row.cost:.5g} ± {row.stderr:.2g} | {row.against} {row.reference:.5g} "
            f"| {row.gap:+.1%} | {row.worst_gap:+.1%} | {row.cpu_seconds:.0f} |"
        )
    if table["system"].nunique() > 1:
        worst = table.groupby("agent", sort=False)["worst_gap"].max()
        print("\nWorst gap: " + ", ".join(f"`{agent}` {gap:+.1%}" for agent, gap in worst.items()), flush=True)


def store(table: pd.DataFrame, path: Path) -> None:
    """Put these rows in the place of earlier ones of the same part and agent."""
    if path.exists():
        old = pd.read_csv(path)
        replaced = old["part"].isin(table["part"]) & old["agent"].isin(table["agent"])
        table = pd.concat([old[~replaced], table])
    table = table.sort_values("part", key=lambda parts: parts.map(list(PARTS).index), kind="stable")
    write_atomically(path, table.to_csv(index=False, float_format="%.6g").encode())


def main() -> None:
    """Run the parts named on the command line, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--agents", nargs="+", choices=_LEARNERS, default=_LEARNERS)
    parser.add_argument("--seeds", type=int, choices=range(1, 6), default=5, help="the most seeds of a case")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--out", type=Path, default=RESULTS)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part '{unknown.pop()}': choose from {', '.join(PARTS)}")
    # Workers inherit these, so that CPU seconds count no idle threads.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"))
    with ProcessPoolExecutor(options.processes, multiprocessing.get_context("spawn")) as pool:
        for part in options.parts or PARTS:
            table = measure(part, pool, options.seeds, options.agents)
            if not table.empty:
                show(table)
                store(table, options.out)


if __name__ == "__main__":
    main()
