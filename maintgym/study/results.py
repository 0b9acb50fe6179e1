"""What a study found, as plain tables."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maintgym.benchmark.mistakes import KINDS
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.benchmark.policy_files import load_policy
from maintgym.benchmark.regret import Regret
from maintgym.catalog.references import reference_keys
from maintgym.errors import InputError, suggest
from maintgym.files import PathLike
from maintgym.model.base import fold
from maintgym.study import statistics
from maintgym.study.cases import Case, Entry
from maintgym.study.jobs import FORMAT, Run
from maintgym.study.tensorboard import write_curves
from maintgym.text import plain

if TYPE_CHECKING:
    import pandas as pd


Row = dict[str, Any]

MAX_COMPARED = 32
"""Among more agents than this, the tables compare only the first with each other one."""


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The results of a study, as `bench`, `run_study` and `load_results` return them.

    Each table, such as `rows`, is a list of dicts. Costs are in the money of each system, and the keys `low` and `high`
    are the ends of a 95% confidence interval. The manual's page on studies lists all keys.

    Attributes:
        name: The name of the study.
        folder: The folder with its tables, its report, its runs and its policies.
        cases: The systems with their runs, from which the tables are computed.
        versions: The versions of maintgym, Python and the main libraries that ran it.
    """

    name: str
    folder: Path
    cases: list[Case]
    versions: dict[str, str]

    @cached_property
    def rows(self) -> list[Row]:
        """A row for each system and agent, averaged over seeds. Each system's best is first, by regret if known."""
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

    @cached_property
    def warnings(self) -> list[Row]:
        """Each `warning` about a score, also of the references that have no row."""
        return [
            {"env": case.label, "agent": entry.label, "warning": warning}
            for case in self.cases
            for entry in case.entries
            if entry.runs
            for warning in case.warnings(entry)
        ]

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
                (case.compared(entry), optimum)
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
            if shared := [(case.compared(ours[case]), case.compared(theirs[case])) for case in ours if case in theirs]:
                probability = statistics.improvement(shared)
                rows.append(
                    {"agent": first, "versus": second, "systems": len(shared)} | _named("probability", probability)
                )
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
        """Compare two agents on the same scenarios of a system.

        Args:
            system: The system's label.
            agent: The label of one agent.
            versus: The label of the other agent.

        Returns:
            A dict with the `difference` in cost, which is negative if `agent` is cheaper, and its `stderr`, `low` and
                `high`.
        """
        case, first = self._find(system, agent)
        return self._difference(case, first, self._find(system, versus)[1])

    @staticmethod
    def _difference(case: Case, first: Entry, second: Entry) -> Row:
        ours = case.compared(first)
        theirs = case.compared(second)
        paired = statistics.difference(ours, theirs)
        episodes = min(run.episodes for run in [*ours, *theirs])
        row = {"env": case.label, "agent": first.label, "versus": second.label}
        return row | _named("difference", paired) | {"episodes": episodes, "by_regret": case.uses_regret}

    def regret(self, system: str, agent: str, seed: int | None = None) -> Regret | None:
        """A run's regret, with its parts by kind of mistake, by time and by state.

        Args:
            system: The system's label.
            agent: The agent's label.
            seed: The training seed; the first by default.

        Returns:
            The regret, or None if the study has no solution to measure it against. See its `above_bound`.
        """
        return _run_of(self._find(system, agent)[1], seed).regret

    def policy(self, system: str, agent: str, seed: int | None = None) -> TrainedPolicy:
        """Load the policy of one run.

        Args:
            system: The system's label.
            agent: The agent's label.
            seed: The training seed; the first by default.

        Returns:
            The policy.

        Raises:
            InputError: The study has no such run, or its policy was not a `TrainedPolicy` and so was not saved.
        """
        case, entry = self._find(system, agent)
        record = _run_of(entry, seed).record
        if entry.stored and not record["policy"]:
            raise InputError(
                f"The package holds the costs of this run of '{agent}', but not its policy. It has only small policies "
                "of the first seed. Add the agent to the study to train it again."
            )
        if not record["policy"]:
            raise InputError(f"the policy of '{agent}' was not stored: only a TrainedPolicy can be saved")
        return load_policy(self.folder / record["policy"], case.system)

    def _find(self, system: str, agent: str) -> tuple[Case, Entry]:
        case = _pick(system, self.cases, "system")
        return case, _pick(agent, [entry for entry in case.entries if entry.runs], f"result on {case.label} of")

    def to_dict(self) -> dict[str, Any]:
        """All tables as JSON data. `rows` is under the key `results`."""
        tables = ("skipped", "failed", "warnings", "savings", "summary", "improvement", "differences")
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
        if self.warnings:
            counts += f", {len(self.warnings)} warnings"
        return f"<Results of '{self.name}' in {self.folder}: {counts}>"


