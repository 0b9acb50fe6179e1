"""One episode of the quick model under the rule `index`, as compiled code. `model.py` says how it is made quick."""

import numpy as np

from maintgym.engine.api import Record, fields, inline, kernel, pointer, record
from maintgym.model.numerics import Floats, Integers

from .choice import choose
from .groups import (
    GROUP,
    OUTLOOK,
    SITUATION,
    count_parts,
    describe_factor,
    describe_system,
    mix_outlooks,
    probability_up,
    start_count,
)
from .histories import CRACK, NO_CRACK, NODE, TREE, UNSEEN, following, make_room, outlooks_of

DRAWS = 8
"""Each part has so many uniform numbers for its inspections. Later ones use the same numbers, scrambled."""

PART = fields(group=np.int64, inspections=np.int64, result=np.int64)

RUN = fields(
    true_state=np.int64,
    **dict.fromkeys(("discount", "inspection", "repair", "campaign", "breakdown"), np.float64),
    level=np.int64,  # With `true_state`, this episode's level of the factor.
    repairs=np.int64,  # The number of this year's repairs.
    # Addresses.
    tree=np.int64,
    situation=np.int64,
    parts=np.int64,
    prior=np.int64,  # By level of the factor, as are `factor` and `scores`.
    factor=np.int64,
    scores=np.int64,
    histories=np.int64,  # By group, as is `next_histories`.
    next_histories=np.int64,
    results=np.int64,  # By (group, result), the number of parts. Repaired parts are a result of their own.
    targets=np.int64,  # By (group, result), the next year's group.
    pairs=np.int64,  # Room for (`spare` + 1) (`spare` + 2) numbers.
    uniforms=np.int64,  # By (part, draw), for this episode.
)

_REPAIRED, RESULTS = 3, 4
_ROUNDING = 1e-12
_SCRAMBLE = 997.0


@inline
def _outlook(run: Record, group: int, level: int) -> Record:
    """The outlook of a group's parts, given a level of the factor."""
    return record(OUTLOOK, outlooks_of(record(TREE, run.tree, 0), pointer(np.int64, run.histories)[group]), level)


@inline
def _start(run: Record, tree: Record, situation: Record) -> None:
    make_room(tree, situation.parts * tree.years)
    for index in range(situation.parts):
        part = record(PART, run.parts, index)
        part.group, part.inspections = 0, 0
    for level in range(tree.levels):
        pointer(np.float64, run.factor)[level] = pointer(np.float64, run.prior)[level]
    situation.count, pointer(np.int64, run.histories)[0] = 1, 0
    record(GROUP, situation.groups, 0).size = situation.parts


@inline
def _observe(run: Record, tree: Record, situation: Record, has_news: bool) -> None:
    """Fill in what the rule sees. In a year without news, the published risk has left the right `down`."""
    factor, results = pointer(np.float64, run.factor), pointer(np.int64, run.results)
    for index in range(situation.count):
        group, history = record(GROUP, situation.groups, index), pointer(np.int64, run.histories)[index]
        mix_outlooks(group, outlooks_of(tree, history), factor, 0, tree.levels)
        node = record(NODE, tree.nodes, history)
        group.is_renewed = node.age < node.year
        for result in range(RESULTS):
            results[RESULTS * index + result] = group.size if result == UNSEEN else 0
    if has_news:
        describe_factor(situation, run.scores, factor, 0, tree.levels)
    if has_news or run.true_state:
        describe_system(situation)


