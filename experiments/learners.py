"""How close an agent comes to the optimum, by regret, over systems and seeds.

    python -m experiments.learners dqn TwoOfThree rare --seeds 3
    python -m experiments.learners ppo tuning --set steps=3e5 --out results/trial.csv

Each run is stored as soon as it ends, by default in experiments/results/learners/AGENT.csv. The same command resumes,
and prints the table. A stored run does not know the code that made it: after a change to the agent, give --again.
Optimal policies are kept in results/optimal/, so each system is solved once.
"""

import argparse
import itertools
import json
import math
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import maintgym
from experiments.store import RESULTS, ROOT, ResultTable, Row, as_markdown
from maintgym import catalog
from maintgym.benchmark import make_agent
from maintgym.catalog.references import shipped_for
from maintgym.cli.settings import read_settings
from maintgym.engine.window import scenario_steps
from maintgym.model import BaseSystem
from maintgym.study.agent_spec import short_name

SOLUTIONS = ROOT / "results" / "optimal"

# The SARSOP policies' costs in Bhustali, Morato, Papakonstantinou and Andriotis (arXiv 2603.11884).
SARSOP = {"HiddenOneOfFour": 50.41, "HiddenTwoOfFour": 138.59, "HiddenThreeOfFour": 303.93, "HiddenFourOfFour": 747.54}

GROUPS = {
    "generated": [f"Generated{seed}" for seed in catalog.REPORTING_SEEDS],
    "second-twenty": [f"Generated{seed + len(catalog.REPORTING_SEEDS)}" for seed in catalog.REPORTING_SEEDS],
    "tuning": [f"Generated{seed}" for seed in range(20)],
    "demo": ["StagedSeries", "Production", "TwoOfThree"],
    "rare": ["WearSeries", "SealedSeries", "StagedParallel"],
    "hidden": list(SARSOP),
    "fleets": ["Fleet10", "Fleet100"],
}
"""Besides these, `solved` stands for every built-in system whose optimum takes at most 30 seconds to find."""

_QUICK_SOLUTION = {"tolerance": 1e-3, "effort": 0.2}
_REGRET_STEPS = 300_000
_PLAIN_MEAN_WORK = 200_000_000  # Env steps times the entries of an observation.
_KEY = ["system", "settings", "seed"]


def system_names(words: Sequence[str]) -> list[str]:
    """The systems that these names of systems and of groups stand for."""
    names = []
    for word in words:
        if word == "solved":
            names += [name for name, system in catalog.built_in_systems().items() if _is_quickly_solved(system)]
        else:
            names += GROUPS.get(word, [word])
    return list(dict.fromkeys(names))


def _is_quickly_solved(system: BaseSystem) -> bool:
    shipped = shipped_for(system)
    return shipped is not None and shipped.reference.is_optimum and shipped.is_worth_repeating


def solution_of(system: BaseSystem) -> Any:
    """The system's optimal policy, or None if that takes long to find or cannot be found."""
    shipped = shipped_for(system)
    if shipped and not _is_quickly_solved(system):
        return None
    path = SOLUTIONS / f"{system.fingerprint}.zip"
    if path.exists():
        return maintgym.load_policy(path)
    try:
        solution = maintgym.train(system, "optimal", **(shipped.settings if shipped else _QUICK_SOLUTION))
    except maintgym.UnsupportedError as error:
        print(f"No regret for {system.name}: {error}")
        return None
    SOLUTIONS.mkdir(parents=True, exist_ok=True)
    solution.save(path)
    return solution


def score(system: BaseSystem, policy: Any, solution: Any, regret_steps: int = _REGRET_STEPS) -> dict[str, Any]:
    """A policy's gap: by regret if there is a solution, and else by its mean cost against the best known one."""
    if solution is not None:
        episodes = math.ceil(regret_steps / scenario_steps(system))
        regret = maintgym.evaluate(system, policy, episodes, regret=solution).regret
        assert regret is not None
        against, reference, excess, stderr = "optimum", regret.optimum, regret.value, regret.stderr
    else:
        episodes = math.ceil(_PLAIN_MEAN_WORK / (scenario_steps(system) * system.layout.size))
        result = maintgym.evaluate(system, policy, episodes)
        against, reference = _best_known(system, episodes)
        excess, stderr = result.cost - reference, result.stderr
    return {"against": against, "reference": reference, "gap": excess / reference, "gap_stderr": stderr / reference}


