"""What each joint action costs at once, in the states that a policy is shown, and where it takes the context."""

import numpy as np

from maintgym.model.by_condition import Curve
from maintgym.model.numerics import Floats, Integers

from .axes import Units
from .decisions import status_numbers
from .grid import Grid
from .tallies import Search, statuses

_MOST_KEPT = 2**22  # Prices of joint actions, over all the lists that are kept.


class ActionPrices:
    """The cost c(s, a) of the Bellman equation. It is infinite for an action that the system would overrule."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._system = grid.system
        self._whole = grid.system.maintenance == "system"
        counts = [len(statuses(grid.system, axis.component)) for axis in grid.axes]
        self._status_counts = counts[:1] if self._whole else counts
        self._lists: dict[int, tuple[Floats, Integers]] = {}

    def of(self, contexts: Integers, units: list[Units]) -> tuple[Floats, Integers]:
        """By (state, joint action on the components, option of `travel`): the price, and the row of the context."""
        grid, context = self._grid, self._grid.context
        setups, ends = self._setups_and_ends(contexts, units)
        prices = setups + context.factor("prices")[contexts, None] * self._action_prices(units)
        is_down = grid.down_patterns[tuple(seen.failed.astype(np.int64) for seen in units)]
        found = self._system.costs.found_down * is_down
        for axis, seen in zip(grid.axes, units, strict=True):
            if axis.component.found_cost:
                found = found + axis.by_condition(Curve.of(axis.component.found_cost), seen.wear, seen.failed)
        prices += found[:, None]
        if context.rows == 1:
            return prices[..., None], np.zeros((*prices.shape, 1), np.int64)
        rows = grid.decisions.exits[contexts[:, None], ends]
        prices = np.where(rows < 0, np.inf, prices[..., None] + context.trip_prices[contexts, None])
        return prices, rows + (context.remembers_up & ~is_down)[:, None, None]

    def _action_prices(self, units: list[Units]) -> Floats:
        """The sum of the components' own prices, for each joint action."""
        axes = self._grid.axes
        if self._whole:
            failed = np.any([seen.failed for seen in units], axis=0)
            return np.array([[option.price(flag) for option in axes[0].options] for flag in (False, True)])[1 * failed]
        total = np.zeros((len(units[0].wear), 1))
        for axis, seen in zip(axes[::-1], units[::-1], strict=True):
            own = np.column_stack([axis.price(number, seen) for number in range(len(axis.options))])
            total = (own[:, :, None] + total[:, None]).reshape(len(total), -1)
        return total

    def _setups_and_ends(self, contexts: Integers, units: list[Units]) -> tuple[Floats, Integers]:
        """For each joint action, the price of its set-ups and the number of its end in the search."""
        decisions = self._grid.decisions
        own = [status_numbers(axis, seen) for axis, seen in zip(self._grid.axes, units, strict=True)]
        shape = (len(decisions.searches), *self._status_counts)
        keys = np.ravel_multi_index((decisions.search_of[contexts], *([np.max(own, 0)] if self._whole else own)), shape)
        distinct, places = np.unique(keys, return_inverse=True)
        if len(self._lists) * self._system.layout.joint_actions > _MOST_KEPT:
            self._lists = {}
        for key in set(distinct.tolist()) - self._lists.keys():
            search, *numbers = map(int, np.unravel_index(key, shape))
            self._lists[key] = self._list_paths(decisions.searches[search], numbers)
        setups, ends = zip(*(self._lists[key] for key in distinct.tolist()), strict=True)
        return np.array(setups)[places], np.array(ends)[places]

    def _list_paths(self, search: Search, status_numbers: list[int]) -> tuple[Floats, Integers]:
        """Follow every path of a search, for components with these statuses."""
        options = len(self._grid.axes[0].options)
        found = {tally: np.array([price]) for tally, price in search.starts.items()}
        for edges, status in zip(search.layers, status_numbers, strict=True):
            earlier, found = found, {}
            for edge in edges:
                if edge.allowed[status] and (prices := earlier.get(edge.source)) is not None:
                    if edge.target not in found:
                        found[edge.target] = np.full(len(prices) * options, np.inf)
                    column = found[edge.target][edge.number :: options]
                    np.minimum(column, prices + edge.setup_price, out=column)
        never = np.full(options ** len(search.layers), np.inf)
        by_end = np.array([found.get(end, never) for end in search.ends])
        return by_end.min(axis=0), by_end.argmin(axis=0)
