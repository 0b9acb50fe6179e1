"""Contest the published records: `python -m experiments.published_records [SYSTEM...] [--agents AGENT...]`.

Each agent is trained with three seeds and its default settings. Each policy is scored on two sets of new scenarios:
one chooses among the agents, and the other is reported. Finished runs of the present code are stored and passed
over, so the command resumes. It ends by writing the tables of docs/published-records.md from all stored runs.
"""

import argparse
import functools
import hashlib
import math
import os
import statistics
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

if __name__ == "__main__":  # Idle threads of the linear algebra would count as processor time, many times over.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

from scipy import stats

import maintgym
from experiments.reproduce.leroy.figures import RECORDS
from experiments.reproduce.leroy.runs import AUTHORS_TABLE
from experiments.store import ROOT, ResultTable, Row, as_markdown, write_section
from maintgym.benchmark import ScoreWarning, make_agent
from maintgym.benchmark.regret import is_bound_solution
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.study.agent_spec import agent_spec, study_bundler
from maintgym.study.environment import current_environment
from maintgym.study.timing import training_time
from maintgym.text import measured

COMMAND = "python -m experiments.published_records"
PAGE = ROOT / "docs" / "published-records.md"
RUNS = ResultTable("published_records", key=("system", "agent", "seed"))

SEEDS = (0, 1, 2)
KINDS = ("planner", "rule", "learner")
PLANNERS = ("optimal", "relaxation", "lookahead", "rollout")
LEARNER = "dqn"

_SOLVED_ONCE = ("optimal", "relaxation")  # On these systems, their policies do not depend on the seed.
_CHOOSING_SCENARIOS, _REPORTED_SCENARIOS = 7100, 7200  # The seed of the training is added to these.
_CHOOSING_SHARE = 0.25
_REGRET_EPISODES = 3000
_NORMAL_QUANTILE, _STUDENT_QUANTILE = 1.96, float(stats.t.ppf(0.975, len(SEEDS) - 1))


class Benchmark(NamedTuple):
    """A system with a published record.

    Attributes:
        record: The published cost, with as many decimals as were published.
        holder: The learner that set the record.
        agents: Our agents that contest it by default.
        episodes: The number of reported scenarios for each seed.
        record_stderr: The record's published standard error.
        record_episodes: If no standard error was published, the number of episodes that the record is a mean of.
    """

    suite: str
    name: str
    record: str
    holder: str
    agents: tuple[str, ...]
    episodes: int
    record_stderr: float = 0.0
    record_episodes: int | None = None

    def system(self, table: Path) -> BaseSystem:
        """The system. Those of IMP-MARL take the authors' table."""
        system = maintgym.load(self.name)
        return system.replace(table_file=table) if self.suite == "IMP-MARL" else system


