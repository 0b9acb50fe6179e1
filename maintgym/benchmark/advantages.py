"""Measuring regret: logged episodes are replayed, and each decision is charged its Q*(s, a) - V*(s)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.mistakes import MistakeTally
from maintgym.benchmark.regret import Regret, Solution, is_bound_solution
from maintgym.engine.replay import ActionLog, Steps, replay
from maintgym.errors import InputError
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats, Integers


def measure_regret(solution: Solution, log: ActionLog, totals: Mapping[str, Floats]) -> Regret:
    """The regret of logged episodes.

    Args:
        solution: The solution of their system.
        log: Their actions.
        totals: Their scored `cost` and `duration`. Further episodes are ignored.
    """
    system = solution.system
    durations = totals["duration"][: log.episodes].copy()
    losses = np.zeros(log.episodes)
    costs = np.zeros(log.episodes)
    tally = MistakeTally(system)
    above_bound = is_bound_solution(solution)
    for steps in replay(system, log):
        weights = _weights(system, steps, durations)
        costs += np.bincount(steps.episodes, weights * steps.costs, log.episodes)
        rows, best, advantages = _mistakes(solution, steps, np.flatnonzero(weights))
        tally.add(steps, rows, best, weights[rows] * advantages)
        if above_bound:
            rows = np.flatnonzero(weights)
            advantages = _residuals(solution, steps, rows)
        losses += np.bincount(steps.episodes[rows], weights[rows] * advantages, log.episodes)
    if not np.allclose(costs, totals["cost"][: log.episodes], rtol=1e-6, atol=1e-9 * system.cost_scale):
        raise InputError(
            "the regret cannot be measured, because replaying the logged actions gives other costs than those that "
            "were scored. Check that the system draws all its random numbers from `rng`"
        )
    by_time, by_state = tally.histograms(durations.sum() if system.criterion == "long-run" else log.episodes)
    optimum = solution.info["bound" if above_bound else "optimum"]
    error = solution.info.get("optimum_error") or 0.0
    return Regret(system.criterion, float(optimum), float(error), losses, durations, by_time, by_state, above_bound)


def _residuals(solution: Any, steps: Steps, rows: Integers) -> Floats:
    """Q(s, a) - V(s) with the values behind a bound. Even the best action has one, and it may be negative."""
    observations, time = steps.observations[rows], steps.time[rows]
    residuals = solution.cost_to_go(observations, time, steps.actions[rows]) - solution.state_values(observations, time)
    if not np.isfinite(residuals).all():
        raise InputError(f"the solution of {solution.system.name} has no finite cost for an action that was taken")
    return np.asarray(residuals)


def _weights(system: BaseSystem, steps: Steps, durations: Floats) -> Floats:
    """What each step counts in the score: its discount; or in the long run 1, and 0 during the warm-up."""
    if system.criterion != "long-run":
        return system.discount ** (steps.time / system.interval)
    last_rows = np.searchsorted(steps.episodes, steps.episodes, side="right") - 1
    ends = steps.ends[last_rows]
    return (steps.time >= ends * (1 - 1e-9) - durations[steps.episodes]).astype(float)


def _mistakes(solution: Solution, steps: Steps, rows: Integers) -> tuple[Integers, Integers, Floats]:
    """Those of the rows whose action is not the best one, with the best action and Q*(s, a) - V*(s) for each."""
    distinct, copies = _distinct(solution.system, steps, rows)
    best = solution.best_actions(steps.observations[distinct], steps.time[distinct])
    differs = (best != steps.actions[distinct]).any(axis=1)
    advantages = np.zeros(len(distinct))
    if differs.any():
        advantages[differs] = _advantages(solution, steps, distinct[differs], best[differs])
    wrong = differs[copies]
    rows = rows[wrong]
    best = best[copies[wrong]]
    advantages = advantages[copies[wrong]]
    if (uncovered := ~np.isfinite(advantages)).any():
        advantages[uncovered] = _sampled_advantages(solution, steps, rows[uncovered])
    return rows, best, advantages


def _distinct(system: BaseSystem, steps: Steps, rows: Integers) -> tuple[Integers, Integers]:
    """One row for each different decision, and each row's place among those. Only discrete states recur."""
    layout = system.layout
    sizes = [*layout.levels.tolist(), *layout.options.tolist()]
    if not 0 < math.prod(sizes) < 2**62:
        return rows, np.arange(len(rows))
    digits = np.rint(layout.shares(steps.observations[rows]) * (layout.levels - 1).astype(np.float32)).astype(np.int64)
    keys = np.zeros(len(rows), np.int64)
    for size, column in zip(sizes, [*digits.T, *steps.actions[rows].T], strict=True):
        keys = keys * size + column
    _, firsts, copies = np.unique(keys, return_index=True, return_inverse=True)
    return rows[firsts], copies


def _advantages(solution: Solution, steps: Steps, rows: Integers, best: Integers) -> Floats:
    """Q*(s, a) - V*(s). In a near tie, an approximate solution may value the action below its own choice."""
    observations, time = steps.observations[rows], steps.time[rows]
    values = solution.cost_to_go(observations, time, best)
    if not np.isfinite(values).all():
        raise InputError(f"the solution of {solution.system.name} has no finite cost for its own best action")
    return np.maximum(solution.cost_to_go(observations, time, steps.actions[rows]) - values, 0.0)


def _sampled_advantages(solution: Solution, steps: Steps, rows: Integers) -> Floats:
    """The step's real cost + V*(s') - V*(s). It has the mean of Q*(s, a) - V*(s), but more noise."""
    system = solution.system

    def values(observations: NDArray[np.float32], time: Floats) -> Floats:
        return solution.cost_to_go(observations, time, solution.best_actions(observations, time))

    durations = steps.ends[rows] - steps.time[rows]
    ahead = np.zeros(len(rows))
    is_last = np.diff(steps.episodes, append=-1)[rows] != 0
    if (goes_on := ~(is_last & system.terminates)).any():
        ahead[goes_on] = values(steps.next_observations[rows[goes_on]], steps.ends[rows[goes_on]])
    ahead *= system.discount ** (durations / system.interval)
    if system.criterion == "long-run":
        ahead -= solution.info["optimum"] * durations
    return steps.costs[rows] + ahead - values(steps.observations[rows], steps.time[rows])