def flat_row(row: Row) -> Row:
    """A row of `Results.rows` with single values only."""
    flat = {key: value for key, value in row.items() if not isinstance(value, dict | list) and key != "regret_by_kind"}
    flat |= {f"{part}_cost": value for part, value in row["breakdown"].items()}
    flat |= {f"regret_{kind.replace(' ', '_')}": value for kind, value in (row["regret_by_kind"] or {}).items()}
    flat["warnings"] = " ".join(row["warnings"])
    flat |= {f"system.{key}": value for key, value in row["changes"].items()}
    return flat | {f"agent.{key}": value for key, value in row["swept"].items()}


def _row(case: Case, entry: Entry) -> Row:
    records = [run.record for run in entry.runs]
    figures = records[0]["figures"]
    return {
        "env": case.label,
        "agent": entry.label,
        **_named("cost", entry.cost),
        **reference_keys(case.bracket),
        **_regret_figures(entry),
        **_bound_regret_figures(case, entry),
        "gap": case.gap(entry.cost.value),
        "regret_gap": case.gap(case.level(entry)) if case.uses_regret else None,
        "gap_to_bound": case.gap(entry.cost.value, "bound"),
        # Runs of the first release hold an availability of 1 where the model cannot measure one.
        "availability": entry.mean("figures", "availability") if case.system.measures_availability else None,
        **{key: entry.mean("figures", key) for key in ("failures", "tail_cost")},
        **{key: entry.mean(key) for key in ("train_seconds", "wall_seconds")},
        "criterion": figures["criterion"],
        "episodes": figures["episodes"],
        "seeds": len(records),
        "stored": entry.stored,
        "converged": all(record["converged"] for record in records) if "converged" in records[0] else None,
        "warnings": case.warnings(entry),
        "breakdown": {part: entry.mean("figures", "breakdown", part) for part in figures["breakdown"]},
        "changes": case.changes,
        "swept": entry.swept,
        "settings": records[0]["settings"],
        "runs": [
            {
                "seed": run.record["seed"],
                "cost": run.record["figures"]["cost"],
                "regret": run.regret.value if run.regret and not run.regret.above_bound else None,
                "policy": run.record["policy"],
            }
            for run in entry.runs
        ],
    }


def _regret_figures(entry: Entry) -> Row:
    keys = ("regret", "regret_stderr", "regret_low", "regret_high", "regret_episodes", "regret_by_kind")
    if entry.regret is None or entry.regrets[0].above_bound:
        return dict.fromkeys(keys)
    regrets = entry.regrets
    by_kind = {kind: sum(regret.by_kind[kind] for regret in regrets) / len(regrets) for kind in KINDS}
    episodes = min(regret.episodes for regret in regrets)
    return dict(zip(keys, [*entry.regret, episodes, by_kind], strict=True))


def _bound_regret_figures(case: Case, entry: Entry) -> Row:
    """The cost above the row's bound, measured as regret. The solver's own bound may be lower than that one."""
    keys = [f"bound_regret{end}" for end in ("", "_stderr", "_low", "_high", "_episodes", "_gap")]
    bound = case.reference["bound"]
    if entry.regret is None or bound is None:
        return dict.fromkeys(keys)
    regrets = entry.regrets
    above = statistics.mean_cost([statistics.as_costs(regret, regret.optimum - bound) for regret in regrets])
    episodes = min(regret.episodes for regret in regrets)
    return dict(zip(keys, [*above, episodes, case.gap(bound + above.value, "bound")], strict=True))


def _run_of(entry: Entry, seed: int | None) -> Run:
    runs = {run.record["seed"]: run for run in entry.runs}
    if seed is not None and seed not in runs:
        raise InputError(f"'{entry.label}' has no run with seed {seed!r}; its seeds are {list(runs)}")
    return entry.runs[0] if seed is None else runs[seed]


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
