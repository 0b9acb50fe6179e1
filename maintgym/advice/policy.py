"""The best policy that can be computed for a system, and the inspection interval at which it costs least."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from maintgym.advice.parameters import component_system
from maintgym.benchmark.agents import Progress, agent_names, make_agent, train, training_seed
from maintgym.benchmark.evaluation import evaluate
from maintgym.benchmark.protocols import RuleTuner
from maintgym.engine.window import fewer_episodes, longest_period
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.features import check_supported
from maintgym.model.known_features import CORE

MAX_INTERVALS = 20

_SOLVER = "optimal"
_RULES = ("risk", "opportunistic", "threshold", "periodic-inspection")
_LAST_RESORTS = ("periodic", "run-to-failure")
"""The installed agents that are tried, in this order. All but the solver are `RuleTuner`s."""

_SCREENING_EFFORT = 0.04
_FINAL_EFFORT = 0.25
"""Somebody is waiting, so the rules are compared after a rough tuning, and only the winner gets a finer one."""

_INTERVAL_FACTORS = (0.25, 0.5, 1, 1.5, 2, 3)

_LEAST_AVAILABILITY = {True: 0.9, False: 0.95}
"""By whether the time down has a price. Without one, the cost does not speak against a system that stays down."""


@dataclass(frozen=True)
class Chosen:
    """A policy, the name of its agent, and why `optimal` could not be used, if so."""

    policy: Any
    agent: str
    refusal: str | None = None


@dataclass(frozen=True)
class IntervalCost:
    """What a new system costs, by its own criterion, if it is inspected at this interval.

    `failures` counts those of the system: per episode, or per unit time if the criterion is `"long-run"`.
    `passed_over` says why this interval cannot be recommended, and is empty if it can.
    """

    interval: float
    cost: float
    stderr: float
    availability: float
    policy: str
    failures: float = math.nan
    passed_over: str = ""


def best_policy(system: BaseSystem, seed: int, episodes: int) -> Chosen:
    """The exact optimum, or where that is out of reach, the tuned rule that costs least."""
    try:
        return Chosen(train(system, _SOLVER, seed=seed), _SOLVER)
    except UnsupportedError as error:
        refusal = str(error)
    rules = list(_RULES)
    published = system.source_policy.casefold()
    if published in agent_names() and isinstance(make_agent(published), RuleTuner):
        rules.append(published)

    def cost(policy: Any) -> float:
        return evaluate(system, policy, fewer_episodes(system, episodes), training_seed(seed, "selection")).cost

    for agents in (dict.fromkeys(rules), _LAST_RESORTS):
        tuned = {}
        for agent in agents:
            try:
                tuned[agent] = train(system, agent, seed=seed, effort=_SCREENING_EFFORT)
            except UnsupportedError:
                continue
        if tuned:
            best = min(tuned, key=lambda agent: cost(tuned[agent]))
            finer = train(system, best, seed=seed, effort=_FINAL_EFFORT)
            return Chosen(min(finer, tuned[best], key=cost), best, refusal)
    raise UnsupportedError(f"no policy can be computed for {system.name} ({refusal}): train one and give --policy")


def intervals_to_try(system: BaseSystem, asked: Sequence[float] | bool) -> list[float]:
    """The intervals that were asked for, or for True a range around the system's own."""
    if asked is False:
        return []
    reason = "its wear is defined for one length of interval only"
    check_supported(
        system, (CORE - {"stage-wear"}) | {"components", "coherent-structure"}, "a comparison of intervals", reason
    )
    if "intervals" in system.features:
        raise UnsupportedError(
            f"in {system.name} the policy chooses the next interval, so fixed intervals cannot be compared: leave out "
            "--intervals, and give today's readings"
        )
    if asked is True:
        usual = [float(f"{factor * system.interval:.10g}") for factor in _INTERVAL_FACTORS]
        return [length for length in usual if length <= longest_period(system)]
    if len(asked) > MAX_INTERVALS:
        raise InputError(f"{len(asked)} intervals were given, which is more than the limit of {MAX_INTERVALS}")
    for length in asked:
        if not 0 < length <= longest_period(system):
            raise InputError(f"an interval should be above 0 and at most {longest_period(system):g}, not {length:g}")
    return sorted(set(map(float, asked)))


def interval_costs(
    system: BaseSystem, lengths: list[float], own: Chosen | None, seed: int, episodes: int, progress: Progress
) -> list[IntervalCost]:
    """The cost under each interval, with the policy made anew for it. `own` is that for the system as it is."""
    costs = []
    for done, length in enumerate(lengths, start=1):
        # The discount is per interval, and has to stay the same per unit of time.
        varied = system.replace(interval=length, discount=system.discount ** (length / system.interval))
        chosen = own if own and length == system.interval else best_policy(varied, seed, episodes)
        score = evaluate(varied, chosen.policy, fewer_episodes(varied, episodes), seed)
        info = chosen.policy.info
        cost, error = (info["optimum"], 0.0) if "optimum" in info else (score.cost, score.stderr)
        costs.append(IntervalCost(length, cost, error, score.availability, chosen.agent, score.failures))
        progress(done / len(lengths))
    return costs


def prices_downtime(system: BaseSystem) -> bool:
    """Whether the time that a component system spends down costs money."""
    parts = component_system(system)
    return bool(parts and (parts.costs.downtime or "component-downtime" in parts.features))


def passing_over(system: BaseSystem, tried: list[IntervalCost], least: float | None) -> list[IntervalCost]:
    """The same intervals, with a reason beside each that leaves the system up for less than this share of the time."""
    least = _LEAST_AVAILABILITY[prices_downtime(system)] if least is None else least
    reason = "it leaves the system down for {:.1%} of the time, and at most {:g}% is accepted (--availability)"
    accepted = round(100 * (1 - least), 8)
    return [
        replace(one, passed_over=reason.format(1 - one.availability, accepted))
        if one.availability is not None and one.availability < least
        else one
        for one in tried
    ]
