"""The leaderboard's result table: a row for each system and agent, small enough to be committed."""

import csv
from pathlib import Path
from typing import Any

from maintgym.catalog.references import PolicyCost
from maintgym.files import write_atomically
from maintgym.study import statistics
from maintgym.study.cases import Case, Entry, best_of
from maintgym.study.results import Results
from maintgym.text import to_csv

ROOT = Path(__file__).parents[1]
TABLE = ROOT / "experiments" / "results" / "leaderboard.csv"

Row = dict[str, Any]

_KINDS = {
    **dict.fromkeys(("q-learning", "dqn", "sb3-dqn", "ppo", "qmix", "mappo"), "learner"),
    **dict.fromkeys(("optimal", "relaxation", "lookahead", "rollout"), "planner"),
}
_TEXT = ("env", "agent", "kind", "roles", "reference_kind")


def standings(results: Results) -> list[Row]:
    """The rows. `roles` marks the source's policy and the best agents, which are picked on separate scenarios.

    `cost` is the plain mean. The gap and the savings come from the regret, where that is known.
    """
    return [row for case in results.cases for row in _rows_of(case)]


def _kind(entry: Entry) -> str:
    return _KINDS.get(entry.agent, "rule")


def _rows_of(case: Case) -> list[Row]:
    entries = sorted((entry for entry in case.entries if entry.runs), key=case.level)
    source = case.of_agent(case.system.source_policy)
    roles = {
        "best": best_of(entries),
        "best-rule": best_of([entry for entry in entries if _kind(entry) == "rule"]),
        "best-learner": best_of([entry for entry in entries if _kind(entry) == "learner"]),
        "source": source,
        "best-other": source and best_of([entry for entry in entries if entry.agent != source.agent]),
    }
    return [
        {
            "env": case.label,
            "agent": entry.label,
            "kind": _kind(entry),
            "roles": " ".join(role for role, holder in roles.items() if holder is entry),
            "cost": entry.cost.value,
            "margin": entry.cost.high - entry.cost.value,
            "optimum": case.reference["optimum"],
            "bound": case.reference["bound"],
            "reference_kind": case.bracket and case.bracket.kind,
            "gap": case.gap(case.level(entry) if case.uses_regret else entry.cost.value),
            **_saving("rule", case, entry, roles["best-rule"]),
            **_saving("source", case, entry, source),
            "seeds": len(entry.runs),
            "episodes": entry.evaluations[0].episodes,
            "steps": entry.runs[0].record["info"].get("steps") if _kind(entry) == "learner" else None,
            "train_seconds": round(entry.mean("train_seconds"), 1),
        }
        for entry in entries
    ]


def _saving(name: str, case: Case, entry: Entry, over: Entry | None) -> Row:
    """The share of another agent's cost that this one saves, and half the width of its 95% interval."""
    share = statistics.saving(case.compared(entry), case.compared(over)) if over and over is not entry else None
    return {f"{name}_saving": share and share.value, f"{name}_margin": share and share.high - share.value}


def write_standings(rows: list[Row], path: Path = TABLE) -> None:
    """Write the table, with no more digits than mean something."""

    def rounded(key: str, value: Any) -> Any:
        digits = 6 if key in ("cost", "optimum", "bound") else 3
        return float(f"{value:.{digits}g}") if isinstance(value, float) else value

    write_atomically(path, to_csv([{key: rounded(key, value) for key, value in row.items()} for row in rows]))


def read_standings(path: Path = TABLE) -> dict[str, list[Row]]:
    """The rows of each system. There are none before the first study."""
    systems: dict[str, list[Row]] = {}
    for cells in csv.DictReader(path.read_text(encoding="utf-8").splitlines() if path.exists() else ()):
        row = {key: cell if key in _TEXT else float(cell) if cell else None for key, cell in cells.items()}
        systems.setdefault(cells["env"], []).append(row)
    return systems


def holder(rows: list[Row], role: str) -> Row | None:
    """The row of a system that has a role."""
    return next((row for row in rows if role in row["roles"].split()), None)


def leader(rows: list[Row]) -> PolicyCost | None:
    """The best agent among a system's rows of the leaderboard, whose margins are those of 95% intervals."""
    best = holder(rows, "best")
    return PolicyCost(best["agent"], best["cost"], float(f"{best['margin'] / 1.96:.3g}")) if best else None
