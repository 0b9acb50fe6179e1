"""Slips in a researcher's system that would give a wrong number if they went unnoticed."""

import traceback
import warnings

import pytest

import maintgym
from maintgym import CustomSystem, Integer


class Store(CustomSystem):
    horizon: float = 2
    amount: float

    state = {"total": Integer(0, 9), "stock": Integer(0, 9, size=2)}
    actions = ("number", "entry", "slice", "every entry", "whole array", "own array")
    cost_scale = 1.0

    def step(self, state, action, info, rng):
        if action == 0:
            state.total += self.amount
        elif action == 1:
            state.stock[1] += self.amount
        elif action == 2:
            state.stock[:] = state.stock + self.amount
        elif action == 3:
            state.stock = self.amount
        elif action == 4:
            state.stock = state.stock + self.amount
        else:
            copy = state.stock.copy()
            copy[0] = self.amount  # NumPy's own rule holds here.
            state.total = copy[0]
        info.cost += state.total + state.stock.sum()


def first_cost(amount, action):
    env = maintgym.make(Store(amount=amount))
    env.reset(seed=0)
    return env.step([action])[4]["cost"]


def test_whole_floats_are_stored_in_compiled_code():
    with warnings.catch_warnings(action="error"):  # A call that is left to Python would warn.
        assert [first_cost(2.0, action) for action in range(6)] == [2, 2, 4, 4, 4, 2]


@pytest.mark.parametrize("action", range(5))
def test_a_fraction_in_an_integer_is_an_error(action):
    with pytest.raises(ValueError, match=r"holds whole numbers, so it cannot be set to .*2\.5") as caught:
        first_cost(2.5, action)
    line = Store.step.__code__.co_firstlineno + 2 + 2 * action
    assert f"test_slips.py, line {line}, in Store.step" in "".join(traceback.format_exception_only(caught.value))


@pytest.mark.filterwarnings("ignore:some calls")
def test_a_copy_of_the_integers_is_a_usual_array():
    assert first_cost(2.5, 5) == 2


def test_a_misspelt_name_gets_a_warning():
    class Misspelt(CustomSystem):
        horizn: float = 5
        intervals: int = 3

        state = {"age": Integer(0, 1)}
        actions = ("run",)

        def reset(self, state, rng):
            state.age = 1

        def allow(self, observation, action):
            return True

        def step(self, state, action, info, rng):
            info.cost += self.intervals

    with pytest.warns(UserWarning, match="nothing uses") as caught:
        _ = Misspelt().layout
    meant = [("allow", "allows"), ("horizn", "horizon"), ("reset", "start")]
    assert [str(warning.message) for warning in caught] == [
        f"Misspelt: nothing uses '{name}'; did you mean '{right}'?" for name, right in meant
    ]
