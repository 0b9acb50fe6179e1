"""The results on one system: each agent's runs, the optimum, and who is best."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import getitem
from typing import Any

import numpy as np

from maintgym.benchmark.evaluation import Evaluation
from maintgym.benchmark.references import BELOW, below_reference
from maintgym.benchmark.regret import Regret
from maintgym.catalog.references import PolicyCost, Reference, Shipped, cheapest, reference_keys, tightest
from maintgym.model import BaseSystem
from maintgym.model.base import fold
from maintgym.study import statistics
from maintgym.study.jobs import Run
from maintgym.study.plan import BOUND_AGENT, OPTIMUM_AGENT


@dataclass(frozen=True, eq=False)
class Entry:
    """One agent on one system: a run or a problem for each seed. If not `listed`, it is a reference.

    If it is `stored`, its runs came with the package.
    """

    label: str
    agent: str
    swept: dict[str, Any]
    listed: bool
    runs: list[Run]
    problems: list[dict[str, Any]]
    stored: bool = False

    @property
    def evaluations(self) -> list[Evaluation]:
        """The reported scenarios' costs, seed by seed."""
        return [run.evaluation for run in self.runs]

    @cached_property
    def cost(self) -> statistics.Estimate:
        """The mean cost over seeds."""
        return statistics.mean_cost(self.evaluations)

    @property
    def regrets(self) -> list[Regret]:
        """The regret of each seed; or none at all, unless every run has one."""
        regrets = [run.regret for run in self.runs if run.regret]
        return regrets if len(regrets) == len(self.runs) else []

    @cached_property
    def regret(self) -> statistics.Estimate | None:
        """The mean regret over seeds, if it is known. It is measured from the optimum, or from a solver's bound."""
        return statistics.mean_cost([statistics.as_costs(regret) for regret in self.regrets]) if self.regrets else None

    def mean(self, *keys: str) -> Any:
        """The mean over seeds of a figure in the runs' records, or None if it is not known."""
        figures: list[Any] = [reduce(getitem, keys, run.record) for run in self.runs]
        return None if None in figures else sum(figures) / len(figures)


