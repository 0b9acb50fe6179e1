"""The belief: its start, Bayes' rule, and what the observation shows of it.

Given the shared effects, the components are independent. So the belief is the probability of each combination of those
effects and, given each, one table per component of the probabilities of its unit's factor and its state.
"""

import numpy as np

from maintgym.engine.components.records import plant_of
from maintgym.engine.components.sensing.records import (
    belief_address,
    beliefs_of,
    filter_of,
    floats,
    knowledge_of,
    row_address,
    shared_belief,
    value_number,
)
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, call, inline, kernel, pointer

# Added before a reading, this lets the reading win over a belief that rounding had made certain.
_FLOOR = 1e-30


@kernel
def start_unit(f: Record, index: int) -> None:
    """Give a component the belief that it has at the start of an episode."""
    own = filter_of(f, index)
    for shared in range(beliefs_of(f).shared_size):
        for unit in range(beliefs_of(f).unit_size):
            belief = floats(belief_address(f, index, shared, unit))
            for state in range(beliefs_of(f).width):
                is_used = unit < own.unit_size and state < own.states
                belief[state] = floats(own.unit_prior)[unit] * floats(own.start)[state] if is_used else 0.0


@Stage
def start_beliefs(f: Record) -> None:
    for shared in range(beliefs_of(f).shared_size):
        shared_belief(f)[shared] = floats(beliefs_of(f).shared_prior)[shared]
    for index in range(plant_of(f).count):
        start_unit(f, index)


@inline
def _normalise(f: Record, index: int) -> None:
    """Finish Bayes' rule for a component whose tables have been multiplied by a likelihood."""
    entries, shared_size = filter_of(f, index).unit_size * beliefs_of(f).width, beliefs_of(f).shared_size
    weights, whole = shared_belief(f), 0.0
    for shared in range(shared_size):
        belief, total = floats(belief_address(f, index, shared, 0)), 0.0
        for entry in range(entries):
            total += belief[entry]
        for entry in range(entries):
            belief[entry] /= total
        if shared_size == 1:
            return
        weights[shared] *= total
        whole += weights[shared]
    for shared in range(shared_size):
        weights[shared] /= whole


@kernel
def weigh_states(f: Record, index: int, likelihoods: int) -> None:
    """Bayes' rule for a reading. Its likelihood in each state is at this address, and not all are 0."""
    own = filter_of(f, index)
    for shared in range(beliefs_of(f).shared_size):
        for unit in range(own.unit_size):
            belief = floats(belief_address(f, index, shared, unit))
            floor = _FLOOR * floats(own.unit_prior)[unit]
            for state in range(own.states):
                belief[state] = (belief[state] + floor) * floats(likelihoods)[state]
    _normalise(f, index)


@kernel
def weigh_values(f: Record, index: int, likelihoods: int) -> None:
    """Bayes' rule for a step of visible wear. Its likelihood for each value of the parameter is at this address."""
    own = filter_of(f, index)
    for shared in range(beliefs_of(f).shared_size):
        for unit in range(own.unit_size):
            floats(belief_address(f, index, shared, unit))[0] *= floats(likelihoods)[value_number(own, shared, unit)]
    _normalise(f, index)


@kernel
def _sum_over_effects(f: Record, index: int, target: int) -> None:
    width, total = beliefs_of(f).width, floats(target)
    for state in range(width):
        total[state] = 0.0
    for shared in range(beliefs_of(f).shared_size):
        for unit in range(filter_of(f, index).unit_size):
            weight, belief = shared_belief(f)[shared], floats(belief_address(f, index, shared, unit))
            for state in range(width):
                total[state] += weight * belief[state]


@inline
def _state_probabilities(f: Record, index: int) -> Record:
    """The belief about a component's wear alone. It holds until the working space is used again."""
    beliefs = beliefs_of(f)
    if beliefs.effect_mean_at < 0:
        return floats(f.state + beliefs.beliefs_offset + 8 * index * beliefs.width)
    _sum_over_effects(f, index, row_address(f, 0))
    return floats(row_address(f, 0))


@Stage
def show_beliefs(f: Record) -> None:
    """The agent is shown the believed mean in the place of the wear, and the probability of failure."""
    for index in range(plant_of(f).count):
        own, known, belief = filter_of(f, index), knowledge_of(f, index), _state_probabilities(f, index)
        mean = failed = belief[own.states - 1]
        for state in range(own.states - 1):
            mean += belief[state] * floats(own.shares)[state]
        if own.knows_age:
            mean += belief[0] * known.reading
        known.wear, known.failed = min(mean, 1.0), min(failed, 1.0)


@Stage
def observe_beliefs(f: Record) -> None:
    """Write the usual observation, and then the beliefs about the wear."""
    width, first = beliefs_of(f).width, beliefs_of(f).belief_at
    call(beliefs_of(f).sight, f)
    for index in range(plant_of(f).count):
        belief, block = _state_probabilities(f, index), pointer(np.float32, f.observation + 4 * (first + index * width))
        for state in range(width):
            block[state] = min(belief[state], 1.0)


@inline
def _observe_unit(f: Record, index: int) -> None:
    beliefs, own, observation, mean = beliefs_of(f), filter_of(f, index), pointer(np.float32, f.observation), 0.0
    for unit in range(beliefs.unit_size):
        of_unit = 0.0
        for shared in range(beliefs.shared_size if unit < own.unit_size else 0):
            for state in range(own.states):
                probability = shared_belief(f)[shared] * floats(belief_address(f, index, shared, unit))[state]
                of_unit += probability
                mean += probability * floats(own.values)[value_number(own, shared, unit)]
        if beliefs.unit_effect_belief_at >= 0:
            observation[beliefs.unit_effect_belief_at + index * beliefs.unit_size + unit] = min(of_unit, 1.0)
    observation[beliefs.effect_mean_at + index] = mean / (mean + own.prior_mean) if own.value_count > 1 else 0.5


@Stage
def observe_effects(f: Record) -> None:
    """Write the rest of the observation, and then the beliefs about the random effects."""
    beliefs, observation, count = beliefs_of(f), pointer(np.float32, f.observation), plant_of(f).count
    call(beliefs.before_effects, f)
    for index in range(count):
        _observe_unit(f, index)
    for shared in range(beliefs.shared_size if beliefs.effect_belief_at >= 0 else 0):
        observation[beliefs.effect_belief_at + shared] = min(shared_belief(f)[shared], 1.0)
    if beliefs.joint_belief_at >= 0:
        for entry in range(count * beliefs.shared_size * beliefs.unit_size * beliefs.width):
            observation[beliefs.joint_belief_at + entry] = min(floats(belief_address(f, 0, 0, 0))[entry], 1.0)
