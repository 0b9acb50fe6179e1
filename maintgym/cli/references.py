"""What `train` and `evaluate` measure a score against. Nothing is solved here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from maintgym.catalog.references import PolicyCost, Reference, cheapest, reference_keys, shipped_reference, tightest
from maintgym.text import percent

if TYPE_CHECKING:
    from maintgym.benchmark import Evaluation
    from maintgym.model import BaseSystem


@dataclass(frozen=True)
class Known:
    """What is known of a system's optimum.

    Attributes:
        own: The optimum or the bound that the policies at hand hold.
        best: That or the shipped value, whichever says more.
    """

    own: Reference | None
    best: Reference | None

    @classmethod
    def of(cls, system: "BaseSystem", policies: Iterable[Any], scores: Mapping[str, "Evaluation"]) -> "Known":
        """From the package and these policies. One of the `scores`, by its name, may be the best known cost."""
        from maintgym.benchmark import TrainedPolicy

        trained = (policy for policy in policies if isinstance(policy, TrainedPolicy))
        own = tightest(Reference.from_info(one.info) for one in trained if one.system.fingerprint == system.fingerprint)
        best = tightest([own, shipped_reference(system)])
        if best:
            costs = [_cost(name, score) for name, score in scores.items() if not score.warnings]
            best = replace(best, best_known=cheapest([best.best_known, *costs]))
        return cls(own, best)

    @property
    def gap_heading(self) -> str:
        """What the distance from it is called."""
        return "Above bound" if self.best and not self.best.is_optimum else "Gap"

    def gap(self, score: "Evaluation") -> str:
        """The mean cost above the optimum or the bound, as a share of it, with its 95% interval."""
        gap = self.best.gap(score.cost) if self.best else None
        if self.best is None or gap is None:
            return ""
        return f"{percent(gap, 2)} ± {percent((score.interval[1] - score.cost) / self.best.value, 2)}"

    def facts(self) -> dict[str, str]:
        """The lines to print. A policy's own bound is shown even where a better value is shipped."""
        facts = self.best.facts() if self.best else {}
        if self.own and self.best and self.own.value != self.best.value:
            facts |= {f"Own {name.lower()}": text for name, text in self.own.facts().items()}
        return facts

    def to_dict(self, score: "Evaluation") -> dict[str, Any]:
        """The keys that a row of a study has for it."""
        gap = self.best.gap(score.cost) if self.best else None
        is_optimum = self.best is not None and self.best.is_optimum
        gaps = {"gap": gap if is_optimum else None, "gap_to_bound": None if is_optimum else gap}
        return reference_keys(self.best) | gaps


def _cost(name: str, score: "Evaluation") -> PolicyCost:
    """A policy's cost, from its regret where that is known."""
    if regret := score.regret:
        return PolicyCost(name, regret.optimum + regret.value, regret.stderr)
    return PolicyCost(name, score.cost, score.stderr)
