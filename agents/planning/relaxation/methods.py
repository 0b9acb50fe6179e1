"""The methods that give a lower bound, and the choice among them."""

import warnings
from collections.abc import Callable

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnpaidCostWarning, UnsupportedError
from maintgym.model import System
from maintgym.model.features import check_supported
from maintgym.model.known_features import CORE

from ...exact import Optimal
from ..beliefs import revealed
from ..beliefs.problem import effect_laws
from .bound import Bound
from .hidden import from_beliefs, from_exact_readings, from_known_effects
from .lagrangian import lagrangian_bound, separable
from .relaxations import fully_observed, with_unlimited_spares

_EASIER_SUPPORTS = CORE | {"components"}

SUPPORTS = _EASIER_SUPPORTS | revealed.SUPPORTS
"""The features that some method takes."""


def from_easier_system(system: System, effort: float, memory: float, progress: Progress) -> Bound:
    """The optimum with the wear in plain sight and spares on hand, or else a bound on that from single components."""
    check_supported(system, _EASIER_SUPPORTS, "relaxation")
    easier, saving = with_unlimited_spares(fully_observed(system))
    steps = []
    if system.inspection:
        steps.append("wear in plain sight")
    if system.spares:
        steps.append("spares always on hand")
    try:
        with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):  # It is not the user's system.
            info = Optimal(tolerance=1e-3, effort=effort / 2, memory=memory).train(easier, progress=progress).info
        bound = info["optimum"] - 2 * info["optimum_error"]
    except UnsupportedError:
        try:
            bound = lagrangian_bound(separable(easier), effort, memory)
        except UnsupportedError as error:
            raise UnsupportedError(f"no lower bound for {system.name}: {error}") from None
        if system.effects:
            steps.append("shared effects known")
        steps.append("each component alone")
    return Bound(bound - saving, ", ".join(steps) or "the system itself", bool(system.stages.all()))


Method = Callable[[System, float, float, Progress], Bound]
"""It takes the system, the effort, the memory and the progress, and raises an UnsupportedError if it does not apply."""

METHODS: dict[Method, Callable[[System], bool]] = {
    from_easier_system: lambda system: True,
    from_beliefs: lambda system: system.inspection is not None,
    from_known_effects: lambda system: bool(effect_laws(system)),
    from_exact_readings: lambda system: system.inspection is not None and system.criterion == "long-run",
}
"""Each method, and whether it is meant for a system. Only those are tried, and only their refusals are told."""


def best_bound(
    system: System, effort: float = 1.0, progress: Progress = lambda share: None, memory: float = 4.0
) -> Bound:
    """The highest bound of all methods that apply, with the policy of the highest that has one."""
    bounds, refusals = [], []
    methods = [method for method, is_meant_for in METHODS.items() if is_meant_for(system)]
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
