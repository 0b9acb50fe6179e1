"""How an action's cost to go is put together from a network's outputs, and how the cheapest action is found.

The cost to go is a sum of outputs, and an action's *terms* say which ones count. In order, they are:

- the state's value, which always counts;
- the visit, which counts if any component is treated, and so can learn a set-up cost;
- the options of each action entry. The first always counts, and the others are advantages over it;
- where joint actions are listed, a correction for each pair of options of different entries.

So every step teaches something about all the actions that share a part with the one taken.
"""

from itertools import combinations, takewhile

import numpy as np
import torch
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
        components: How many leading entries belong to one component each.
        loads: The share of a step's capacity that each option of a component takes.
    """

    def __init__(self, layout: Layout) -> None:
        self._counts = layout.options
        self._starts = OPTIONS + np.cumsum(layout.options) - layout.options
        self.options = slice(OPTIONS, OPTIONS + int(layout.options.sum()))
        self.size = self.options.stop
        self.components = count_components(layout)
        self.loads = np.zeros(layout.options[0], dtype=np.float32)

    def terms(self, actions: NDArray[np.int64]) -> Floats:
        """For each action, the weight of each output in its cost to go."""
        terms = np.zeros((len(actions), self.size), dtype=np.float32)
        np.put_along_axis(terms, self._starts + actions, 1, axis=1)
        terms[:, self._starts] = terms[:, VALUE] = 1
        terms[:, VISIT] = actions[:, : self.components].any(axis=1)
        return terms

    def advantages(self, outputs: Floats, masks: NDArray[np.bool_]) -> Floats:
        """The outputs without the parts that all actions share, and with masked options priced out."""
        advantages = outputs.copy()
        advantages[:, self._starts] = advantages[:, VALUE] = 0
        if not masks.all():
            advantages[:, self.options] += _FORBIDDEN * ~masks
        return advantages

    def cheapest(self, advantages: Floats) -> NDArray[np.int64]:
        """The action with the least sum of advantages, for each row."""
        actions = np.empty((len(advantages), len(self._counts)), dtype=np.int64)
        if self.components:
            own = advantages[:, OPTIONS : OPTIONS + self.components * len(self.loads)]
            by_component = np.ascontiguousarray(own).reshape(len(own), self.components, -1)
            plan_visits(by_component, advantages[:, VISIT].copy(), self.loads, actions)
        for entry in range(self.components, len(self._counts)):
            first = self._starts[entry]
            actions[:, entry] = advantages[:, first : first + self._counts[entry]].argmin(axis=1)
        return actions

    def choose(self, advantages: Floats) -> tuple[NDArray[np.int64], Floats]:
        """The cheapest actions, and their terms."""
        actions = self.cheapest(advantages)
        return actions, self.terms(actions)


class ListedActions(FactoredActions):
    """Compares all joint actions, which lets the entries interact in pairs."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._actions = layout.decode(np.arange(layout.joint_actions))
        taken = [self._actions[:, [entry]] == np.arange(1, count) for entry, count in enumerate(layout.options)]
        pairs = [
            (first[:, :, None] & second[:, None, :]).reshape(len(first), -1) * np.float32(_PAIR_WEIGHT)
            for first, second in combinations(taken, 2)
        ]
        self._terms = np.hstack([super().terms(self._actions), *pairs])
        self.size = self._terms.shape[1]
        # An entry's first option counts only when taken here, so that it can be masked like any other.
        self._taken = self._terms.T.copy()
        self._taken[self._starts] = self._actions.T == 0

    def _numbers(self, advantages: Floats) -> NDArray[np.int64]:
        return (torch.from_numpy(advantages) @ torch.from_numpy(self._taken)).numpy().argmin(axis=1)

    def cheapest(self, advantages: Floats) -> NDArray[np.int64]:
        return self._actions.take(self._numbers(advantages), axis=0)

    def choose(self, advantages: Floats) -> tuple[NDArray[np.int64], Floats]:
        numbers = self._numbers(advantages)
        return self._actions.take(numbers, axis=0), self._terms.take(numbers, axis=0)


def count_components(layout: Layout) -> int:
    """How many leading action entries belong to one component each."""
    return len(list(takewhile(lambda choice: choice.per_component, layout.choices)))


def can_be_listed(layout: Layout) -> bool:
    """Whether comparing all joint actions is quick enough."""
    return count_components(layout) <= MOST_LISTED_COMPONENTS and layout.joint_actions <= MOST_LISTED_ACTIONS
