"""How an action's cost to go is put together from a network's outputs, and how the cheapest action is found.

The cost to go is a sum of outputs, and an action's *terms* say which ones count. In order, they are:

- the state's value, which always counts;
- the visit, which counts if any component gets work, and so can learn a set-up cost;
- the options of each action entry. The first always counts, and the others are advantages over it;
- where joint actions are listed, a correction for each pair of options of different entries.

Only the differences between actions matter here. So every step teaches something about all the actions that share a
part with the one taken.
"""

from itertools import combinations, takewhile

import numpy as np
from numpy.typing import NDArray

from maintgym.model.layout import Layout

from ..neural.inputs import Floats
from .capacity import plan_visits

VALUE, VISIT, OPTIONS = 0, 1, 2

MOST_LISTED_ACTIONS = 1024
MOST_LISTED_COMPONENTS = 6

_FORBIDDEN = np.float32(1e12)
_PAIR_WEIGHT = 0.5


class FactoredActions:
    """Finds the cheapest action entry by entry, in time linear in their number.

    Attributes:
        size: The number of terms.
        starts: For each action entry, the term of its first option.
        components: How many leading entries belong to one component each.
        loads: The share of a step's capacity that each option of a component takes, where that is constant.
    """

    def __init__(self, layout: Layout, is_work: NDArray[np.bool_] | None = None) -> None:
        """`is_work` says which options of a component need a visit. By default all but the first do."""
        self._counts = layout.options
        self.starts = OPTIONS + np.cumsum(layout.options) - layout.options
        self.options = slice(OPTIONS, OPTIONS + int(layout.options.sum()))
        self.size = self.options.stop
        self.components = count_components(layout)
        self.loads = np.zeros(layout.options[0], dtype=np.float32)
        self._is_work = np.arange(layout.options[0]) > 0 if is_work is None else is_work
        self._without_work = np.flatnonzero(~self._is_work)
        self._travel = -1 if layout.has_own_units else layout.choice("travel")

    def _has_work(self, actions: NDArray[np.int64]) -> NDArray[np.bool_]:
        own = actions[:, : self.components]
        return np.asarray((own if len(self._without_work) == 1 else self._is_work[own]).any(axis=1))

    def terms(self, actions: NDArray[np.int64]) -> Floats:
        """For each action, the weight of each output in its cost to go."""
        terms = np.zeros((len(actions), self.size), dtype=np.float32)
        np.put_along_axis(terms, self.starts + actions, 1, axis=1)
        terms[:, self.starts] = terms[:, VALUE] = 1
        terms[:, VISIT] = self._has_work(actions)
        return terms

    def advantages(self, outputs: Floats, masks: NDArray[np.bool_]) -> Floats:
        """The outputs without the parts that all actions share, and with masked options priced out."""
        advantages = outputs.copy()
        advantages[:, self.starts] = advantages[:, VALUE] = 0
        if not masks.all():
            advantages[:, self.options] += _FORBIDDEN * ~masks
        return advantages

    def cheapest(self, advantages: Floats, loads: Floats | None = None) -> NDArray[np.int64]:
        """The action with the least sum of advantages, for each row. `loads` are by (row, component, option)."""
        actions = np.empty((len(advantages), len(self._counts)), dtype=np.int64)
        for entry in range(self.components, len(self._counts)):
            first = self.starts[entry]
            actions[:, entry] = advantages[:, first : first + self._counts[entry]].argmin(axis=1)
        if self.components:
            self._plan_work(advantages, self.loads[None, None] if loads is None else loads, actions)
        return actions

    def _plan_work(self, advantages: Floats, loads: Floats, actions: NDArray[np.int64]) -> None:
        """Fill in the components' entries. A crew either works or travels, so a visit must also beat the best trip."""
        rows, visit = np.arange(len(actions)), advantages[:, VISIT].copy()
        own = advantages[:, OPTIONS : OPTIONS + self.components * len(self.loads)]
        own = np.array(own).reshape(len(own), self.components, -1)
        if self._travel >= 0:
            visit -= advantages[rows, self.starts[self._travel] + actions[:, self._travel]]
        if len(self._without_work) == 1:
            plan_visits(own, visit, loads, actions)
        else:  # The best load setting takes the place of doing nothing.
            settings = own[..., self._without_work]
            own[..., self._without_work] = 2 * _FORBIDDEN
            own[..., 0] = settings.min(axis=-1)
            plan_visits(own, visit, loads, actions)
            work = actions[:, : self.components]
            np.copyto(work, self._without_work[settings.argmin(axis=-1)], where=work == 0)
        if self._travel >= 0:
            actions[self._has_work(actions), self._travel] = 0


class ListedActions(FactoredActions):
    """Compares all joint actions, which lets the entries interact in pairs.

    Attributes:
        listed: The joint actions.
        listed_terms: Their terms.
    """

    def __init__(self, layout: Layout, is_work: NDArray[np.bool_] | None = None) -> None:
        super().__init__(layout, is_work)
        self.listed = layout.decode(np.arange(layout.joint_actions))
        if self._travel >= 0:  # A trip would be dropped if work starts.
            self.listed = self.listed[~self._has_work(self.listed) | (self.listed[:, self._travel] == 0)]
        taken = [self.listed[:, [entry]] == np.arange(1, count) for entry, count in enumerate(layout.options)]
        pairs = [
            (first[:, :, None] & second[:, None, :]).reshape(len(first), -1) * np.float32(_PAIR_WEIGHT)
            for first, second in combinations(taken, 2)
        ]
        self.listed_terms = np.hstack([super().terms(self.listed), *(pair[:, pair.any(axis=0)] for pair in pairs)])
        self.size = self.listed_terms.shape[1]
        # An entry's first option counts only when taken here, so that it can be masked like any other.
        self._taken = self.listed_terms.T.copy()
        self._taken[self.starts] = self.listed.T == 0

    def sums(self, advantages: Floats) -> Floats:
        """By (row, listed action), the sum of the action's advantages."""
        return advantages @ self._taken

    def cheapest(self, advantages: Floats, loads: Floats | None = None) -> NDArray[np.int64]:
        return self.listed.take(self.sums(advantages).argmin(axis=1), axis=0)


def count_components(layout: Layout) -> int:
    """How many leading action entries belong to one component each."""
    return len(list(takewhile(lambda choice: choice.per_component, layout.choices)))


def can_be_listed(layout: Layout) -> bool:
    """Whether comparing all joint actions is quick enough."""
    return count_components(layout) <= MOST_LISTED_COMPONENTS and layout.joint_actions <= MOST_LISTED_ACTIONS
