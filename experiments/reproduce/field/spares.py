"""`JointSpares` under an (s, S) rule for the orders, with the replacements that are best for that rule."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import maintgym
from experiments.reproduce.checks import Policy
from maintgym.model import FiniteSystem, MarkovWear, System

_REPLACEMENTS = {"nothing": (0, 0), "first": (1, 0), "second": (0, 1), "both": (1, 1)}


class _State(NamedTuple):
    first_stage: int
    second_stage: int
    on_hand: int
    due_in_one: int
    due_in_two: int

    @property
    def name(self) -> str:
        return "-".join(map(str, self))


class OrderRule:
    """Order up to `up_to` whenever the spares on hand and on order are at most `reorder_point`.

    The rule leaves only the replacements to choose. That is a small problem with listed states, which `optimal` solves.
    """

    def __init__(self, system: System, reorder_point: int, up_to: int) -> None:
        self._system = system
        self._reorder_point = reorder_point
        self._up_to = up_to
        assert system.spares
        self._states = [_State(0, 0, system.spares.stock, 0, 0)]
        listed = []
        for state in self._states:  # The list grows until it holds every state that can be reached.
            moves = self._moves(state)
            for move in moves.values():
                self._states.extend([following for following in move["next"] if following not in self._states])
                move["next"] = {following.name: probability for following, probability in move["next"].items()}
            listed.append({"name": state.name, "actions": moves})
        self._solution = maintgym.train(FiniteSystem(state=listed), "optimal")

    @property
    def cost(self) -> float:
        """The exact cost per step."""
        return float(self._solution.info["optimum"])

    def policy(self) -> Policy:
        """The rule and its replacements, as a policy for the system itself."""
        layout = self._system.layout
        chosen = self._solution(np.linspace(0, 1, len(self._states), dtype=np.float32)[:, None])[:, 0]
        options = self._solution.system.layout.choices[0].options
        columns = np.r_[layout["wear"], layout["stock"], layout["on_order"]]
        levels = layout.levels[columns]
        actions = np.zeros((*levels, 3), np.int64)
        for state, option in zip(self._states, chosen, strict=True):
            replaced = _REPLACEMENTS[options[option]]
            actions[state] = (*replaced, self._order(state, sum(replaced)))

        def policy(observations: NDArray[np.float32]) -> NDArray[np.int64]:
            states = np.rint(observations[:, columns] * (levels - 1)).astype(int)
            return np.asarray(actions[tuple(states.T)])

        return policy

    def _order(self, state: _State, used: int) -> int:
        position = state.on_hand - used + state.due_in_one + state.due_in_two
        return self._up_to - position if position <= self._reorder_point else 0

    def _moves(self, state: _State) -> dict[str, Any]:
        """The cost and the next states of each replacement that the stock allows."""
        part = self._system.components[0]
        spares = self._system.spares
        assert spares and isinstance(part.wear, MarkovWear)
        matrix = np.array(part.wear.matrix)
        stages = np.array(state[:2])
        found = np.array(part.found_cost)[stages].sum()
        moves = {}
        for name, replaced in _REPLACEMENTS.items():
            used = sum(replaced)
            left = state.on_hand - used
            if left < 0:
                continue
            store = (left + state.due_in_one, state.due_in_two, self._order(state, used))
            following = np.outer(*matrix[np.where(replaced, 0, stages)])
            moves[name] = {
                "cost": float(found + used * self._system.actions[0].price(failed=False) + left * spares.holding_cost),
                "next": {_State._make(pair + store): float(p) for pair, p in np.ndenumerate(following) if p},
            }
        return moves
