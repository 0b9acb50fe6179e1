"""The methods that give a lower bound, and the choice among them."""

import warnings
from collections.abc import Callable
from typing import Any

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnpaidCostWarning, UnsupportedError
from maintgym.model import BaseSystem, System
from maintgym.model.distributions import Discrete
from maintgym.model.features import check_supported
from maintgym.model.known_features import CORE, FAMILIES

from ...exact import Optimal
from ..beliefs import revealed
from ..beliefs.fixed_effects import Estimate, mean_over_effects
from ..beliefs.problem import effect_laws
from .bound import Bound
from .families.defects import from_largest_defect
from .families.fatigue import from_crack_beliefs
from .families.first_cracks import from_first_cracks
from .families.minimal_repair import from_known_slope
from .families.paths import from_known_units
from .groups import from_groups
from .hidden import from_beliefs, from_exact_readings, from_known_effects
from .lagrangian import lagrangian_bound, separable
from .relaxations import fully_observed, with_unlimited_spares

_EASIER_SUPPORTS = CORE | {"components"}
_PLAIN_SUPPORTS = Optimal.supports - (FAMILIES - {"components"}) | {"copula"}
_HIDING = {"inspection", "hidden-failures", "inspection-kinds", "inspections-with-actions", "reading-sets"}
_NO_RELAXATION = "the system itself"

Method = Callable[[Any, float, float, Progress], Bound]
"""It takes the system, the effort, the memory and the progress, and raises an UnsupportedError if it does not apply."""

FAMILY_METHODS: dict[str, list[Method]] = {
    "defects": [from_largest_defect],
    "fatigue": [from_crack_beliefs, from_first_cracks],
    "minimal-repair": [from_known_slope],
    "paths": [from_known_units],
}
"""The methods of each other family that has no exact solver."""

SUPPORTS = _EASIER_SUPPORTS | _PLAIN_SUPPORTS | revealed.SUPPORTS | set(FAMILY_METHODS)
"""The features that some method takes."""


def from_easier_system(system: System, effort: float, memory: float, progress: Progress) -> Bound:
    """The optimum with the wear in plain sight and spares on hand, or else a bound on that from its parts."""
    easier, saving, steps = system, 0.0, []
    if set(system.features) <= _EASIER_SUPPORTS:
        easier, saving = with_unlimited_spares(fully_observed(system))
        steps = ["wear in plain sight"] * bool(system.inspection) + ["spares always on hand"] * bool(system.spares)
    elif set(system.features) <= _PLAIN_SUPPORTS | _HIDING:
        easier, steps = fully_observed(system), ["wear in plain sight"] * bool(system.inspection)
    else:
        check_supported(system, _EASIER_SUPPORTS, "relaxation")
    try:
        with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):  # It is not the user's system.
            info = Optimal(tolerance=1e-3, effort=effort / 2, memory=memory).train(easier, progress=progress).info
        bound = Bound(info["optimum"] - 2 * info["optimum_error"], "", info["exact"])
    except UnsupportedError:
        bound = _from_parts(easier, effort, memory, progress)
    source = ", ".join(filter(None, [*steps, bound.source])) or _NO_RELAXATION
    return Bound(bound.value - saving, source, bound.proven)


def _from_parts(system: System, effort: float, memory: float, progress: Progress) -> Bound:
    """The higher of the bounds from single components with prices, and from groups with shares.

    Groups do not see the limits that they share. So where prices do, groups are tried only at more than usual effort.
    """
    bounds, refusals = [], []
    try:
        source = "shared effects known, " * bool(system.effects) + "each component alone"
        bounds.append(Bound(lagrangian_bound(separable(system), effort, memory), source, bool(system.stages.all())))
    except UnsupportedError as error:
        refusals.append(str(error))
    try:
        if not (bounds and system.limits and effort <= 1):
            bounds.append(from_groups(system, effort / 2, memory, progress))
    except UnsupportedError as error:
        refusals.append(str(error))
    if not bounds:
        raise UnsupportedError(f"no lower bound for {system.name}: {'; and '.join(refusals)}")
    return max(bounds, key=lambda bound: bound.value)


def from_fixed_effects(system: System, effort: float, memory: float, progress: Progress) -> Bound:
    """The mean over the shared effects of `from_easier_system`, for a planner who is told their values."""
    bounds: list[Bound] = []

    def solve(fixed: System, solves: int) -> Estimate:
        done = len(bounds)
        bounds.append(
            from_easier_system(fixed, effort / solves, memory, lambda share: progress((done + share) / solves))
        )
        return Estimate(bounds[-1].value, 0.0)

    value, error = mean_over_effects(system, solve)
    steps = ["shared effects known"] if system.effects else []
    if any(entry.wear.unit_effect for entry in system.components):
        steps.append("unit effects averaged")
    steps += dict.fromkeys(bound.source for bound in bounds if bound.source != _NO_RELAXATION)
    is_discrete = all(isinstance(law, Discrete) for law in effect_laws(system))
    return Bound(value - error, ", ".join(steps), is_discrete and all(bound.proven for bound in bounds))


def from_random_effects(system: System, effort: float, memory: float, progress: Progress) -> Bound:
    """The bound with all effects known. Where that is refused, the bound with the shared effects known."""
    try:
        return from_known_effects(system, effort, memory, progress)
    except UnsupportedError as refusal:
        try:
            return from_fixed_effects(system, effort, memory, progress)
        except UnsupportedError as error:
            raise UnsupportedError(f"{refusal}; and {error}") from None


METHODS: dict[Method, Callable[[System], bool]] = {
    from_easier_system: lambda system: True,
    from_beliefs: lambda system: system.inspection is not None,
    from_random_effects: lambda system: bool(effect_laws(system)),
    from_exact_readings: lambda system: system.inspection is not None and system.criterion == "long-run",
}
"""Each method, and whether it is meant for a component system. Only those are tried, and their refusals told."""


def best_bound(
    system: BaseSystem, effort: float = 1.0, progress: Progress = lambda share: None, memory: float = 4.0
) -> Bound:
    """The highest bound of all methods that apply, with the policy of the highest that has one."""
    bounds, refusals = [], []
    if isinstance(system, System):
        methods = [method for method, is_meant_for in METHODS.items() if is_meant_for(system)]
    else:
        methods = FAMILY_METHODS[system.family]
    for number, method in enumerate(methods):

        def report(share: float, done: int = number) -> None:
            progress((done + share) / len(methods))

        try:
            bounds.append(method(system, effort, memory, report))
        except UnsupportedError as error:
            refusals.append(str(error))
    if not bounds:
        raise UnsupportedError("; and ".join(refusals))
    bounds.sort(key=lambda bound: -bound.value)
    policy = next((bound.policy for bound in bounds if bound.policy), None)
    return bounds[0]._replace(value=max(bounds[0].value, 0.0), policy=policy)
