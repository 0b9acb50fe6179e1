"""Finds, from trial steps alone, which pairs of a row and an action lead to the same state after the action.

A replaced component goes on like a new one, whatever its wear was, and a repaired one may go on like a less worn one.
The env never shows that state. But it shows the next one, so two cases are put together if their next bins have the
same distribution. An action whose effect is like no other, such as a repair that can fail, keeps its own afterstates.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark import training_seed
from maintgym.engine.api import LEDGER, SAME_STEP, Simulator
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats, Integers

from .bins import Binning

_TRIAL_ENVS = 256
_LOWEST_LEVEL = -0.1  # Below 0, so that new components are treated too.
_COST_COLUMNS = [LEDGER.index(name) for name in ("cost", "failure_cost", "downtime_cost")]
_FEWEST_SAMPLES = 150
_STANDARD_ERRORS = 4.0


class Afterstates(NamedTuple):
    """Q(s, a) = c(s, a) + W(afterstate), where c is the price of the action and W holds the outages and the future.

    Attributes:
        numbers: The number of the afterstate, for each row and joint action.
        least_prices: For each joint action, the lowest price that was seen. It stands for c until a pair is tried.
    """

    numbers: Integers
    least_prices: Floats


class Trial(NamedTuple):
    """Steps that try every option at every level of wear.

    Attributes:
        before: The observation before each step, as `after` is the one after it.
        prices: The cost of each step, without that of failures and downtime.
        shows_afterstates: Whether the cost of failures was fixed by the components that were failed after the step.
            If not, it depends on more than the afterstate, as when a system pays for being found down.
    """

    before: NDArray[np.float32]
    actions: Integers
    after: NDArray[np.float32]
    prices: Floats
    shows_afterstates: bool


def run_trial(system: BaseSystem, seed: int, steps: int) -> Trial | None:
    """Let each component wear to a random level, take a random option there, and draw a new level.

    Returns None if the steps are too few for one round.
    """
    if steps < _TRIAL_ENVS:
        return None
    layout, trial_seed = system.layout, training_seed(seed, "trial")
    rng = np.random.default_rng(trial_seed)
    simulator = Simulator(system, _TRIAL_ENVS, threads=1)
    simulator.begin(trial_seed + np.arange(_TRIAL_ENVS, dtype=np.uint64), 0)
    observations = simulator.observations.copy()
    wear = layout["wear"]  # The components come first, in an observation and in an action.
    levels = rng.uniform(_LOWEST_LEVEL, 1, observations[:, wear].shape)
    rounds = []
    for _ in range(steps // _TRIAL_ENVS):
        actions = (rng.random((_TRIAL_ENVS, len(layout.options))) * layout.options).astype(np.int64)
        is_due = observations[:, wear] >= levels
        actions[:, wear] *= is_due
        levels = np.where(is_due, rng.uniform(_LOWEST_LEVEL, 1, levels.shape), levels)
        following, ledger, ended, final = simulator.step(actions, SAME_STEP)
        after = np.where((ended[0] | ended[1])[:, None], final, following)
        rounds.append((observations, actions, after, ledger[:, _COST_COLUMNS]))
        observations = following
    before, actions, after, costs = map(np.concatenate, zip(*rounds, strict=True))
    cost, failure_cost, downtime_cost = costs.T

    failed = after[:, layout["failed"]].astype(np.int64)
    patterns = failed @ 2 ** np.arange(failed.shape[1])
    by_pattern = np.zeros(patterns.max() + 1)
    by_pattern[patterns] = failure_cost
    is_fixed = np.array_equal(by_pattern[patterns], failure_cost)
    return Trial(before, actions, after, cost - failure_cost - downtime_cost, is_fixed)


def find_afterstates(trial: Trial, binning: Binning) -> Afterstates:
    """The afterstates of a binning's rows: one for each component, with the rest of the row and of the action."""
    layout, sizes = binning.layout, binning.axes["size"].tolist()
    before, after = binning.digits(trial.before), binning.digits(trial.after)
    count = sum(choice.per_component for choice in layout.choices)
    # NumPy 2.4 unravels a column of over 8,192 indices wrongly, so the axis is added afterwards.
    digits = [axis[:, None] for axis in np.unravel_index(np.arange(binning.rows), sizes)]
    options = layout.decode(np.arange(layout.joint_actions)).T
    parts = []
    for index in range(count):
        shape = (int(layout.options[index]), sizes[index], sizes[index])
        cases = np.ravel_multi_index((trial.actions[:, index], before[:, index], after[:, index]), shape)
        counts = np.bincount(cases, minlength=math.prod(shape)).reshape(shape).astype(float)
        groups = group_alike(counts, binned=layout.levels[index] == 0)
        parts.append(groups[options[index], digits[index]])
    parts += [*digits[count:], *options[count:]]
    numbers = np.ravel_multi_index(tuple(parts), [int(part.max()) + 1 for part in parts])

    prices = np.full(layout.joint_actions, np.inf)
    np.minimum.at(prices, layout.encode(trial.actions), trial.prices)
    return Afterstates(np.asarray(numbers), np.where(np.isfinite(prices), prices, 0.0))


def group_alike(counts: Floats, *, binned: bool) -> NDArray[np.int64]:
    """One component's afterstate for each option and bin, from `counts[option, bin, next bin]`.

    Each bin with option 0 is an afterstate. Another case joins the nearest afterstate whose distribution of the next
    bin is the same within the sampling error, or else starts a new one. If the wear is `binned`, a repair cannot hit a
    bin exactly, so it is enough to lie between the distributions of that bin's two neighbours.
    """
    size = counts.shape[1]
    samples = counts.sum(axis=2).ravel()
    cdfs = counts.cumsum(axis=2).reshape(-1, size) / np.maximum(samples, 1)[:, None]
    is_known = samples >= _FEWEST_SAMPLES
    is_sure = np.count_nonzero(counts, axis=2).ravel() == 1
    lowest, highest = cdfs.copy(), cdfs.copy()
    if binned:
        for left in range(size - 2):  # The last bin is the failed state, which has no neighbour.
            if is_known[left] and is_known[left + 1]:
                pair = slice(left, left + 2)
                lowest[pair] = np.minimum(lowest[pair], cdfs[pair].min(axis=0))
                highest[pair] = np.maximum(highest[pair], cdfs[pair].max(axis=0))

    founders = np.arange(len(samples))
    for case in range(size, len(samples)):
        others = np.flatnonzero((founders[:case] == np.arange(case)) & is_known[:case] & is_known[case])
        nearest_allowed = np.clip(cdfs[case], lowest[others], highest[others])
        own, theirs = samples[case], samples[others, None]
        pooled = (own * cdfs[case] + theirs * nearest_allowed) / (own + theirs)
        variance = pooled * (1 - pooled) * (1 / own + 1 / theirs) if len(others) else pooled
        alike = others[((cdfs[case] - nearest_allowed) ** 2 <= _STANDARD_ERRORS**2 * variance).all(axis=1)]
        if not binned:  # A sure outcome differs from a nearly sure one, although no sample could show it.
            alike = alike[is_sure[alike] == is_sure[case]]
        if len(alike):
            founders[case] = alike[np.abs(cdfs[alike] - cdfs[case]).sum(axis=1).argmin()]
    return np.unique(founders, return_inverse=True)[1].reshape(counts.shape[:2])
