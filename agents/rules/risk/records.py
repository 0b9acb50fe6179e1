"""The records that the stages of the rule `risk` read, and the workspace that they share within one decision."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, fields, inline, pointer, record

from ..context.records import SITUATION

_F, _I, _B = np.float64, np.int64, np.bool_

TABLE = fields(
    values=_I,  # float32 by (age, action, state, span, number of shocks).
    age_count=_I,
    action_count=_I,
    state_count=_I,
    span_count=_I,
    shock_count=_I,
    spans=_I,
    power=_F,
    last_level=_F,  # The state of a wear share of 1.
    staged=_B,
    belief_count=_I,  # The working states of the belief, or 0 if only its mean is used.
    belief_states=_I,  # The state of the table, as a float, for each of them.
)
"""A `FailureTable`, packed."""

COUNTING_GATE = fields(count=_I, inputs=_I, bearable=_I, first_node=_I, root=_I)
"""A gate with its inputs. One with a `root` has a decision diagram, whose nodes are those from `first_node` to it."""

MODEL = fields(
    # The addresses of stages. One that the system does not need is 0, and is never compiled.
    forecast=_I,
    forecast_worn=_I,
    look_up_belief=_I,
    share_load=_I,
    follow_diagram=_I,
    weigh_diagram=_I,
    kinds=_I,
    failures=_I,  # A `TABLE` for each entry of the system file.
    time_worn=_I,  # The same, or 0 if the rate of shocks does not depend on wear.
    gates=_I,
    gate_count=_I,
    nodes=_I,
    node_count=_I,
    count=_I,
    shock_count=_I,
    shock_stride=_I,
    shock_rate=_F,
    shock_growth=_F,
    shock_power=_F,
    worn_rate=_F,
    fatal=_F,
    load_sharing=_F,
    running_when_new=_F,
    interval=_F,
    belief_at=_I,
    belief_size=_I,
    system_age_at=_I,
)
"""All that the probability of a system failure follows from."""

PURCHASE = fields(price=_F, cheapest=_I, regular=_I)
"""An option's price, the cheapest option with the same effect, and the cheapest such that is not opportunistic."""

RISK = fields(
    model=MODEL,
    control=_I,  # The `CONTROL` record of the other rules, with the limits for each action and component.
    workspace_size=_I,
    purchases=_I,  # `PURCHASE` records by (entry, failed, option).
    speeds=_I,  # By state of the environment.
    stock_at=_I,
    elapsed_at=_I,
    lives_left=_I,  # The mean rest of a random life, for even steps of `elapsed`.
    farthest=_F,
    lengths=_I,  # The intervals, in rising order.
    # The addresses of stages. One that the system does not need is 0.
    request=_I,
    add_work=_I,
    weigh=_I,
    inspect=_I,
    cut_to_limits=_I,
    order=_I,
    buy_cheapest=_I,
    read_life_left=_I,
    count_spares=_I,
    start_rationing=_I,  # These two let `add_work` keep to the limits. In a context, `fit_work` does that.
    take_room=_I,
    choose_interval=_I,
    # The tuned values.
    next_step=_F,
    look_ahead=_F,
    risk_limit=_F,
    excess_limit=_F,
    risk_price=_F,
    last_risk=_F,
    last_visit=_F,
    last_price=_F,
    overhaul_age=_F,
    overhaul_risk=_F,
    overhaul_option=_I,
    inspect_risk=_F,
    failed_share=_F,
    order_risk=_F,
    patience=_F,
    longest_interval=_I,
    interval_limits=_I,
    last_interval_risk=_F,
)

ELAPSED_STEPS = 256

LOOK_UP = fields(table=_I, unit=_I, first=_I, per_shock=_I, results=_I, stride=_I)
DIAGRAM = fields(gate=_I, failures=_I, importances=_I)
OFFER = fields(unit=_I, option=_I, is_granted=_B)

WORKSPACE = fields(
    situations=_I,  # 0 if the system has no context.
    time_left=_F,
    speed=_F,  # Of the environment.
    visit=_B,
    # What the planned work leaves of the limits.
    crew=_F,
    budget=_F,
    stock=_I,
    is_short=_B,  # Whether the due work does not fit the limits.
    awaits_spares=_B,  # Whether more spares are on their way than on hand.
    # A stage takes no arguments, so these hold them, and `result` holds what it returns.
    look_up=LOOK_UP,
    diagram=DIAGRAM,
    offer=OFFER,
    result=_F,
    # A forecast is for this duration, and for the work that the frame's action holds.
    duration=_F,
    risk=_F,
    load_speed=_F,
    expected_shocks=_F,
    shock_count=_I,
    # The last span that was looked for among some tabulated ones, and where it was found.
    span=_F,
    spans=_I,
    column=_I,
    later=_F,
    # The addresses of float64 arrays. A member is a unit or a gate, and the last one is the system.
    weights=_I,  # The probability of each number of shocks, and that none is fatal.
    failures=_I,  # By (number of shocks, member).
    importances=_I,  # By (number of shocks, member).
    gains=_I,  # By unit, as are the int64 `offers`.
    offers=_I,
    spare=_I,  # For a function's own use: an entry for each member or number of shocks, and two for each node.
)

_HEAD = WORKSPACE.itemsize // 8


def workspace_size(shock_count: int, members: int, node_count: int) -> int:
    """The float64 numbers that `open_workspace` needs."""
    return _HEAD + shock_count * (2 * members + 2) + 3 * members + 2 * node_count + 2


@inline
def risk_of(f: Record) -> Record:
    return record(RISK, f.policy, 0)


@inline
def workspace_of(f: Record) -> Record:
    """While the rule decides, the frame's `scratch` is the address of its workspace."""
    return record(WORKSPACE, f.scratch, 0)


@inline
def open_workspace(f: Record, memory: NDArray[Any]) -> Record:
    """Make this memory the workspace, and clear the action."""
    m = risk_of(f).model
    f.scratch = memory.ctypes.data
    w, block = workspace_of(f), 8 * m.shock_count * (m.count + m.gate_count)
    w.weights = f.scratch + 8 * _HEAD
    w.failures = w.weights + 8 * (m.shock_count + 1)
    w.importances = w.failures + block
    w.gains = w.importances + block
    w.offers = w.gains + 8 * m.count
    w.spare = w.offers + 8 * m.count
    w.situations, w.speed, w.load_speed = 0, 1.0, 1.0
    w.visit = w.is_short = w.awaits_spares = False
    w.expected_shocks, w.spans = -1.0, 0
    for entry in range(f.action_size):
        pointer(np.int64, f.action)[entry] = 0
    return w


@inline
def close_workspace(f: Record, memory: NDArray[Any], scratch: int) -> None:
    """Give the frame its own `scratch` back. Numba frees an array after its last use, so this takes the memory too."""
    memory[0] = 0.0
    f.scratch = scratch


@inline
def situation_of(w: Record, index: int) -> Record:
    return record(SITUATION, w.situations, index)


@inline
def purchase_of(f: Record, c: Record, index: int, failed: bool, number: int) -> Record:
    r = risk_of(f)
    kind = pointer(np.int64, r.model.kinds)[index]
    return record(PURCHASE, r.purchases, (2 * kind + failed) * c.option_count + number)
