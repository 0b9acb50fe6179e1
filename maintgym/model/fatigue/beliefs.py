"""The arithmetic of a year in the fatigue family, as plain loops that Numba compiles.

Given the shared factor, a part's belief follows from the results of its own inspections. So the state keeps these
results and only the belief with the factor summed out, and not a belief for each of the factor's 80 levels.
"""

from typing import NamedTuple

import numpy as np

from maintgym.model.fatigue.probabilities import BINS, FAILED, YEARS
from maintgym.model.numerics import Floats, Integers

NOTHING, INSPECT, REPAIR = range(3)

REPAIRED = -1
"""In place of the years of a part's inspections: it has been repaired, so it no longer depends on the factor."""


class Tables(NamedTuple):
    """The `Probabilities` that a year needs. `reach[age, bin]` is the largest bin that a year's growth can lead to."""

    growth: Floats
    reach: Integers
    detection: Floats
    fresh: Floats
    first: Floats


def draw(probabilities: Floats, uniform: float) -> int:
    """The index that a uniform number picks."""
    last = 0
    for index in range(len(probabilities)):
        if probabilities[index] > 0:
            last = index
            uniform -= probabilities[index]
            if uniform < 0:
                break
    return last


def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(target)):
        target[index] = source[index]


def _normalise(weights: Floats) -> None:
    total = 0.0
    for weight in weights:
        total += weight
    for index in range(len(weights)):
        weights[index] /= total


def _grow(belief: Floats, tables: Tables, age: int) -> None:
    """Replace `belief`, whose sum is at most 1, by `belief @ growth[age]`.

    Cracks never shrink, so this can be done in place from the top. No entry is rounded to more than 1.
    """
    growth, reach = tables.growth, tables.reach
    for source in range(FAILED - 1, -1, -1):
        mass = belief[source]
        belief[source] = mass * growth[age, source, source]
        for target in range(source + 1, reach[age, source] + 1):
            belief[target] = min(belief[target] + mass * growth[age, source, target], 1.0)


def _weigh(values: Floats, detection: Floats, shows_crack: int) -> None:
    """Multiply the value of each bin by the probability of a result."""
    for index in range(BINS):
        values[index] *= detection[index] if shows_crack else 1 - detection[index]


def mix(weights: Floats, first: Floats, belief: Floats) -> None:
    """Set `belief` to `weights @ first`."""
    for index in range(BINS):
        belief[index] = 0.0
    for level in range(len(weights)):
        weight = weights[level]
        for index in range(BINS):
            belief[index] += weight * first[level, index]


def advance_parts(
    tables: Tables,
    action: Integers,
    uniforms: Floats,
    beliefs: Floats,
    ages: Integers,
    detected: Integers,
    cracks: Integers,
    failed: Floats,
) -> None:
    """Repair or grow each part, and then inspect it. Each part learns from its own result alone.

    `cracks` is empty unless true cracks are drawn. `uniforms` has two numbers for each part. `failed` gets each
    part's probability of failure before its result is known.
    """
    for part in range(len(ages)):
        belief = beliefs[part]
        age = ages[part]
        is_repaired = action[part] == REPAIR
        if is_repaired:
            _copy(tables.fresh, belief)
        else:
            _grow(belief, tables, age)
        if len(cracks):
            cracks[part] = draw(tables.fresh if is_repaired else tables.growth[age, cracks[part]], uniforms[2 * part])
        ages[part] = 0 if is_repaired else min(age + 1, YEARS)
        failed[part] = belief[FAILED]
        detected[part] = 0
        if action[part] == INSPECT:
            probability = 0.0
            for index in range(BINS):
                probability += belief[index] * tables.detection[index]
            if len(cracks):
                probability = tables.detection[cracks[part]]
            detected[part] = uniforms[2 * part + 1] < probability
            _weigh(belief, tables.detection, detected[part])
            _normalise(belief)


