"""The records that these stages share."""

import numpy as np

from maintgym.engine.components.records import plant_of
from maintgym.engine.components.work.records import CURVE
from maintgym.engine.distributions import DISTRIBUTION
from maintgym.engine.jit import Record, fields, inline, pointer, record
from maintgym.engine.processes.compiled import METHOD

_F, _I, _B = np.float64, np.int64, np.bool_

SENSING = fields(
    inspected=_I,  # An `INSPECTED` record for each component.
    every_step=_B,
    sensor_count=_I,
    knowledge_offset=_I,
    unseen_at=_I,
    reading_at=_I,
    inspected_with_at=_I,
    result_at=_I,
)
"""The parameters of a system with [inspection]."""

INSPECTED = fields(sensors=_I, likeliest=_I)
"""One component's `SENSOR` records, and for stage wear its most probable stage by (action, stage before it)."""

SENSOR = fields(
    cost=_F,
    sd=_F,
    results=_I,  # Their number, or 0 if it measures a level.
    cumulative=_I,  # Cumulative rows by stage, or for a life when working and when failed. 0 for continuous wear.
    detection=CURVE,
    least_found=DISTRIBUTION,  # In the place of `detection`, unless its kind is 0.
    conditions=_I,  # What each result stands for.
    likelihoods=_I,  # With a belief: the probability of each result (row) in each of its states (column).
)
"""One way to read one component."""

KNOWLEDGE = fields(
    reading=_F,  # The condition that the last reading stands for, changed as the actions since would change it.
    unseen_for=_F,
    age=_F,
    virtual_age=_F,  # That of a life, if all actions have worked.
    inspected_with=_I,  # The sensor of the last step's reading, or 0.
    result=_F,  # Its result, scaled to the range from 0 to 1.
    wear=np.float32,
    failed=np.float32,
)
"""What the agent knows of one component, and the wear and the failed flag that it is shown."""

BELIEFS = fields(
    filters=_I,  # A `FILTER` record for each component.
    # A component's belief is by (combination of the shared effects, factor of the unit, state). These are its sizes.
    shared_size=_I,
    unit_size=_I,
    width=_I,
    shared_prior=_I,
    length_count=_I,
    option_count=_I,
    automatic=_B,
    # The observation: the stages that come first, and the places of the blocks or -1.
    sight=_I,
    before_effects=_I,
    belief_at=_I,
    effect_mean_at=_I,
    effect_belief_at=_I,
    unit_effect_belief_at=_I,
    joint_belief_at=_I,
    # Byte offsets in the state and the scratch space.
    beliefs_offset=_I,
    shared_belief_offset=_I,
    rows_offset=_I,
    row_size=_I,
)
"""The parameters of a system with a belief. If the wear is visible, the belief has one state."""

FILTER = fields(
    states=_I,
    start=_I,
    shares=_I,  # The condition in each state.
    done=_I,  # A matrix for each action, given that it works.
    worn=_I,  # A matrix by (age, speed, step length, value of the parameter).
    age_count=_I,
    speed_count=_I,
    speed_numbers=_I,  # By (state of the environment, option).
    # A life of known age has no `worn`.
    knows_age=_B,
    unharmed=_I,  # By step length, the probability that no shock breaks it.
    # The random effects.
    unit_size=_I,
    unit_prior=_I,
    values=_I,  # The different values of the parameter that they act on.
    value_count=_I,
    value_numbers=_I,  # By (combination of the shared effects, factor of the unit).
    prior_mean=_F,
    method=METHOD,  # The hazard of a life, or the log-likelihood of a step of visible continuous wear.
)
"""One component's part of the filter."""

ROW_COUNT = 2
"""The rows of working space."""


@inline
def sensing_of(f: Record) -> Record:
    return record(SENSING, plant_of(f).sensing, 0)


@inline
def inspected_of(f: Record, index: int) -> Record:
    return record(INSPECTED, sensing_of(f).inspected, index)


@inline
def knowledge_of(f: Record, index: int) -> Record:
    return record(KNOWLEDGE, f.state + sensing_of(f).knowledge_offset, index)


@inline
def beliefs_of(f: Record) -> Record:
    return record(BELIEFS, plant_of(f).beliefs, 0)


@inline
def filter_of(f: Record, index: int) -> Record:
    return record(FILTER, beliefs_of(f).filters, index)


@inline
def floats(address: int) -> Record:
    """The numbers at an address."""
    return pointer(np.float64, address)


@inline
def belief_address(f: Record, index: int, shared: int, unit: int) -> int:
    """Where the probabilities of one factor of the unit with each state are, given the shared effects."""
    beliefs = beliefs_of(f)
    row = (index * beliefs.shared_size + shared) * beliefs.unit_size + unit
    return f.state + beliefs.beliefs_offset + 8 * row * beliefs.width


@inline
def shared_belief(f: Record) -> Record:
    """The probability of each combination of the shared effects."""
    return floats(f.state + beliefs_of(f).shared_belief_offset)


@inline
def row_address(f: Record, number: int) -> int:
    """Where a row of working space is. It has room for all states, or for all values of a parameter."""
    return f.scratch + beliefs_of(f).rows_offset + 8 * number * beliefs_of(f).row_size


@inline
def value_number(own: Record, shared: int, unit: int) -> int:
    """Which of a component's `values` these effects give."""
    return pointer(np.int64, own.value_numbers)[shared * own.unit_size + unit]
