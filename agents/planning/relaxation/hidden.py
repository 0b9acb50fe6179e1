"""Lower bounds for systems that hide their wear or their parameters."""

import warnings

from maintgym.benchmark.agents import Progress
from maintgym.errors import InputError, UnpaidCostWarning, UnsupportedError
from maintgym.model import System
from maintgym.model.distributions import Discrete
from maintgym.model.features import check_supported

from ...exact import Optimal
from ..beliefs.policy import belief_is_exact
from ..beliefs.problem import SUPPORTS, effect_laws
from ..beliefs.revealed import cost_with_known_effects
from ..beliefs.solve import solve
from .bound import Bound
from .priced import Priced

_TIMED = frozenset(
    {"components", "inspection", "hidden-failures", "system-maintenance", "forced-replacement", "observed-ages"}
    | {"shocks", "fatal-shocks", "ageing-shocks"}
)
_LONGEST_WAIT = 20


def from_beliefs(system: System, effort: float, memory: float, progress: Progress) -> Bound:
    """The bound from a grid of beliefs for each component. It holds whether the agent sees beliefs or readings."""
    check_supported(system, SUPPORTS, "a grid of beliefs")
    believed = _with_beliefs(system)
    solution = solve(believed, effort, memory, progress)
    steps = ["a grid of beliefs"]
    if system.shocks and len(system.units) > 1:
        steps.append("shocks known")
    if system.effects:
        steps.append("shared effects known")
    is_best = solution.is_fine or not system.features.keys() <= Priced.supports
    policy = solution.policy if believed is system and is_best else None
    if policy and belief_is_exact(system):
        policy.info["bound_regret"] = True
    return Bound(solution.value - solution.error, ", ".join(steps), bool(system.stages.all()), policy)


def _with_beliefs(system: System) -> System:
    """The system that shows beliefs. They tell all that the readings do, and only `forced` depends on what is shown."""
    if system.inspection is None or system.has_wear_belief:
        return system
    inspection = system.inspection.replace(observation="belief")
    try:
        with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):
            return system.replace(inspection=inspection, learn_effects=bool(effect_laws(system)))
    except InputError as error:
        raise UnsupportedError(f"{system.name} cannot have a belief about its wear: {error}") from None


def from_known_effects(system: System, effort: float, memory: float, progress: Progress) -> Bound:
    """The bound from revealing the random effects, and the wear if that is hidden."""
    value, error = cost_with_known_effects(system, effort, memory, progress)
    source = "wear in plain sight, random effects known" if system.inspection else "random effects known"
    is_exact = bool(system.stages.all()) and all(isinstance(law, Discrete) for law in effect_laws(system))
    return Bound(value - error, source, is_exact)


def from_exact_readings(system: System, effort: float, memory: float, progress: Progress) -> Bound:
    """The long-run bound for a system that is read and maintained as a whole, from taking its readings to be exact.

    Nothing is learned between two readings, so a policy may as well choose at each how long to wait. That is a system
    in plain sight with a choice of intervals, each of which ends with a paid reading. Two kinds of reading are given
    back, because a real policy can do without them: the one before an action, and the one after the longest wait.
    """
    check_supported(system, _TIMED, "a bound with exact readings")
    is_whole = system.maintenance == "system" or len(system.units) == 1
    if not (system.inspect_action and system.actions and is_whole and system.criterion == "long-run"):
        raise UnsupportedError("a bound with exact readings needs a long-run system that is inspected as a whole")
    actions = system.actions_of(system.components[0])
    prices = [action.price(failed) for action in actions for failed in (False, True)]
    price = min(system.inspection_of(system.components[0]).cost, *prices)
    cheaper = [
        action.replace(cost=action.price(False) - price, corrective_cost=action.price(True) - price)
        for action in actions
    ]
    with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):  # It is not the user's system.
        easier = system.replace(
            inspection=None,
            failures="inspected",
            corrective="chosen",
            intervals=[system.interval * steps for steps in range(1, _LONGEST_WAIT + 1)],
            costs=system.costs.replace(inspection=price),
            actions=cheaper,
            components=[entry.replace(inspection=None, actions={}) for entry in system.components],
        )
        info = Optimal(tolerance=1e-3, effort=effort, memory=memory).train(easier, progress=progress).info
    rate = (system.costs.inspection - price / _LONGEST_WAIT) / system.interval
    return Bound(info["optimum"] - 2 * info["optimum_error"] + rate, "exact readings", proven=False)
