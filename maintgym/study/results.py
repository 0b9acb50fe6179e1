"""What a study found, as plain tables."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maintgym.benchmark.policies import TrainedPolicy
from maintgym.benchmark.policy_files import load_policy
from maintgym.errors import InputError, suggest
from maintgym.files import PathLike
from maintgym.model.base import fold
from maintgym.study import statistics
from maintgym.study.cases import Case, Entry
from maintgym.study.jobs import FORMAT
from maintgym.study.tensorboard import write_curves
from maintgym.text import plain

if TYPE_CHECKING:
    import pandas as pd


Row = dict[str, Any]

MAX_COMPARED = 32
"""Among more agents than this, the tables compare only the first with each other one."""


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The results of a study. Each table is a list of dicts; `low` and `high` bound a 95% interval."""

    name: str
    folder: Path
    cases: list[Case]
    versions: dict[str, str]

    @cached_property
    def rows(self) -> list[Row]:
        """A row for each system and agent, averaged over seeds, each system's cheapest first."""
        return [_row(case, entry) for case in self.cases for entry in case.ranking]

    @property
    def skipped(self) -> list[Row]:
        """The agents that cannot handle a system, with the `reason`."""
        found = {(row["env"], row["agent"]): row for row in self._problems("skipped")}
        return [{key: row[key] for key in ("env", "agent", "reason")} for row in found.values()]

    @property
    def failed(self) -> list[Row]:
        """The runs that ended in an error, with the `reason` and the traceback as `details`."""
        return self._problems("failed")

    def _problems(self, kind: str) -> list[Row]:
        return [
            {"env": case.label, "agent": entry.label} | {key: problem[key] for key in ("seed", "reason", "details")}
            for case in self.cases
            for entry in case.entries
            for problem in entry.problems
            if problem["kind"] == kind and (entry.listed or kind == "failed")
        ]

    @property
    def savings(self) -> list[Row]:
        """For each system with a source's policy, the share of its cost that the best other policy saves."""
        return [case.source_saving for case in self.cases if case.source_saving]

    @cached_property
    def differences(self) -> list[Row]:
        """On each system, the paired `difference` in cost between two agents."""
        return [self._difference(case, first, second) for case in self.cases for first, second in _pairs(case.ranking)]

    @cached_property
    def summary(self) -> list[Row]:
        """For each agent, the interquartile mean of its gaps on the `systems` whose optimum is known."""
        rows = []
        for label, entries in self._by_agent.items():
            known = [
                (entry.evaluations, optimum)
                for case, entry in entries.items()
                if (optimum := case.reference["optimum"]) and optimum > 0
            ]
            if known:
                gap = statistics.interquartile_gap(known)
                rows.append({"agent": label, "systems": len(known)} | _named("iqm_gap", gap))
        return sorted(rows, key=lambda row: row["iqm_gap"])

    @cached_property
    def improvement(self) -> list[Row]:
        """For two agents, the `probability` that a run of the first is cheaper, on their shared `systems`."""
        rows = []
        for (first, ours), (second, theirs) in _pairs(list(self._by_agent.items())):
            if shared := [(ours[case].evaluations, theirs[case].evaluations) for case in ours if case in theirs]:
                chance = statistics.improvement(shared)
                rows.append({"agent": first, "versus": second, "systems": len(shared)} | _named("probability", chance))
        return rows

    @cached_property
    def _by_agent(self) -> dict[str, dict[Case, Entry]]:
        agents: dict[str, dict[Case, Entry]] = {}
        for case in self.cases:
            for entry in case.entries:
                if entry.listed and entry.runs:
                    agents.setdefault(entry.label, {})[case] = entry
        return agents

    def compare(self, system: str, agent: str, versus: str) -> Row:
        """One agent's cost less another's on the same scenarios of a system, each named by its label."""
        case, first = self._find(system, agent)
        return self._difference(case, first, self._find(system, versus)[1])

    @staticmethod
    def _difference(case: Case, first: Entry, second: Entry) -> Row:
        paired = statistics.difference(first.evaluations, second.evaluations)
        episodes = min(first.evaluations[0].episodes, second.evaluations[0].episodes)
        row = {"env": case.label, "agent": first.label, "versus": second.label}
        return row | _named("difference", paired) | {"episodes": episodes}

    def policy(self, system: str, agent: str, seed: int | None = None) -> TrainedPolicy:
        """A stored policy; that of the first seed by default."""
        case, entry = self._find(system, agent)
        records = {run.record["seed"]: run.record for run in entry.runs}
        record = records.get(next(iter(records)) if seed is None else seed)
        if record is None:
            raise InputError(f"'{agent}' has no run with seed {seed!r}; its seeds are {list(records)}")
        if not record["policy"]:
            raise InputError(f"the policy of '{agent}' was not stored: only a TrainedPolicy can be saved")
        return load_policy(self.folder / record["policy"], case.system)

    def _find(self, system: str, agent: str) -> tuple[Case, Entry]:
        case = _pick(system, self.cases, "system")
        return case, _pick(agent, [entry for entry in case.entries if entry.runs], f"result on {case.label} of")

    def to_dict(self) -> dict[str, Any]:
        """All tables as JSON data. `rows` is under the key `results`."""
        tables = ("skipped", "failed", "savings", "summary", "improvement", "differences")
        head = {"format": FORMAT, "name": self.name, "results": self.rows}
        return plain(head | {name: getattr(self, name) for name in tables} | {"versions": self.versions})

    def to_frame(self) -> "pd.DataFrame":
        """`rows` as a pandas table, with a column for each part of the cost and each swept key."""
        import pandas as pd

        return pd.DataFrame([flat_row(row) for row in self.rows])

    def to_tensorboard(self, folder: PathLike) -> None:
        """Write the learning curves as TensorBoard runs, one for each system, agent and seed."""
        write_curves(self.cases, folder)

    def __repr__(self) -> str:
        counts = f"{len(self.rows)} rows, {len(self.skipped)} skipped, {len(self.failed)} failed"
        return f"<Results of '{self.name}' in {self.folder}: {counts}>"


