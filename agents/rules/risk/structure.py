"""The probability that a structure of independent units fails, and how much it depends on each of them."""

import numpy as np

from maintgym.engine.api import Record, Stage, call, inline, pointer, record
from maintgym.model.tables import NODE

from .records import COUNTING_GATE, risk_of, workspace_of

_NEGLIGIBLE = 1e-17


@inline
def count_failures(gate: Record, failures: int, spare: int) -> tuple[int, int]:
    """Write the distribution of the number of a gate's failed inputs to `spare`, and return the range that it holds.

    The range leaves out what is negligible. So a gate of n inputs takes about n ** 1.5 operations at most.
    """
    inputs, masses = pointer(np.int64, gate.inputs), pointer(np.float64, spare)
    masses[0], low, high = 1.0, 0, 0
    for place in range(gate.count):
        probability, moved = pointer(np.float64, failures)[inputs[place]], 0.0
        for count in range(low, high + 1):
            leaving = masses[count] * probability
            masses[count] += moved - leaving
            moved = leaving
        if moved > _NEGLIGIBLE:
            high += 1
            masses[high] = moved
        if masses[low] < _NEGLIGIBLE:
            low += 1
    return low, high


@inline
def _few_fail(gate: Record, failures: int) -> float:
    """The probability that a gate fails which bears at most two failures. This usual case needs no memory."""
    one = two = three = 0.0  # The probabilities of at least so many failures.
    for place in range(gate.count):
        probability = pointer(np.float64, failures)[pointer(np.int64, gate.inputs)[place]]
        three += (two - three) * probability
        two += (one - two) * probability
        one += (1 - one) * probability
    return one if gate.bearable == 0 else two if gate.bearable == 1 else three


@Stage
def follow_diagram(f: Record) -> None:
    """Write each node's probability of leading to a failure to the workspace's `spare`."""
    m, w = risk_of(f).model, workspace_of(f)
    gate, values = record(COUNTING_GATE, m.gates, w.diagram.gate), pointer(np.float64, w.spare)
    values[0], values[1] = 1.0, 0.0
    for number in range(gate.first_node, gate.root + 1):
        node = record(NODE, m.nodes, number)
        probability = pointer(np.float64, w.diagram.failures)[node.unit]
        values[number] = probability * values[node.if_failed] + (1 - probability) * values[node.if_working]


@inline
def system_fails(f: Record, failures: int) -> float:
    """From the units' probabilities at `failures`, fill in those of the gates after them. Return the system's."""
    m, w = risk_of(f).model, workspace_of(f)
    probabilities, spare, total = pointer(np.float64, failures), w.spare, 0.0
    for number in range(m.gate_count):
        gate, total = record(COUNTING_GATE, m.gates, number), 0.0
        if gate.root:
            w.diagram.gate, w.diagram.failures = number, failures
            call(m.follow_diagram, f)
            total = pointer(np.float64, spare)[gate.root]
        elif gate.bearable <= 2:
            total = _few_fail(gate, failures)
        else:
            low, high = count_failures(gate, failures, spare)
            for count in range(max(low, gate.bearable + 1), high + 1):
                total += pointer(np.float64, spare)[count]
        probabilities[m.count + number] = min(total, 1.0)
    return total


@inline
def others_fail(probability: float, count: int, low: int, high: int, spare: int) -> float:
    """After `count_failures`: the probability that exactly `count` inputs fail, besides one with this probability.

    It takes that input out of the distribution again, from the end at which rounding errors shrink.
    """
    masses, others = pointer(np.float64, spare), 0.0
    if count > high or count < low - 1:
        return 0.0
    if probability < 0.5:
        for failed in range(low, count + 1):
            others = (masses[failed] - probability * others) / (1 - probability)
    else:
        for failed in range(high, count, -1):
            others = (masses[failed] - (1 - probability) * others) / probability
    return max(others, 0.0)


@Stage
def weigh_diagram(f: Record) -> None:
    """Pass a gate's importance down its diagram, with the probability of reaching each node."""
    m, w = risk_of(f).model, workspace_of(f)
    gate, failures, importances = (
        record(COUNTING_GATE, m.gates, w.diagram.gate),
        w.diagram.failures,
        w.diagram.importances,
    )
    own = pointer(np.float64, importances)[m.count + w.diagram.gate]
    call(m.follow_diagram, f)
    values, reached = pointer(np.float64, w.spare), pointer(np.float64, w.spare + 8 * m.node_count)
    for number in range(gate.first_node, gate.root + 1):
        reached[number] = own if number == gate.root else 0.0
    for number in range(gate.root, gate.first_node - 1, -1):
        node = record(NODE, m.nodes, number)
        probability = pointer(np.float64, failures)[node.unit]
        pointer(np.float64, importances)[node.unit] += reached[number] * (
            values[node.if_failed] - values[node.if_working]
        )
        reached[node.if_failed] += reached[number] * probability
        reached[node.if_working] += reached[number] * (1 - probability)


@inline
def weigh_members(f: Record, failures: int, importances: int) -> None:
    """After `system_fails`, write each member's Birnbaum importance.

    That is the derivative of the system's probability of failure by the member's.
    """
    m, w = risk_of(f).model, workspace_of(f)
    weights, spare, last = pointer(np.float64, importances), w.spare, m.count + m.gate_count - 1
    for member in range(last + 1):
        weights[member] = member == last
    for number in range(m.gate_count - 1, -1, -1):
        gate, own = record(COUNTING_GATE, m.gates, number), weights[m.count + number]
        if gate.root:
            w.diagram.gate, w.diagram.failures, w.diagram.importances = number, failures, importances
            call(m.weigh_diagram, f)
            continue
        low, high = count_failures(gate, failures, spare)
        for place in range(gate.count):
            member = pointer(np.int64, gate.inputs)[place]
            weights[member] = own * others_fail(pointer(np.float64, failures)[member], gate.bearable, low, high, spare)
