"""What a cost is measured against: an optimum or a lower bound. Those of the built-in systems are shipped."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import ROUND_FLOOR, Context
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from maintgym.errors import InputError
from maintgym.text import measured, percent

if TYPE_CHECKING:
    from maintgym.model import BaseSystem

FOLDER = Path(__file__).parent / "reference_values"
"""A file for each system, written by `python -m experiments.references`."""

FORMAT = 1

QUICK_SECONDS = 30.0
"""A study repeats a shipped solution unasked only if that took no more processor time than this."""

DECISIONS = 500_000
"""A solver's policy is simulated for about so many decisions, unless it is too slow for that."""

Kind = Literal["exact optimum", "estimated optimum", "proven bound", "estimated bound"]
"""An estimated optimum comes from a grid. An estimated bound has had a grid's estimated error subtracted."""

_ROUNDING = 1e-9
_ROUNDED_DOWN = Context(prec=6, rounding=ROUND_FLOOR)


@dataclass(frozen=True)
class PolicyCost:
    """The simulated cost of an agent's policy, with its standard error."""

    agent: str
    cost: float
    stderr: float


def cheapest(costs: Iterable[PolicyCost | None]) -> PolicyCost | None:
    """The cost whose 95% interval ends lowest, so that a lucky estimate from few scenarios does not win."""
    return min(filter(None, costs), key=lambda one: one.cost + 1.96 * one.stderr, default=None)


@dataclass(frozen=True)
class Reference:
    """The optimum of a system, or a lower bound on it.

    Attributes:
        error: The solver's estimate of an optimum's error. A bound has none.
        method: How the value was found, in words.
        best_known: The cheapest known policy. With a bound it brackets the optimum.
    """

    kind: Kind
    value: float
    error: float | None = None
    method: str = ""
    best_known: PolicyCost | None = None

    @classmethod
    def from_info(cls, info: Mapping[str, Any]) -> "Reference | None":
        """What a solver's policy holds in its `info`. A bound that is not said to be proven counts as estimated."""
        optimum, error, bound = (_number(info.get(key)) for key in ("optimum", "optimum_error", "bound"))
        if optimum is not None:
            # The policies of the first release do not say whether they are exact.
            has_no_error = error is not None and error <= _ROUNDING * abs(optimum) and not info.get("grids")
            kind: Kind = "exact optimum" if info.get("exact", has_no_error) is True else "estimated optimum"
            return cls(kind, optimum, error, str(info.get("optimum_from", "dynamic programming")))
        if bound is not None:
            kind = "proven bound" if info.get("bound_proven") is True else "estimated bound"
            return cls(kind, bound, None, str(info.get("bound_from", "")))
        return None

    @property
    def is_optimum(self) -> bool:
        """Whether it is an optimum, exact or estimated."""
        return self.kind in ("exact optimum", "estimated optimum")

    @property
    def bound_share(self) -> float | None:
        """A bound as a share of the best known cost."""
        if self.is_optimum or self.best_known is None or self.best_known.cost <= 0 or self.value < 0:
            return None
        return self.value / self.best_known.cost

    def gap(self, cost: float) -> float | None:
        """How far a cost lies above the value, as a share of it."""
        return cost / self.value - 1 if self.value > 0 else None

    def figure(self) -> str:
        """The value, with the estimated error where there is a grid. A bound is rounded down, so that it holds."""
        if not self.is_optimum:
            return f"{_ROUNDED_DOWN.create_decimal(repr(self.value)):f}"
        if self.kind != "estimated optimum" or not self.error:
            return measured(self.value)
        return measured(self.value, self.error, digits=8)

    def facts(self) -> dict[str, str]:
        """The value under the name of its kind, and for a bound the other end of the bracket."""
        remarks = {
            "exact optimum": [],
            "estimated optimum": ["grid error"],
            "proven bound": [self.method],
            "estimated bound": [self.method, "less an estimated grid error"],
        }[self.kind]
        remark = "; ".join(filter(None, remarks))
        name = self.kind.replace("bound", "lower bound").capitalize()
        facts = {name: f"{self.figure()} ({remark})" if remark else self.figure()}
        if self.best_known and not self.is_optimum:
            best = self.best_known
            cost, stderr = measured(best.cost, best.stderr).split(" ± ")
            share = "" if self.bound_share is None else f"; the bound is {percent(self.bound_share)} of it"
            facts["Best known cost"] = f"{cost} ({best.agent}, standard error {stderr}){share}"
        return facts


