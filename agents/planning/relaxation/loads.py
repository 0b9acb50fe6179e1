"""The part of the risk of an outage that no maintenance lowers: a shock's load breaks new and worn components alike.

A price on failures sees only their mean number, so it lets a redundant system use up all its redundancy for nothing.
But given the number of shocks, the loads are independent of all else. So with w components failed for other reasons,
the system is down with at least the probability that the loads break too many of the sturdiest of the rest.
"""

import numpy as np

from maintgym.model import System
from maintgym.model.laws import break_chance
from maintgym.model.numerics import Floats

_MOST_WORK = 1e6  # The components times the failures that the system bears.


def loads_matter(system: System) -> bool:
    """Whether this is a redundant k-out-of-n system, all of whose components meet the loads of every shock."""
    spare = len(system.units) - system.gates[-1].need
    if not (system.shocks and len(system.gates) == 1 and 0 < spare * len(system.units) <= _MOST_WORK):
        return False
    pauses = any(action.pauses_wear for entry in system.components for action in system.actions_of(entry))
    return not (pauses or system.stages.any()) and any(map(break_chance, system.components))


class Loads:
    """The loads on a system for which `loads_matter`. A *case* is a number of shocks, or last of all a fatal one."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._intact = 1 - np.array([break_chance(entry) for entry in system.components])

    def _shocks(self, cases: int) -> Floats:
        shocks = np.arange(cases, dtype=float)
        shocks[-1] *= not (self._system.shocks and self._system.shocks.fatal)
        return shocks

    def without_loads(self, fails: Floats) -> Floats:
        """The probabilities of being failed by (case, kind, action, state), if no load broke anything."""
        intact = self._intact ** self._shocks(len(fails))[:, None]
        return np.clip(1 - (1 - fails) / np.maximum(intact, 1e-300)[..., None, None], 0.0, 1.0)

    def risks(self, case: int, cases: int) -> Floats:
        """The least probability of being down in this case or a later one, for each number of other failures borne."""
        system = self._system
        spare = len(system.units) - system.gates[-1].need
        broken = np.eye(1, spare + 1)[0]  # The probability that the loads break 0, 1, ... of the components so far.
        risks = np.zeros(spare + 1)
        sturdiest_first = np.sort(self._intact[list(system.kinds)])[::-1] ** self._shocks(cases)[case]
        for others, intact in zip(reversed(range(len(system.units))), sturdiest_first, strict=True):
            broken = intact * broken + (1 - intact) * np.append(0.0, broken[:-1])
            if others <= spare:
                risks[others] = 1 - broken[: spare - others + 1].sum()
        return risks


def most_overcharged(prices: Floats, counts: Floats, risks: Floats) -> tuple[Floats, Floats]:
    """Among the sets of failures that the system bears, that whose prices pass its risk by most.

    Args:
        prices: The price of a failure, by (step, bin of shock counts, kind).
        counts: The number of components of each kind.
        risks: By (bin, number of failures), the least probability of being down.

    Returns:
        The number of failures of each kind in that set, and its risk.
    """
    order = np.argsort(-prices)
    dearer = np.empty(prices.shape)
    np.put_along_axis(dearer, order, np.cumsum(counts[order], axis=-1) - counts[order], axis=-1)
    sets = np.clip(np.arange(risks.shape[1])[:, None] - dearer[..., None, :], 0, counts)
    size = ((sets * prices[..., None, :]).sum(axis=-1) - risks).argmax(axis=-1)
    return np.clip(size[..., None] - dearer, 0, counts), risks[np.arange(len(risks)), size]
