"""The results on one system: each agent's runs, the optimum, and who is best."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import getitem
from typing import Any

import numpy as np

from maintgym.benchmark.evaluation import Evaluation
from maintgym.model import BaseSystem
from maintgym.model.base import fold
from maintgym.study import statistics
from maintgym.study.jobs import Run
from maintgym.study.plan import BOUND_AGENT, OPTIMUM_AGENT


@dataclass(frozen=True, eq=False)
class Entry:
    """One agent on one system: a run or a problem for each seed. If not `listed`, it is a reference."""

    label: str
    agent: str
    swept: dict[str, Any]
    listed: bool
    runs: list[Run]
    problems: list[dict[str, Any]]

    @property
    def evaluations(self) -> list[Evaluation]:
        """The reported scenarios' costs, seed by seed."""
        return [run.evaluation for run in self.runs]

    @cached_property
    def cost(self) -> statistics.Estimate:
        """The mean cost over seeds."""
        return statistics.mean_cost(self.evaluations)

    def mean(self, *keys: str) -> float:
        """The mean over seeds of a figure in the runs' records."""
        figures: list[Any] = [reduce(getitem, keys, run.record) for run in self.runs]
        return sum(figures) / len(figures)


@dataclass(frozen=True, eq=False)
class Case:
    """One system of a study, with the values that were changed to make it."""

    label: str
    system: BaseSystem
    changes: dict[str, Any]
    entries: list[Entry]

    @cached_property
    def ranking(self) -> list[Entry]:
        """The listed agents that have a result, the cheapest first."""
        return sorted((entry for entry in self.entries if entry.listed and entry.runs), key=self.level)

    def level(self, entry: Entry) -> float:
        """The cost; with fewer scenarios than others, corrected by how these treated the best other agent."""
        most = max(other.runs[0].evaluation.episodes for other in self.entries if other.runs)
        if entry.runs[0].evaluation.episodes == most:
            return entry.cost.value
        full = [other for other in self.entries if other.runs and other.runs[0].evaluation.episodes == most]
        anchor = min(full, key=lambda other: other.cost.value)
        return anchor.cost.value + statistics.difference(entry.evaluations, anchor.evaluations).value

    def of_agent(self, agent: str) -> Entry | None:
        """The entry of an installed agent. Of several, such as a sweep's, the best."""
        return best_of([entry for entry in self.entries if entry.agent == fold(agent)])

    def _found(self, key: str, *agents: str) -> list[dict[str, Any]]:
        infos = (run.record["info"] for entry in self.entries if entry.agent in agents for run in entry.runs)
        return [info for info in infos if info.get(key) is not None]

    @cached_property
    def reference(self) -> dict[str, float | None]:
        """The `optimum` with its `optimum_error`; or, where it is unknown, a lower `bound` on it."""
        solved = self._found("optimum", OPTIMUM_AGENT)
        if solved:
            best = min(solved, key=lambda info: np.inf if info.get("optimum_error") is None else info["optimum_error"])
            return {"optimum": best["optimum"], "optimum_error": best.get("optimum_error"), "bound": None}
        bounds = [info["bound"] for info in self._found("bound", OPTIMUM_AGENT, BOUND_AGENT)]
        return {"optimum": None, "optimum_error": None, "bound": max(bounds, default=None)}

    def gap(self, cost: float, to: str = "optimum") -> float | None:
        """How far a cost lies above the optimum, or above the bound."""
        floor = self.reference[to]
        return cost / floor - 1 if floor and floor > 0 else None

    @cached_property
    def source_saving(self) -> dict[str, Any] | None:
        """How much the best other policy saves over the source's own, tuned."""
        source = self.of_agent(self.system.source_policy)
        best = source and best_of([entry for entry in self.entries if entry.agent != source.agent])
        share = statistics.saving(best.evaluations, source.evaluations) if source and best else None
        if not (source and best and share):
            return None
        return {
            "env": self.label,
            "source_policy": source.label,
            "source_cost": source.cost.value,
            "best": best.label,
            "best_cost": best.cost.value,
            "saving": share.value,
            "stderr": share.stderr,
            "low": share.low,
            "high": share.high,
        }


def best_of(entries: list[Entry]) -> Entry | None:
    """The cheapest entry on the selection scenarios, so that picking it does not flatter its reported cost.

    One with fewer scenarios than its rival must win beyond doubt.
    """
    ordered = sorted((entry for entry in entries if entry.runs), key=lambda entry: -entry.runs[0].selection.episodes)
    best = None
    for entry in ordered:
        if best is not None:
            ours, theirs = ([run.selection for run in rival.runs] for rival in (entry, best))
            lead = statistics.difference(ours, theirs)
            if (lead.value if ours[0].episodes == theirs[0].episodes else lead.high) >= 0:
                continue
        best = entry
    return best