def reference_keys(reference: Reference | None) -> dict[str, Any]:
    """A reference as the keys of a row. Those that do not apply are None."""
    optimum = reference if reference and reference.is_optimum else None
    bound = reference if reference and not reference.is_optimum else None
    best = bound.best_known if bound else None
    return {
        "optimum": optimum and optimum.value,
        "optimum_error": optimum and optimum.error,
        "bound": bound and bound.value,
        "reference_kind": reference and reference.kind,
        "reference_from": reference and reference.method,
        "best_known": best and best.cost,
        "best_known_stderr": best and best.stderr,
        "best_known_agent": best and best.agent,
    }


def tightest(references: Iterable[Reference | None]) -> Reference | None:
    """The first optimum; or else the highest bound, with the cheapest policy that any of them knows."""
    known = [reference for reference in references if reference]
    if optima := [reference for reference in known if reference.is_optimum]:
        return optima[0]
    if not known:
        return None
    highest = max(known, key=lambda reference: reference.value)
    return replace(highest, best_known=cheapest(reference.best_known for reference in known))


@dataclass(frozen=True, kw_only=True)
class Shipped:
    """A built-in system's reference value, with all that is needed to compute it again.

    Attributes:
        agent: The solver, which was run with `settings` and took `cpu_seconds`.
        levels: The levels of its finest grid, if it tells them.
        gives_regret: Whether regret can be measured against the solver's policy.
        simulated: The cost of that policy, on so many `episodes`.
        leaderboard: The cost of the best agent on the leaderboard.
    """

    format: int = FORMAT
    system: str
    fingerprint: str
    kind: Kind
    value: float
    error: float | None
    method: str
    agent: str
    settings: dict[str, Any] = field(default_factory=dict)
    cpu_seconds: float
    levels: int | None = None
    gives_regret: bool
    simulated: PolicyCost | None = None
    episodes: int | None = None
    leaderboard: PolicyCost | None = None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Shipped":
        """The record again, from its JSON data."""
        if data["format"] != FORMAT:
            raise InputError(f"this release reads reference values of format {FORMAT}, not {data['format']!r}")
        costs = {key: PolicyCost(**data[key]) for key in ("simulated", "leaderboard") if data.get(key)}
        return cls(**{**data, **costs})

    @property
    def reference(self) -> Reference:
        """The value, with the cheapest known policy."""
        return Reference(self.kind, self.value, self.error, self.method, cheapest([self.simulated, self.leaderboard]))

    @property
    def is_worth_repeating(self) -> bool:
        """Whether a study solves the system all the same, because that is quick and gives it the regrets."""
        return self.gives_regret and self.cpu_seconds <= QUICK_SECONDS

    @property
    def settings_text(self) -> str:
        """The settings as they are written in a study file."""
        return ", ".join(f"{name} = {json.dumps(value)}" for name, value in self.settings.items())

    def most_episodes(self, system: "BaseSystem") -> int | None:
        """If the policy was too slow for the usual simulation, a study scores it on no more scenarios either."""
        return self.episodes if self.episodes and 2 * self.episodes * system.steps < DECISIONS else None


def read_folder(folder: Path) -> dict[str, Shipped]:
    """The records in a folder, by the fingerprints of their systems."""
    records = (Shipped.from_dict(json.loads(path.read_bytes())) for path in sorted(folder.glob("*.json")))
    return {record.fingerprint: record for record in records}


@cache
def _all_shipped() -> dict[str, Shipped]:
    return read_folder(FOLDER)


def shipped_for(system: "BaseSystem") -> Shipped | None:
    """The shipped value of a system with these very dynamics and costs, whatever its name."""
    return _all_shipped().get(system.fingerprint)


def shipped_reference(system: "BaseSystem") -> Reference | None:
    """The optimum or the bound that is shipped for this very system, if there is one."""
    shipped = shipped_for(system)
    return shipped.reference if shipped else None


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None