def flat_row(row: Row) -> Row:
    """A row of `Results.rows` with single values only."""
    flat = {key: value for key, value in row.items() if not isinstance(value, dict | list)}
    flat |= {f"{part}_cost": value for part, value in row["breakdown"].items()}
    flat |= {f"system.{key}": value for key, value in row["changes"].items()}
    return flat | {f"agent.{key}": value for key, value in row["swept"].items()}


def _row(case: Case, entry: Entry) -> Row:
    records = [run.record for run in entry.runs]
    figures = records[0]["figures"]
    return {
        "env": case.label,
        "agent": entry.label,
        **_named("cost", entry.cost),
        **case.reference,
        "gap": case.gap(entry.cost.value),
        "gap_to_bound": case.gap(entry.cost.value, "bound"),
        **{key: entry.mean("figures", key) for key in ("availability", "failures", "tail_cost")},
        **{key: entry.mean(key) for key in ("train_seconds", "wall_seconds")},
        "criterion": figures["criterion"],
        "episodes": figures["episodes"],
        "seeds": len(records),
        "breakdown": {part: entry.mean("figures", "breakdown", part) for part in figures["breakdown"]},
        "changes": case.changes,
        "swept": entry.swept,
        "settings": records[0]["settings"],
        "runs": [
            {"seed": record["seed"], "cost": record["figures"]["cost"], "policy": record["policy"]}
            for record in records
        ],
    }


def _named(name: str, estimate: statistics.Estimate) -> Row:
    return dict(zip((name, "stderr", "low", "high"), estimate, strict=True))


def _pairs(items: list[Any]) -> list[tuple[Any, Any]]:
    if len(items) > MAX_COMPARED:
        return [(items[0], other) for other in items[1:]]
    return list(itertools.combinations(items, 2))


def _pick(label: str, items: list[Any], what: str) -> Any:
    for item in items:
        if fold(item.label) == fold(label):
            return item
    raise InputError(f"the study has no {what} '{label}'; {suggest(str(label), [item.label for item in items])}")
