"""Planned and learned policies against the best tuned rule on the fleets, paired on the same scenarios.

Run as `python -m experiments.fleets [SYSTEM...] [--agents ...]`. It prints a Markdown table, and replaces those
systems' rows in experiments/results/fleets.csv.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import maintgym
from maintgym.benchmark import training_seed
from maintgym.benchmark.evaluation import simulate
from maintgym.files import write_atomically
from maintgym.text import measured, to_markdown

RESULTS = Path(__file__).parent / "results" / "fleets.csv"
EPISODES = {"Fleet10": 20_000, "Fleet100": 4_000}
RULES = ("periodic", "threshold", "opportunistic")
CONTENDERS = ("lookahead",)

# The rule to beat gets more than its usual tuning, so that the margin is not the tuner's shortfall.
_EFFORT = {"periodic": 0.3, "threshold": 0.3, "opportunistic": 3.0}


def compare(name: str, contenders: Sequence[str], episodes: int, effort: float = 1.0) -> Iterator[dict[str, Any]]:
    """A row for each rule and contender, with its saving over the best rule and that saving's 95% half-width."""
    system, policies, seconds = maintgym.load(name), {}, {}

    def train(agent: str, **settings: Any) -> None:
        began = time.process_time()
        policies[agent] = maintgym.train(system, agent, **settings)
        seconds[agent] = time.process_time() - began

    for rule in RULES:
        train(rule, effort=effort * _EFFORT[rule])
    best = min(RULES, key=lambda rule: simulate(system, policies[rule], episodes // 4, training_seed(0, "best")).cost)
    for agent in contenders:
        train(agent, **({"base": policies[best]} if agent == "rollout" else {}))
    to_beat = maintgym.evaluate(system, policies[best], episodes).scores
    for agent, policy in policies.items():
        result = maintgym.evaluate(system, policy, min(episodes, getattr(policy, "max_episodes", episodes)))
        paired = to_beat[: result.episodes]
        savings = (paired - result.scores) / paired.mean()
        yield {
            "system": name,
            "agent": agent,
            "episodes": result.episodes,
            "cost": result.cost,
            "stderr": result.stderr,
            "best_rule": best,
            "saving": savings.mean(),
            "margin": 1.96 * savings.std(ddof=1) / np.sqrt(result.episodes),
            "bound": policy.info.get("bound"),
            "cpu_seconds": seconds[agent],
        }


def show(table: pd.DataFrame) -> str:
    """The rows as Markdown."""
    rows = []
    for row in table.itertuples():
        saving = "the best rule" if row.agent == row.best_rule else f"{row.saving:+.1%} ± {row.margin:.1%}"
        rows.append([row.system, row.agent, measured(row.cost, row.stderr), saving, f"{row.cpu_seconds:.0f}"])
        if pd.notna(row.bound):
            rows.append([row.system, "lower bound", f"{row.bound:.0f}", "", ""])
    return to_markdown(["System", "Agent", "Cost", "Saving", "Training, CPU s"], rows, left=(0, 1))


def main() -> None:
    """Compare on the systems named on the command line, or on both."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=" or ".join(EPISODES))
    parser.add_argument(
        "--agents", nargs="+", default=CONTENDERS, help="the contenders, such as relaxation, dqn or rollout"
    )
    parser.add_argument("--out", type=Path, default=RESULTS)
    options = parser.parse_args()
    if unknown := set(options.systems) - set(EPISODES):
        parser.error(f"unknown system '{unknown.pop()}': choose from {', '.join(EPISODES)}")
    for name in options.systems or EPISODES:
        table = pd.DataFrame(compare(name, options.agents, EPISODES[name]))
        print(show(table), flush=True)
        if options.out.exists():
            table = pd.concat([pd.read_csv(options.out).query("system != @name"), table])
        table = table.sort_values("system", kind="stable")
        write_atomically(options.out, table.to_csv(index=False, float_format="%.6g").encode())


if __name__ == "__main__":
    main()
