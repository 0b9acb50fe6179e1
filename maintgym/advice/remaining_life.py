"""How long each component will last if nothing is done."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from scipy.special import ndtri

from maintgym.advice.belief import Belief
from maintgym.advice.outlook import Outlook
from maintgym.advice.result import RemainingLife
from maintgym.engine.frame import LEDGER
from maintgym.model import Component, System, WearProcess
from maintgym.model.distributions import Lognormal
from maintgym.model.increments import evaluate, fails_on_touch
from maintgym.model.numerics import Floats

SHARES = np.array([0.05, 0.5, 0.95])

_OUTSIDE_CAUSES = frozenset(
    {"shocks", "load-sharing", "interactions", "standby", "environment-speeds", "action-speeds"}
)
"""With these, a life does not follow from the component's own distribution function."""

_SOONEST, _LATEST = 1e-4, 1e6
"""The range of the search, in intervals."""

_HALVINGS = 9
_MOST_STEPS = 2000
_MOST_UNITS = 50_000
_MOST_WORK = 20_000_000
_DURATION = LEDGER.index("duration")


def remaining_lives(outlook: Outlook, scenarios: int) -> dict[str, RemainingLife]:
    """The remaining life of each component, from a formula where there is one, and otherwise by simulation."""
    system = cast(System, outlook.system)
    belief = outlook.belief
    if belief is None:
        return {}
    found = {}
    simulated = None
    failed = outlook.state.get("failed", [0] * len(system.units))
    for index, unit in enumerate(system.units):
        if failed[index] or outlook.state["wear"][index] >= unit.failure_level:
            times = 0 * SHARES
        elif _has_formula(system, unit):
            survival = (_of_life if unit.life else survival_of_wear)(outlook, belief, index, scenarios)
            times = _quantiles(survival, system.interval)
        elif unit.minimal_repair_cost is not None:
            continue
        else:
            simulated = _simulated(outlook, scenarios) if simulated is None else simulated
            times = simulated[:, index]
        found[unit.name] = RemainingLife(*(float(f"{time:.4g}") if time < math.inf else None for time in times))
    return found


def _has_formula(system: System, unit: Component) -> bool:
    wear = unit.wear
    if unit.stages or wear.effects or not _OUTSIDE_CAUSES.isdisjoint(system.features):
        return False
    return bool(unit.life) or (wear.is_built_in() and isinstance(wear.unit_effect, Lognormal | None))


def _of_life(outlook: Outlook, belief: Belief, index: int, scenarios: int) -> Callable[[Floats], Floats]:
    entry = belief.parameters.entries[belief.parameters.base.kinds[index]]
    age = float(outlook.state["wear"][index])
    limit = entry.component.failure_level
    draws, counts = np.unique(belief.draws(scenarios // 4 if entry.values else 1), return_counts=True)
    lives = [life for draw in draws if (life := entry.components[draw].life)]

    def survival(times: Floats) -> Floats:
        hazards = np.array([[life.hazard_over(age, time) for life in lives] for time in times.tolist()])
        return np.asarray(np.exp(-hazards) @ counts / counts.sum() * (age + times < limit))

    return survival


def survival_of_wear(outlook: Outlook, belief: Belief, index: int, scenarios: int) -> Callable[[Floats], Floats]:
    """The function that gives the probability that a unit with continuous wear lasts for each of some times."""
    entry = belief.parameters.entries[belief.parameters.base.kinds[index]]
    is_sure = not (entry.values or belief.units[index] or entry.component.wear.unit_effect)
    draws = belief.draws(1 if is_sure else scenarios)
    random = np.random.default_rng(outlook.seed)
    process = cast(WearProcess, entry.many(draws).wear)
    level = np.full(len(draws), outlook.state["wear"][index])
    scaled = None
    if belief.units[index]:
        level, scaled = belief.sample(index, draws, random)
    if scaled is None and isinstance(distribution := process.unit_effect, Lognormal):
        scores = ndtri((random.permutation(len(draws)) + 0.5) / len(draws))
        scaled = process.scaled_value * distribution.median * np.exp(distribution.sigma * scores)
    process = process if scaled is None else process.with_scaled_value(scaled)
    age = outlook.state["age"][index] if "age" in outlook.state else 0.0
    headroom = entry.component.failure_level - level
    method = "survival" if fails_on_touch(process) else "cdf"

    def survival(times: Floats) -> Floats:
        span = (age + times[:, None]) ** process.power - age**process.power
        probabilities = evaluate(process, method, np.maximum(headroom, 1e-300), level, span)
        return np.asarray(np.where((headroom > 0) & (probabilities > 0), probabilities, 0.0).mean(axis=1))

    return survival


def _quantiles(survival: Callable[[Floats], Floats], interval: float) -> Floats:
    """The times by which each of the `SHARES` has failed, by bisection on the logarithm of the time."""
    ends = np.log(interval * np.array([_SOONEST, _LATEST]))
    with np.errstate(all="ignore"):
        soonest, latest = 1 - survival(np.exp(ends))
        low, high, below, above = (np.full(len(SHARES), value) for value in (*ends, soonest, latest))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            failed = 1 - survival(np.exp(middle))
            early = failed < SHARES
            low, below = np.where(early, middle, low), np.where(early, failed, below)
            high, above = np.where(early, high, middle), np.where(early, above, failed)
        times = np.exp(low + (high - low) * (SHARES - below) / (above - below))
    return np.where(soonest >= SHARES, 0.0, np.where(latest < SHARES, np.inf, times))


def _simulated(outlook: Outlook, scenarios: int) -> Floats:
    """Those times for every component (columns) of the idle system. Within its step, a failure falls at random."""
    system = cast(System, outlook.variant("life"))
    count = max(40, min(2 * scenarios, _MOST_UNITS // len(system.units)))
    simulator = outlook.scenarios(count, "life", system)
    simulator.frames["horizon"] = np.inf
    simulator.truncate_at(np.inf)
    failed = simulator.state["units"]["failed"]
    mortal = np.array([unit.minimal_repair_cost is None for unit in system.units])
    times = np.where(failed, 0.0, np.inf)
    clock = np.zeros(count)
    within = np.random.default_rng(outlook.seed).random(count)
    idle = np.zeros_like(simulator.actions)
    for _ in range(min(_MOST_STEPS, _MOST_WORK // failed.size)):
        duration = simulator.step(idle)[1][:, _DURATION]
        np.minimum(times, np.where(failed, (clock + within * duration)[:, None], np.inf), out=times)
        clock += duration
        if (failed[:, mortal].mean(axis=0) > SHARES[-1]).all():
            break
    return np.asarray(np.quantile(times, SHARES, axis=0, method="inverted_cdf"))