def _benchmarks() -> Iterator[Benchmark]:
    for variant, published in RECORDS.items():
        parts = int("".join(filter(str.isdigit, variant.partition("of")[2])))
        planners = ("relaxation",) if parts <= 3 and "Corr" not in variant else ()
        agents, episodes = (*planners, "index", LEARNER), max(80_000 // parts, 1500)
        yield Benchmark(
            "IMP-MARL", f"Fatigue{variant}", published.record, published.learner, agents, episodes, 0, 10_000
        )
    for need, record, half_width, holder in (
        ("One", "50.81", 0.09, "DDQN"),
        ("Two", "141.70", 0.22, "DDQN"),
        ("Three", "309.16", 0.78, "QMIX"),
        ("Four", "746.64", 1.57, "VDN"),
    ):
        agents = ("relaxation", "risk", LEARNER)
        yield Benchmark("Others", f"Hidden{need}OfFour", record, holder, agents, 40_000, half_width / 1.96)
    yield Benchmark(
        "Others", "InteractingParts", "281.3", "Branching weighted QMIX", ("optimal", "risk", LEARNER), 1000
    )


BENCHMARKS = {benchmark.name: benchmark for benchmark in _benchmarks()}


def kind_of(agent: str) -> str:
    """Whether an agent is a planner, a rule or a learner."""
    if agent in PLANNERS:
        return "planner"
    return "learner" if getattr(make_agent(agent), "learns", True) else "rule"


def _score(system: BaseSystem, policy: Any, episodes: int, seed: int, share: float = 1.0) -> Row:
    """A policy's cost on a share of the episodes. One that brings a bound is scored by its regret, with less noise."""
    by_regret = is_bound_solution(policy)
    episodes = math.ceil(share * (min(episodes, _REGRET_EPISODES) if by_regret else episodes))
    with warnings.catch_warnings(action="ignore", category=ScoreWarning):
        result = maintgym.evaluate(system, policy, episodes, seed, regret=policy if by_regret else False)
    for warning in result.warnings:
        print(f"{system.name}: {warning}", file=sys.stderr)
    cost, stderr = result.cost, result.stderr
    if result.regret:
        cost, stderr = result.regret.optimum + result.regret.value, result.regret.stderr
    return {
        "cost": cost,
        "stderr": stderr,
        "plain_mean": result.cost,
        "deviation": float(result.scores.std()),
        "episodes": episodes,
    }


@functools.cache
def code_digest(agent: str) -> str:
    """A name for the present code of an agent and of maintgym."""
    code = agent_spec(agent, {}, study_bundler()).code + current_environment().code
    return "#" + hashlib.sha256(code.encode()).hexdigest()[:10]


def run(benchmark: Benchmark, system: BaseSystem, agent: str, runs: ResultTable, again: bool = False) -> None:
    """Train and score with each seed that has no stored run of the present code."""
    policy, fingerprint, code = None, f"#{system.fingerprint}", code_digest(agent)

    def is_outdated(row: Row) -> bool:
        """Runs on another version of the system, or of older code, must not be reported beside new ones."""
        is_older = row["agent"] == agent and row.get("code") != code
        return row["system"] == benchmark.name and (row["fingerprint"] != fingerprint or is_older)

    for seed in SEEDS:
        key = {"system": benchmark.name, "agent": agent, "seed": seed}
        if not again and runs.find(**key, fingerprint=fingerprint, code=code):
            continue
        if policy is None or agent not in _SOLVED_ONCE or policy.kind == "rule":
            with training_time() as times:
                policy = maintgym.train(system, agent, seed=seed)
        kind = "rule" if policy.kind == "rule" else kind_of(agent)  # `relaxation` may return a tuned rule.
        choosing = _score(system, policy, benchmark.episodes, _CHOOSING_SCENARIOS + seed, _CHOOSING_SHARE)["cost"]
        score = _score(system, policy, benchmark.episodes, _REPORTED_SCENARIOS + seed)
        facts = {"kind": kind, "fingerprint": fingerprint, "code": code, "cpu_seconds": round(times.train_seconds, 1)}
        runs.replace(row for row in runs.read() if not is_outdated(row))
        runs.put(key | facts | {"choosing_cost": choosing} | score)
        print(
            f"{benchmark.name}, {agent}, seed {seed}: {measured(score['cost'], score['stderr'], digits=6)}", flush=True
        )


class Entry(NamedTuple):
    """One agent's means over the seeds.

    `margin` is half the width of the cost's 95% interval, and `deviation` is the standard deviation of one episode.
    """

    agent: str
    kind: str
    choosing_cost: float
    cost: float
    margin: float
    deviation: float


def entries(rows: Sequence[Row]) -> list[Entry]:
    """The agents that have all their seeds among one system's runs. The best on the choosing scenarios comes first."""
    found = []
    for agent in dict.fromkeys(row["agent"] for row in rows):
        own = [row for row in rows if row["agent"] == agent]
        if len(own) == len(SEEDS):
            choosing, cost, deviation = (
                statistics.fmean(row[column] for row in own) for column in ("choosing_cost", "cost", "deviation")
            )
            of_scenarios = math.hypot(*(row["stderr"] for row in own)) / len(own)
            of_seeds = statistics.stdev(row["cost"] for row in own) / math.sqrt(len(own))
            margin = max(_NORMAL_QUANTILE * of_scenarios, _STUDENT_QUANTILE * of_seeds)
            found.append(Entry(agent, own[0]["kind"], choosing, cost, margin, deviation))
    return sorted(found, key=lambda entry: entry.choosing_cost)


def verdict(benchmark: Benchmark, entry: Entry) -> str:
    """Whether the record is beaten, tied or lost, beyond its rounding and the noise of both figures."""
    rounding = 0.5 * 10 ** -len(benchmark.record.partition(".")[2])
    noise = (
        entry.deviation / math.sqrt(benchmark.record_episodes) if benchmark.record_episodes else benchmark.record_stderr
    )
    saving = float(benchmark.record) - entry.cost
    if abs(saving) <= rounding + math.hypot(entry.margin, _NORMAL_QUANTILE * noise):
        return "tie"
    return "beaten" if saving > 0 else "loss"


def _table_row(benchmark: Benchmark, found: list[Entry]) -> Row:
    row: Row = {"System": benchmark.name, "Record": benchmark.record, "Set by": benchmark.holder}
    for kind in KINDS:
        best = next((entry for entry in found if entry.kind == kind), None)
        row[f"Our {kind}"] = f"{measured(best.cost, best.margin, digits=6)} ({best.agent})" if best else ""
    if not found:
        return row | {"Chosen": "", "Saving": "", "Result": "not run"}
    saving = 1 - found[0].cost / float(benchmark.record)
    return row | {"Chosen": found[0].kind, "Saving": f"{saving:+.1%}", "Result": verdict(benchmark, found[0])}


def tables(rows: Sequence[Row]) -> str:
    """A table for each suite, with the count of its results."""
    sections = []
    for suite in dict.fromkeys(benchmark.suite for benchmark in BENCHMARKS.values()):
        table = [
            _table_row(benchmark, entries([row for row in rows if row["system"] == benchmark.name]))
            for benchmark in BENCHMARKS.values()
            if benchmark.suite == suite
        ]
        beaten, ties, losses = (sum(row["Result"] == result for row in table) for result in ("beaten", "tie", "loss"))
        counts = f"Records: {len(table)}. Beaten: {beaten}. Ties: {ties}. Losses: {losses}."
        sections.append(f"### {suite}\n\n{counts}\n\n{as_markdown(table).rstrip()}\n")
    return "\n".join(sections)


def main(arguments: list[str]) -> int:
    """Do the runs that are missing, write the page, and return the exit status."""
    parser = argparse.ArgumentParser(prog=COMMAND, description=__doc__)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help="only these systems")
    parser.add_argument(
        "--agents", nargs="+", metavar="AGENT", help="these agents, instead of each system's usual ones"
    )
    parser.add_argument("--kinds", nargs="*", choices=KINDS, default=KINDS, help="only agents of these kinds")
    parser.add_argument("--table", type=Path, default=AUTHORS_TABLE, help="IMP-MARL's file Dr3031_H08.npz")
    parser.add_argument("--again", action="store_true", help="repeat the runs that are stored")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.systems if name not in BENCHMARKS]:
        parser.error(f"'{unknown[0]}' has no published record. Choose from: {', '.join(BENCHMARKS)}.")
    try:
        for agent in options.agents or ():
            make_agent(agent)
    except InputError as error:
        parser.error(str(error))
    for benchmark in (BENCHMARKS[name] for name in options.systems or BENCHMARKS):
        if benchmark.suite == "IMP-MARL" and not options.table.exists():
            print(f"{benchmark.name} is skipped, because the authors' table is missing. Give it with --table.")
            continue
        for agent in options.agents or benchmark.agents:
            try:
                if kind_of(agent) in options.kinds:
                    run(benchmark, benchmark.system(options.table), agent, RUNS, options.again)
            except UnsupportedError as error:
                print(f"{benchmark.name} is skipped for '{agent}': {error}")
    text = tables(RUNS.read())
    write_section(PAGE, COMMAND, text)
    print(text)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
