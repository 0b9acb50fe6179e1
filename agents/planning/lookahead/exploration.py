"""How the learner departs from its plans, so that it also learns the value of states that they would not reach."""

import numpy as np
from numpy.typing import NDArray

from maintgym.model import System
from maintgym.model.numerics import Floats

from .local_search import FEW

Actions = NDArray[np.int64]

# Of the exploring steps, these shares take the worse of the two plans, and begin a pause. The rest change one entry.
_OTHER_PLAN, _PAUSE = 0.3, 0.1
_MEAN_PAUSE = 3
# A random order fills the store for many steps, so it gets fewer turns than the other choices.
_ORDER_TURNS = 0.1


class Exploration:
    """The exploration of a batch of envs. They explore by different amounts, so that some follow the policy closely.

    A single random step seldom shows what it is worth to wait longer, because the next plan makes up for it. So some
    exploring steps begin a *pause* of random length, in which nothing is maintained, or nothing is ordered. A large
    fleet does not pause its work: it would soon fail as a whole, and that cost would hide all else.
    """

    def __init__(self, system: System, envs: int, share: float, slowness: int, rng: np.random.Generator) -> None:
        self._layout = layout = system.layout
        self._rng = rng
        self._shares = np.linspace(0, 2, envs) * share / slowness
        self._mean_pause = _MEAN_PAUSE * slowness
        self._trip, self._order = layout.choice("travel"), layout.choice("order")
        self._is_work = np.array([choice.per_component or choice.name == "system" for choice in layout.choices])
        turns = np.where(self._is_work, 1 / max(self._is_work.sum(), 1), 1.0)
        turns[np.arange(len(turns)) == self._order] = _ORDER_TURNS
        self._turns = np.cumsum(turns)[:-1] / turns.sum()
        self._pause_left = np.zeros(envs, np.int64)
        self._pauses_orders = (np.arange(envs) % 4 > 0) & (self._order >= 0)
        self._pause_shares = _PAUSE * self._shares * (self._pauses_orders | (len(system.units) <= FEW))

    def disturb(self, actions: Actions, rows: NDArray[np.int64]) -> Actions:
        """Give one entry of each of these rows a random option."""
        draws = self._rng.random((2, len(rows)))
        entries = np.searchsorted(self._turns, draws[0])
        actions[rows[entries == self._trip]] *= ~self._is_work  # Work would keep the crew from leaving.
        actions[rows, entries] = draws[1] * self._layout.options[entries]
        return actions

    def choose(self, plans: Actions, values: Floats) -> Actions:
        """The actions to take, from each env's two plans and their values. The better plan comes first."""
        draws = self._rng.random(len(plans))
        takes_other = (draws < _OTHER_PLAN * self._shares) & np.isfinite(values[:, 1])
        pauses = ~takes_other & (draws > 1 - self._pause_shares)
        actions = np.where(takes_other[:, None], plans[:, 1], plans[:, 0])
        self._pause_left[pauses] = self._rng.geometric(1 / self._mean_pause, np.count_nonzero(pauses))
        # An order is put off for as long as the plans ask for one, so that the pause is not spent before then.
        waits = (self._pause_left > 0) & np.where(self._pauses_orders, actions[:, self._order] > 0, True)
        actions[waits & self._pauses_orders, self._order] = 0
        actions[waits & ~self._pauses_orders] *= ~self._is_work
        self._pause_left -= waits
        return self.disturb(actions, np.flatnonzero((draws < self._shares - self._pause_shares) & ~takes_other))
