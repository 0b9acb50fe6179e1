"""The leaderboard's result table: a row for each system and agent, small enough to be committed."""

from experiments.store import ResultTable, Row
from maintgym.catalog.references import PolicyCost
from maintgym.study import statistics
from maintgym.study.cases import Case, Entry, best_of

TABLE = ResultTable("leaderboard", key=["env"])

LEARNERS = ("dqn", "q-learning", "ppo", "sb3-dqn", "qmix", "mappo")
PLANNERS = ("optimal", "relaxation", "lookahead", "rollout", "greedy-network")
STRONG_RULES = ("risk", "tree", "index")
"""Readable rules that use more of the system than the classical ones do."""


def standings(case: Case) -> list[Row]:
    """The rows of one system, the cheapest agent first.

    `roles` marks the source's policy and the best agents, which are picked on separate scenarios. `cost` is the plain
    mean. The gap and the savings come from the regret, where that is known.
    """
    entries = sorted((entry for entry in case.entries if entry.runs), key=case.level)
    rules = [entry for entry in entries if _kind(entry) == "rule"]
    source = case.of_agent(case.system.source_policy)
    roles = {
        "best": best_of(entries),
        "best-rule": best_of(rules),
        "best-classical": best_of([entry for entry in rules if entry.agent not in STRONG_RULES]),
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
            **_gap(case, entry),
            **_saving("rule", case, entry, roles["best-rule"]),
            **_saving("classical", case, entry, roles["best-classical"]),
            **_saving("source", case, entry, source),
            "seeds": len(entry.runs),
            "episodes": entry.evaluations[0].episodes,
            "steps": entry.runs[0].record["info"].get("steps") if _kind(entry) == "learner" else None,
            "train_seconds": round(entry.mean("train_seconds"), 1),
            "warnings": " ".join(case.warnings(entry)),
        }
        for entry in entries
    ]


def _kind(entry: Entry) -> str:
    return "learner" if entry.agent in LEARNERS else "planner" if entry.agent in PLANNERS else "rule"


def _gap(case: Case, entry: Entry) -> Row:
    """The cost above the optimum or the bound, as a share of that, and half the width of its 95% interval."""
    reference = case.reference["optimum"] or case.reference["bound"]
    cost = statistics.mean_cost(case.compared(entry))
    if not reference or reference < 0:
        return {"gap": None, "gap_margin": None}
    return {"gap": cost.value / reference - 1, "gap_margin": (cost.high - cost.value) / reference}


def _saving(name: str, case: Case, entry: Entry, over: Entry | None) -> Row:
    """The share of another agent's cost that this one saves, and half the width of its 95% interval."""
    share = statistics.saving(case.compared(entry), case.compared(over)) if over and over is not entry else None
    return {f"{name}_saving": share and share.value, f"{name}_margin": share and share.high - share.value}


def read_standings(table: ResultTable = TABLE) -> dict[str, list[Row]]:
    """The rows of each system. There are none before the first study."""
    systems: dict[str, list[Row]] = {}
    for row in table.read():
        systems.setdefault(row["env"], []).append(row)
    return systems


def holder(rows: list[Row], role: str) -> Row | None:
    """The row of a system that has a role."""
    return next((row for row in rows if role in (row["roles"] or "").split()), None)


def leader(rows: list[Row]) -> PolicyCost | None:
    """The best agent among a system's rows of the leaderboard, whose margins are those of 95% intervals."""
    best = holder(rows, "best")
    return PolicyCost(best["agent"], best["cost"], float(f"{best['margin'] / 1.96:.3g}")) if best else None