def _likelihood(tables: Tables, inspections: int, detections: int, likelihood: Floats) -> None:
    """Set the probability of one part's results given each level of the factor, by going back through its years."""
    growth = tables.growth
    reach = tables.reach
    given_bin = np.empty(BINS)
    for index in range(BINS):
        given_bin[index] = 1.0
    for year in range(YEARS - 1, -1, -1):
        if inspections >> year & 1:
            _weigh(given_bin, tables.detection, detections >> year & 1)
        if inspections >> year:  # The years after the last inspection change nothing.
            for source in range(FAILED):
                total = 0.0
                for target in range(source, reach[year, source] + 1):
                    total += growth[year, source, target] * given_bin[target]
                given_bin[source] = total
    for level in range(len(likelihood)):
        total = 0.0
        for index in range(BINS):
            total += tables.first[level, index] * given_bin[index]
        likelihood[level] = total


def replay(belief: Floats, tables: Tables, years: int, inspections: int, detections: int) -> None:
    """Turn the weights of the first bin into the belief after these years and results."""
    _normalise(belief)
    for year in range(years):
        _grow(belief, tables, year)
        if inspections >> year & 1:
            _weigh(belief, tables.detection, detections >> year & 1)
    _normalise(belief)


def share_results(
    tables: Tables,
    action: Integers,
    beliefs: Floats,
    ages: Integers,
    detected: Integers,
    inspections: Integers,
    detections: Integers,
    factor: Floats,
    failed: Floats,
) -> None:
    """Learn about the factor from this year's results, and renew the beliefs of all the parts that depend on it.

    `inspections` and `detections` have a bit for each year. Parts with the same results share the work. As published,
    `failed` takes in the news for all parts but those that were inspected.
    """
    parts = len(ages)
    has_news = False
    for part in range(parts):
        if action[part] == REPAIR:
            inspections[part], detections[part] = REPAIRED, 0
        elif action[part] == INSPECT and inspections[part] != REPAIRED:
            inspections[part] |= 1 << ages[part] - 1
            detections[part] |= detected[part] << ages[part] - 1
            has_news = True
    if not has_news:
        return
    twins = _first_twins(inspections, detections)
    now, before = np.empty((parts, len(factor))), np.empty((parts, len(factor)))
    for part in range(parts):
        twin = twins[part]
        if twin == part:
            _likelihood(tables, inspections[part], detections[part], now[part])
        if twin >= 0 and action[part] == INSPECT:
            if twin == part:
                _likelihood(tables, inspections[part] ^ 1 << ages[part] - 1, detections[part], before[part])
            for level in range(len(factor)):
                factor[level] *= now[twin, level] / before[twin, level]
            _normalise(factor)
    weights = np.empty(len(factor))
    for part in range(parts):
        twin = twins[part]
        if twin == part:
            for level in range(len(factor)):
                weights[level] = factor[level] / now[part, level]  # The replay counts the part's own results again.
            mix(weights, tables.first, beliefs[part])
            replay(beliefs[part], tables, ages[part], inspections[part], detections[part])
        elif twin >= 0:
            _copy(beliefs[twin], beliefs[part])
        if action[part] != INSPECT:
            failed[part] = beliefs[part, FAILED]


def _first_twins(inspections: Integers, detections: Integers) -> Integers:
    """For each part, the first part with the same results, or -1 if it has been repaired."""
    twins = np.empty(len(inspections), np.int64)
    for part in range(len(twins)):
        twin = 0
        while inspections[twin] != inspections[part] or detections[twin] != detections[part]:
            twin += 1
        twins[part] = -1 if inspections[part] == REPAIRED else twin
    return twins


def probability_down(failed: Floats, spare: int) -> float:
    """The probability that more than `spare` parts are failed, if they fail independently with these probabilities."""
    counts = np.empty(spare + 1)
    down = 0.0
    for count in range(spare + 1):
        counts[count] = count == 0
    for probability in failed:
        down += counts[spare] * probability
        for count in range(spare, 0, -1):
            counts[count] += (counts[count - 1] - counts[count]) * probability
        counts[0] *= 1 - probability
    up = 0.0
    for share in counts:
        up += share
    return down if down < up else 1 - up  # Near 1, rounding in `down` would look like a fall, which is charged in full.