@inline
def _inspect(run: Record, tree: Record, part: Record, index: int, probability: float) -> int:
    """Draw the result of an inspection of a part, and learn from it about the factor."""
    uniform = pointer(np.float64, run.uniforms)[index * DRAWS + part.inspections % DRAWS]
    for _ in range(part.inspections // DRAWS):
        uniform = uniform * _SCRAMBLE % 1.0
    part.inspections += 1
    shows_crack = uniform < (_outlook(run, part.group, run.level).detection if run.true_state else probability)
    if tree.levels > 1:
        factor, total = pointer(np.float64, run.factor), 0.0
        outlooks = outlooks_of(tree, pointer(np.int64, run.histories)[part.group])
        for level in range(tree.levels):
            detection = record(OUTLOOK, outlooks, level).detection
            factor[level] *= detection if shows_crack else 1 - detection
            total += factor[level]
        scale = 1 / total
        for level in range(tree.levels):
            factor[level] *= scale
    return CRACK if shows_crack else NO_CRACK


@inline
def _work(run: Record, tree: Record, situation: Record) -> float:
    """Do the repairs and inspections that the rule has chosen, and return their cost."""
    cost = run.campaign
    for index in range(situation.parts):
        part = record(PART, run.parts, index)
        group = record(GROUP, situation.groups, part.group)
        results = pointer(np.int64, run.results + 8 * RESULTS * part.group)
        part.result = UNSEEN
        if results[_REPAIRED] < group.repairs:
            part.result = _REPAIRED
            run.repairs += 1
            cost += run.repair
        elif results[NO_CRACK] + results[CRACK] < group.inspections:
            part.result = _inspect(run, tree, part, index, group.detection)
            cost += run.inspection
        results[UNSEEN] -= 1
        results[part.result] += 1
    return float(cost)


@inline
def _published_risk(run: Record, tree: Record, situation: Record, has_news: bool) -> float:
    """The rise in the probability of being down, or all of that probability if it falls."""
    start_count(situation)
    for index in range(situation.count):
        group, results = record(GROUP, situation.groups, index), pointer(np.int64, run.results + 8 * RESULTS * index)
        count_parts(situation, group.next, results[NO_CRACK] + results[CRACK])
        failed = group.next
        if has_news and results[UNSEEN]:  # As published, only the parts that were not inspected take in the news.
            failed = 0.0
            for level in range(tree.levels):
                failed += pointer(np.float64, run.factor)[level] * _outlook(run, index, level).next
        count_parts(situation, failed, results[UNSEEN])
    before, after = situation.down, 1 - probability_up(situation, 0)
    situation.down = after
    return float(after - before if after >= before - _ROUNDING else after)


@inline
def _count_pair(run: Record, spare: int, before: float, after: float) -> None:
    """Add a part to the joint distribution of the failures before the year (row) and after it (column).

    The last column stands for all numbers of failures with which the system is down.
    """
    pairs, width = pointer(np.float64, run.pairs), spare + 2
    for row in range(spare, -1, -1):
        for column in range(spare + 1, row - 1, -1):
            mass, onward = pairs[row * width + column], min(column + 1, spare + 1)
            pairs[row * width + column] = mass * (1 - after)
            pairs[row * width + onward] += mass * (after - before)
            if row < spare:
                pairs[(row + 1) * width + onward] += mass * before


@inline
def _breakdown_probability(run: Record, situation: Record) -> float:
    """The probability that the system goes from up to down in this year, given the factor and all results so far."""
    spare, pairs, probability = situation.spare, pointer(np.float64, run.pairs), 0.0
    if run.repairs == 0:  # No failure goes away, so this is the fall in the probability of being up.
        for sign in (1, -1):
            start_count(situation)
            for index in range(situation.count):
                outlook, size = _outlook(run, index, run.level), record(GROUP, situation.groups, index).size
                count_parts(situation, outlook.now if sign > 0 else outlook.next, size)
            probability += sign * probability_up(situation, 0)
        return probability
    start_count(situation)
    for index in range((spare + 1) * (spare + 2)):
        pairs[index] = index == 0
    for index in range(situation.count):
        group, outlook = record(GROUP, situation.groups, index), _outlook(run, index, run.level)
        count_parts(situation, outlook.now, group.repairs)
        for _ in range(group.size - group.repairs):
            _count_pair(run, spare, outlook.now, outlook.next)
    for row in range(spare + 1):
        probability += pairs[row * (spare + 2) + spare + 1] * probability_up(situation, row)
    return probability


@inline
def _regroup(run: Record, tree: Record, situation: Record, year: int, has_news: bool) -> None:
    """Make the next year's groups: one for each old group and result, and one for all repaired parts."""
    histories, results = pointer(np.int64, run.histories), pointer(np.int64, run.results)
    if not has_news:
        for index in range(situation.count):
            histories[index] = following(tree, histories[index], UNSEEN)
        return
    new, targets, count = pointer(np.int64, run.next_histories), pointer(np.int64, run.targets), 0
    for place in range(situation.count):
        index = pointer(np.int64, situation.order)[place]  # The next year's groups are then nearly in order.
        for result in (CRACK, UNSEEN, NO_CRACK):
            if results[RESULTS * index + result]:
                new[count], targets[RESULTS * index + result] = following(tree, histories[index], result), count
                record(GROUP, situation.groups, count).size = results[RESULTS * index + result]
                count += 1
    for index in range(situation.parts):
        part = record(PART, run.parts, index)
        part.group = count if part.result == _REPAIRED else targets[RESULTS * part.group + part.result]
    if run.repairs:
        new[count], record(GROUP, situation.groups, count).size = year + 1, run.repairs
        count += 1
    situation.count, run.histories, run.next_histories = count, run.next_histories, run.histories


@kernel
def run_episodes(address: int, weights: int, levels: Integers, uniforms: int, costs: Floats) -> None:
    """Set the discounted cost of each episode. `uniforms` is the address of numbers by (episode, part, draw)."""
    run = record(RUN, address, 0)
    tree, situation = record(TREE, run.tree, 0), record(SITUATION, run.situation, 0)
    for episode in range(len(costs)):
        run.level, run.uniforms = levels[episode], uniforms + 8 * DRAWS * situation.parts * episode
        _start(run, tree, situation)
        total, weight, has_news = 0.0, 1.0, True
        for year in range(tree.years):
            situation.elapsed, run.repairs = year / tree.years, 0
            _observe(run, tree, situation, has_news)
            has_news = choose(weights, situation)
            if has_news:
                total += weight * _work(run, tree, situation)
            if run.true_state:
                total += weight * run.breakdown * _breakdown_probability(run, situation)
            else:
                total += weight * run.breakdown * _published_risk(run, tree, situation, has_news)
            weight *= run.discount
            if year + 1 < tree.years:
                _regroup(run, tree, situation, year, has_news)
        costs[episode] = total
