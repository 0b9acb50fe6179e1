"""The compiled search and description, for the learner's batches of observations."""

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import FRAME, Memory, Record, call, inline, kernel, pack, record
from maintgym.model.numerics import Floats

from .describing import clock, describe_choices, describe_fixed, describe_unit
from .parameters import pack_planner, plan_entries
from .plans import count_option, entry_of, note_prices, start_decision
from .policy import PostDecisionPolicy
from .records import ORDER, PLANNER, WORK, Singles, integers, singles
from .search import decide

Plans = NDArray[np.int64]


class BatchPlanner(Memory):
    """Plans with a policy's present weights. Observations are contiguous float32 arrays, with one in each row."""

    def __init__(self, policy: PostDecisionPolicy) -> None:
        super().__init__()
        system = policy.system
        self._policy = policy
        self._planner = pack_planner(self, system, policy.bins, policy.weights, reports=True)
        self._frame = pack(FRAME, policy=self._planner, action_size=len(system.layout.choices))
        self._stage = decide.address
        self._entries = plan_entries(system)
        choices = [system.layout.choice(name) for name in ("interval", "travel", "order")]
        own = list(range(self._entries)) if len(system.option_names) > 1 else []
        self._columns = own + [self._entries + index for index, place in enumerate(choices) if place >= 0]

    def plan(self, observations: Singles) -> tuple[Plans, Floats]:
        """The better and the worse of the search's two actions, and what they cost from now on, by (row, 2)."""
        actions = np.empty((len(observations), 2, len(self._columns)), np.int64)
        values = np.empty((len(observations), 2))
        _plan(self._frame.ctypes.data, self._stage, observations, actions, values)
        return actions, values

    def describe(self, observations: Singles, actions: Plans) -> tuple[Singles, Singles, Floats]:
        """The network's inputs and clocks for the states that these actions leave, and the actions' prices."""
        rows = len(observations)
        plans = np.zeros((rows, self._entries + ORDER + 1), np.int64)
        plans[:, self._columns] = actions
        inputs = np.zeros((rows, self._policy.bins.size), np.float32)
        clocks = np.empty((rows, len(self._policy.weights["outer"])), np.float32)
        prices = np.empty(rows)
        _describe(self._planner, observations, plans, inputs, clocks, prices)
        return inputs, clocks, prices


@kernel
def _plan(frame: int, stage: int, observations: Singles, actions: Plans, values: Floats) -> None:
    f = record(FRAME, frame, 0)
    for row in range(len(observations)):
        f.observation = np.int64(observations.ctypes.data) + row * observations.strides[0]
        f.action = np.int64(actions.ctypes.data) + row * actions.strides[0]
        f.scratch = np.int64(values.ctypes.data) + row * values.strides[0]
        call(stage, f)


@inline
def _add_to_inputs(w: Record, inputs: Singles, row: int) -> None:
    for item in range(w.length):
        inputs[row, integers(w.list_bins)[item]] += singles(w.list_weights)[item]


@inline
def _describe_in(
    planner: int,
    space: NDArray[np.uint8],
    seen: Singles,
    plans: Plans,
    inputs: Singles,
    clocks: Singles,
    prices: Floats,
) -> None:
    p, address = record(PLANNER, planner, 0), int(np.int64(space.ctypes.data))
    w = record(WORK, address, 0)
    for row in range(len(plans)):
        start_decision(planner, address, int(np.int64(seen.ctypes.data)) + row * seen.strides[0])
        for entry in range(plans.shape[1]):
            integers(w.plan)[entry] = plans[row, entry]
        for unit in range(p.count):
            entry = entry_of(p, unit)
            price = describe_unit(p, w, unit, plans[row, entry])
            _add_to_inputs(w, inputs, row)
            if unit == entry and plans[row, entry]:
                note_prices(p, w, entry, plans[row, entry], price)
                count_option(p, w, entry, plans[row, entry], np.int64(1))
        describe_fixed(p, w)
        _add_to_inputs(w, inputs, row)
        prices[row] = describe_choices(p, w)
        _add_to_inputs(w, inputs, row)
        for index in range(p.clocks):
            clocks[row, index] = clock(p, w, index)


@kernel
def _describe(planner: int, seen: Singles, plans: Plans, inputs: Singles, clocks: Singles, prices: Floats) -> None:
    # As an argument, the working space lives for the whole call.
    _describe_in(
        planner, np.empty(record(PLANNER, planner, 0).work_bytes, np.uint8), seen, plans, inputs, clocks, prices
    )