def _best_known(system: BaseSystem, episodes: int) -> tuple[str, float]:
    if system.name in SARSOP:
        return "SARSOP", SARSOP[system.name]
    shipped = shipped_for(system)
    if shipped and (best := shipped.reference.best_known):
        return best.agent, best.cost
    return "threshold", maintgym.evaluate(system, maintgym.train(system, "threshold"), episodes).cost


def train_timed(system: BaseSystem, agent: str, settings: Mapping[str, Any], seed: int) -> tuple[Any, float]:
    """A policy, and the CPU seconds of its training. For an agent with `steps`, compilation is left out."""
    if hasattr(make_agent(agent, **settings), "steps"):
        maintgym.train(system, agent, **{**settings, "steps": 100})
    began = time.process_time()
    policy = maintgym.train(system, agent, seed=seed, **settings)
    return policy, time.process_time() - began


def measure(
    agent: str, names: Sequence[str], settings: Mapping[str, Any], seeds: int, path: Path, *, again: bool = False
) -> pd.DataFrame:
    """A row for each system and seed. The runs that the file lacks are made and added to it, seed by seed."""
    stored = ResultTable(path, _KEY)
    systems = [maintgym.load(name) for name in names]
    label = json.dumps(settings, sort_keys=True)
    if again:
        forgotten = {(system.name, label, seed) for system in systems for seed in range(seeds)}
        stored.replace(row for row in stored.read() if tuple(row[name] for name in _KEY) not in forgotten)
    rows: list[Row] = []
    for seed, system in itertools.product(range(seeds), systems):
        run = {"system": system.name, "settings": label, "seed": seed, "fingerprint": f"#{system.fingerprint}"}
        if found := stored.find(**run):
            rows += found
            continue
        try:
            policy, seconds = train_timed(system, agent, settings, seed)
        except maintgym.UnsupportedError as error:
            print(f"Skipped {system.name}: {error}")
            continue
        run |= {"steps": policy.info.get("steps", 0), "cpu_seconds": seconds}
        run |= score(system, policy, solution_of(system))
        stored.put(run)
        rows.append(run)
        print(f"{system.name}, seed {seed}: {run['gap']:+.2%} in {seconds:.1f} s", flush=True)
    return pd.DataFrame(rows)


def table(runs: pd.DataFrame) -> str:
    """The runs as a Markdown table with a row for each system. The error is that of the scenarios of one run."""
    rows = []
    for name, seeds in runs.groupby("system", sort=False):
        first, mean = seeds.iloc[0], seeds.mean(numeric_only=True)
        rows.append(
            {
                "System": name,
                "Against": f"{first['against']} {first['reference']:.5g}",
                "Steps": f"{mean['steps'] / 1e6:.1f} M",
                "Seeds": len(seeds),
                "Gap": f"{mean['gap']:.2%} ± {mean['gap_stderr']:.2%}",
                "Worst seed": f"{seeds['gap'].max():.2%}",
                "CPU s": round(float(mean["cpu_seconds"]), 1),
            }
        )
    gaps = runs.groupby("system")["gap"].mean()
    summary = f"The median gap is {gaps.median():.2%}, and the largest is {gaps.max():.2%} ({gaps.idxmax()})."
    return f"{as_markdown(rows)}\n{summary}"


def main() -> None:
    """Measure the agent that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("agent", help="a name from `maintgym list --agents`, or file.py:Class")
    parser.add_argument("systems", nargs="+", metavar="SYSTEM", help=f"a system, or {', '.join(GROUPS)} or solved")
    parser.add_argument("--seeds", type=int, default=3, help="trainings on each system")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting of the agent")
    parser.add_argument("--again", action="store_true", help="forget the stored results of these runs")
    parser.add_argument("--out", type=Path, help="the CSV file of the runs")
    options = parser.parse_args()
    path = options.out or RESULTS / "learners" / f"{short_name(options.agent)}.csv"
    try:
        settings = read_settings(options.set, options.agent)
        runs = measure(options.agent, system_names(options.systems), settings, options.seeds, path, again=options.again)
    except maintgym.InputError as error:
        parser.error(str(error))
    if runs.empty:
        parser.error("no run was made")
    print(f"\n{table(runs)}")


if __name__ == "__main__":
    main()