@dataclass(frozen=True, eq=False)
class Case:
    """One system of a study, with the values that were changed to make it, and its shipped optimum or bound."""

    label: str
    system: BaseSystem
    changes: dict[str, Any]
    entries: list[Entry]
    shipped: Shipped | None = None

    @cached_property
    def ranking(self) -> list[Entry]:
        """The listed agents that have a result, the cheapest first."""
        return sorted((entry for entry in self.entries if entry.listed and entry.runs), key=self.level)

    @cached_property
    def uses_regret(self) -> bool:
        """Whether agents are ranked and compared by their regret. That takes a regret for each of them."""
        entries = [entry for entry in self.entries if entry.runs]
        return bool(entries) and all(entry.regrets for entry in entries)

    def compared(self, entry: Entry) -> list[Evaluation]:
        """The costs by which an agent is compared, seed by seed: the optimum plus the regret, where that is known."""
        if self.uses_regret:
            return [statistics.as_costs(regret, regret.optimum) for regret in entry.regrets]
        return entry.evaluations

    def level(self, entry: Entry) -> float:
        """The best estimate of an agent's cost: the optimum plus the regret, or else the mean cost.

        A mean over fewer scenarios than others have is corrected by how these treated the best other agent.
        """
        if self.uses_regret and entry.regret:
            return entry.regrets[0].optimum + entry.regret.value
        most = max(other.runs[0].evaluation.episodes for other in self.entries if other.runs)
        if entry.runs[0].evaluation.episodes == most:
            return entry.cost.value
        full = [other for other in self.entries if other.runs and other.runs[0].evaluation.episodes == most]
        anchor = min(full, key=lambda other: other.cost.value)
        return anchor.cost.value + statistics.difference(entry.evaluations, anchor.evaluations).value

    def of_agent(self, agent: str) -> Entry | None:
        """The entry of an installed agent. Of several, such as a sweep's, the best."""
        return best_of([entry for entry in self.entries if entry.agent == fold(agent)])

    def _runs_of(self, *agents: str) -> list[Run]:
        return [run for entry in self.entries if entry.agent in agents for run in entry.runs]

    @cached_property
    def _floor(self) -> Reference | None:
        """The study's own optimum, or else the shipped one, or else the highest of all bounds."""
        solved = most_exact(self._runs_of(OPTIMUM_AGENT))
        runs = [solved] if solved else self._runs_of(OPTIMUM_AGENT, BOUND_AGENT)
        own = [Reference.from_info(run.record["info"]) for run in runs]
        return tightest([*own, self.shipped.reference if self.shipped else None])

    @cached_property
    def reference(self) -> dict[str, float | None]:
        """The `optimum` with its `optimum_error`; or, where it is unknown, a lower `bound` on it."""
        keys = reference_keys(self._floor)
        return {key: keys[key] for key in ("optimum", "optimum_error", "bound")}

    @cached_property
    def bracket(self) -> Reference | None:
        """The optimum; or the bound with the best known policy, which may be one of this study that has no warning."""
        if self._floor is None or self._floor.is_optimum:
            return self._floor
        best = best_of([entry for entry in self.entries if entry.runs and not self.warnings(entry)])
        if best is None:
            return self._floor
        estimate = statistics.mean_cost(self.compared(best))
        own = PolicyCost(best.label, estimate.value, estimate.stderr)
        return replace(self._floor, best_known=cheapest([own, self._floor.best_known]))

    def warnings(self, entry: Entry) -> list[str]:
        """The reasons to doubt an agent's figures. One that does not hold for every seed names its seed."""
        by_seed = {run.record["seed"]: self._warnings_of(run) for run in entry.runs}
        found = [
            warning if all(warning in others for others in by_seed.values()) else f"Seed {seed}: {warning}"
            for seed, warnings in by_seed.items()
            for warning in warnings
        ]
        # Seeds that are each a little too low may be far too low together.
        together = below_reference(entry.cost.value, entry.cost.stderr, **self.reference)
        if together and not any(BELOW in warning for warning in found):
            found.append(together)
        return list(dict.fromkeys(found))

    def _warnings_of(self, run: Run) -> list[str]:
        scored = run.evaluation
        found = list(run.record["figures"].get("warnings", ()))
        if below := below_reference(scored.cost, scored.stderr, **self.reference):
            # A solver's policy has been checked against its own figure already.
            found = [*(warning for warning in found if BELOW not in warning), below]
        if run.regret and (disagreement := run.regret.disagreement(scored.cost, scored.stderr, scored.episodes)):
            found.append(disagreement)
        return found

    def gap(self, cost: float, to: str = "optimum") -> float | None:
        """How far a cost lies above the optimum, or above the bound."""
        return self._floor.gap(cost) if self._floor and self.reference[to] is not None else None

    @cached_property
    def source_saving(self) -> dict[str, Any] | None:
        """How much the best other policy saves over the source's own, tuned."""
        source = self.of_agent(self.system.source_policy)
        best = source and best_of([entry for entry in self.entries if entry.agent != source.agent])
        share = statistics.saving(self.compared(best), self.compared(source)) if source and best else None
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


def most_exact(runs: Iterable[Run]) -> Run | None:
    """Of a solver's runs, the one whose optimum has the least error."""

    def error(run: Run) -> float:
        found = run.record["info"].get("optimum_error")
        return np.inf if found is None else found

    return min((run for run in runs if run.record["info"].get("optimum") is not None), key=error, default=None)


def best_of(entries: list[Entry]) -> Entry | None:
    """The cheapest entry on the selection scenarios, so that picking it does not flatter its reported cost.

    They are compared by their regrets there, if all have one. One with fewer scenarios than its rival must win beyond
    doubt.
    """
    entries = [entry for entry in entries if entry.runs]
    by_regret = all(run.selection_regret for entry in entries for run in entry.runs)
    scores = {entry: [(by_regret and run.selection_regret) or run.selection for run in entry.runs] for entry in entries}
    best = None
    for entry in sorted(entries, key=lambda entry: -scores[entry][0].episodes):
        if best is not None:
            ours, theirs = scores[entry], scores[best]
            lead = statistics.difference(ours, theirs)
            if (lead.value if ours[0].episodes == theirs[0].episodes else lead.high) >= 0:
                continue
        best = entry
    return best
