"""Groups of parts that have the same belief, and the probability that too many of the parts are failed."""

import numpy as np

from maintgym.engine.api import Record, fields, inline, pointer, record
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.probabilities import BINS, YEARS
from maintgym.model.numerics import Floats

from ..outlook import failure_outlook

SOON_YEARS, LATER_YEARS = 4, 12

OUTLOOK = fields(now=np.float64, next=np.float64, soon=np.float64, later=np.float64, detection=np.float64)
"""For a part that is left alone, the probabilities that it is failed now, next year, and `SOON_YEARS` and
`LATER_YEARS` from now; and the probability that an inspection in this year shows a crack."""

OUTLOOK_SIZE = len(OUTLOOK.names or ())

GROUP = fields(
    **dict.fromkeys(OUTLOOK.names or (), np.float64),
    size=np.int64,
    is_renewed=np.int64,  # Whether the parts have ever been repaired.
    repairs=np.int64,  # How many of the parts the rule repairs, and likewise for `inspections`.
    inspections=np.int64,
)

SITUATION = fields(
    groups=np.int64,  # The address of the groups.
    count=np.int64,
    parts=np.int64,
    spare=np.int64,  # The most failures that the system bears.
    elapsed=np.float64,  # The share of the horizon that has gone by.
    down=np.float64,  # The probability that the system is down, if the parts fail independently.
    factor=np.float64,  # The mean of the shared factor, and its standard deviation.
    spread=np.float64,
    order=np.int64,  # The address of room for `parts` integers.
    failures=np.int64,  # The address of room for 2 (`spare` + 1) numbers.
)
"""All that the rule looks at in one year."""

_FEW_PARTS = 3


def outlooks(system: FatigueSystem) -> Floats:
    """By (year, age, bin), the entries of `OUTLOOK`. None of them looks past the horizon."""
    failed, tables = failure_outlook(system), system.probabilities
    left = system.steps - np.arange(system.steps)
    soon, later = failed[np.minimum(left, SOON_YEARS)], failed[np.minimum(left, LATER_YEARS)]
    entries = (failed[0], failed[1], soon, later, tables.growth @ tables.detection)
    return np.stack([np.broadcast_to(entry, (system.steps, YEARS + 1, BINS)) for entry in entries], axis=-1)


@inline
def mix_outlooks(group: Record, outlooks: int, weights: Floats, first: int, count: int) -> None:
    """Give a group the weighted sum of the `count` outlooks at an address. The weights start at `weights[first]`."""
    now, following, soon, later, detection = 0.0, 0.0, 0.0, 0.0, 0.0
    for index in range(count):
        outlook, weight = record(OUTLOOK, outlooks, index), weights[first + index]
        now += weight * outlook.now
        following += weight * outlook.next
        soon += weight * outlook.soon
        later += weight * outlook.later
        detection += weight * outlook.detection
    group.now, group.next, group.soon, group.later, group.detection = now, following, soon, later, detection


@inline
def describe_factor(situation: Record, scores: int, weights: Floats, first: int, count: int) -> None:
    """Set the mean and the standard deviation of the factor, from the address of the scores of its levels."""
    mean, square = 0.0, 0.0
    for level in range(count):
        score = pointer(np.float64, scores)[level]
        mean += weights[first + level] * score
        square += weights[first + level] * score * score
    situation.factor, situation.spread = mean, np.sqrt(max(square - mean * mean, 0.0))


@inline
def start_count(situation: Record) -> None:
    """Start the distribution of the number of failures, with no parts. It is kept only up to `spare` failures."""
    for number in range(situation.spare + 1):
        pointer(np.float64, situation.failures)[number] = number == 0


@inline
def count_parts(situation: Record, failed: float, size: int) -> None:
    """Add `size` parts to that distribution. Each is failed with the same probability."""
    length, failures = situation.spare + 1, pointer(np.float64, situation.failures)
    if size <= _FEW_PARTS or failed > 0.5:
        for _ in range(size):
            for number in range(length - 1, 0, -1):
                failures[number] += (failures[number - 1] - failures[number]) * failed
            failures[0] *= 1 - failed
        return
    binomial, odds = pointer(np.float64, situation.failures + 8 * length), failed / (1 - failed)
    binomial[0] = (1 - failed) ** size
    for number in range(1, length):
        binomial[number] = binomial[number - 1] * (odds * (size - number + 1) / number)
    for number in range(length - 1, -1, -1):
        total = 0.0
        for new in range(number + 1):
            total += failures[number - new] * binomial[new]
        failures[number] = total


@inline
def probability_up(situation: Record, more: int) -> float:
    """The probability that the system bears the counted failures and so many `more`."""
    total = 0.0
    for number in range(situation.spare + 1 - more):
        total += pointer(np.float64, situation.failures)[number]
    return min(total, 1.0)


@inline
def describe_system(situation: Record) -> None:
    """Set the probability that the system is down now."""
    start_count(situation)
    for index in range(situation.count):
        group = record(GROUP, situation.groups, index)
        count_parts(situation, group.now, group.size)
    situation.down = 1 - probability_up(situation, 0)
