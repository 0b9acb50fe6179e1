"""The check of a score against what no policy can beat: the optimum, or a lower bound on it."""

import math
from collections.abc import Iterable
from typing import Any

from maintgym.benchmark.policies import TrainedPolicy
from maintgym.catalog.references import reference_keys, shipped_reference
from maintgym.model import BaseSystem

STANDARD_ERRORS = 3.0
"""A true score lies so many standard errors below its mean about once in 700 times."""

BELOW = "significantly below"
"""The words by which the warning is known."""

# A share of the reference. It covers rounding, and the cut tail of an endless discounted sum.
_ROUNDING = 1e-5


def below_reference(
    cost: float,
    stderr: float | None,
    optimum: float | None = None,
    optimum_error: float | None = None,
    bound: float | None = None,
) -> str | None:
    """The warning for a score that is significantly below the optimum or a lower bound.

    Args:
        cost: The score.
        stderr: Its standard error. Without one, nothing is significant.
        optimum: The least possible cost, if it is known.
        optimum_error: The solver's estimate of its own error. Twice this is allowed.
        bound: A cost that no policy gets below, if one is known.

    Returns:
        A sentence, or None if the score is possible.
    """
    if stderr is None or math.isnan(stderr):
        return None
    for name, reference, error in (("optimum", optimum, optimum_error), ("lower bound", bound, 0.0)):
        if reference is None:
            continue
        margin = STANDARD_ERRORS * stderr + 2 * (error or 0.0) + _ROUNDING * abs(reference)
        if cost < reference - margin:
            return (
                f"The score of {cost:.6g} (standard error {stderr:.2g}) is {BELOW} the {name} of "
                f"{reference:.6g}, which no policy can beat. The scenarios may be too few to show a rare large cost, "
                f"the policy may see what it should not, or the {name} may be wrong."
            )
    return None


def below_shipped_reference(cost: float, stderr: float, system: BaseSystem) -> str | None:
    """`below_reference` with the optimum or the bound that is shipped for this very system."""
    keys = reference_keys(shipped_reference(system))
    return below_reference(cost, stderr, keys["optimum"], keys["optimum_error"], keys["bound"])


def below_known_reference(cost: float, stderr: float, system: BaseSystem, policies: Iterable[Any]) -> str | None:
    """`below_reference` with the optima and bounds that these policies hold for this very system."""
    for policy in policies:
        if isinstance(policy, TrainedPolicy) and policy.system.fingerprint == system.fingerprint:
            found = [policy.info.get(key) for key in ("optimum", "optimum_error", "bound")]
            numbers = [value if isinstance(value, int | float) else None for value in found]
            if warning := below_reference(cost, stderr, *numbers):
                return warning
    return None
