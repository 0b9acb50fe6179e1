"""From today's readings to a decision."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from maintgym import catalog
from maintgym.advice.outlook import Action, Outlook, learns_speed
from maintgym.advice.policy import Chosen, IntervalCost, best_policy, interval_costs, intervals_to_try
from maintgym.advice.readings import installations
from maintgym.advice.result import Advice, Alternative, Recommendation
from maintgym.advice.start_states import Installation, reader_of
from maintgym.benchmark.actors import Actor
from maintgym.benchmark.adapters import actor_without_memory
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.convergence import window_warnings
from maintgym.benchmark.policies import check_made_for
from maintgym.benchmark.policy_files import load_policy
from maintgym.benchmark.protocols import HasActionValues
from maintgym.catalog import SystemLike
from maintgym.engine.actions import MAX_JOINT_ACTIONS
from maintgym.engine.window import outlook_time, scoring_window
from maintgym.errors import InputError, check_count
from maintgym.model import BaseSystem, System
from maintgym.model.features import check_supported
from maintgym.model.known_features import CORE, FAMILIES, STATELESS_DYNAMICS
from maintgym.model.wear import WearProcess
from maintgym.records.table import Spelling

SUPPORTS = FAMILIES | CORE | STATELESS_DYNAMICS | {"lives"}
"""The features whose state follows from readings, ages, the time and the stock."""

_CHANGING_SPEEDS = frozenset({"action-speeds", "interactions", "standby", "virtual-age"})
"""With these, a unit's wear at its age does not tell its own speed."""

_RISK_DRAWS = 25
"""A single step is cheap, so a risk rests on this many times as many scenarios as a cost."""

_MOST_EXACT_RIVALS = 50
"""The next-best action is looked for among this many of the cheapest."""

_MOST_UNITS = 2_000_000
"""The most components that are simulated side by side."""


def advise(
    system: SystemLike,
    readings: Any = None,
    *,
    policy: Any = None,
    ages: Any = None,
    time: float | None = None,
    stock: int | None = None,
    intervals: Sequence[float] | bool = False,
    episodes: int = 4000,
    seed: int = 0,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    progress: Progress | None = None,
) -> Advice:
    """Say what to do today, what it risks and costs, and what the next-best action would cost.

    Args:
        readings: One per component, as a list or by name, with the word `"failed"` for a failed one;
            or a table (a file or a DataFrame) with a row per installation and a column per component.
        policy: A policy or its file. By default the exact optimum, or else the best tuned rule.
        ages: The components' ages, as a list or by name, where wear depends on them.
        time: The time that has passed of the horizon.
        stock: The spares on hand.
        intervals: Inspection intervals to compare, or True for a range around the system's own.
        episodes: The scenarios behind a simulated cost.
        sheet, encoding, decimal: As for `maintgym.fit`.
    """
    system = catalog.load(system)
    check_supported(system, SUPPORTS, "advice")
    episodes = check_count(episodes, "episodes", least=16, most=100_000)
    seed = check_count(seed, "seed", least=0)
    lengths = intervals_to_try(system, intervals)
    if readings is None and not lengths:
        names = ",".join(f"{name}=..." for name in reader_of(system).names[:4])
        raise InputError(f"give today's readings (--readings {names}, or --table FILE), or --intervals")
    if stock is not None and "stock" not in system.layout:
        raise InputError(f"{system.name} keeps no stock of spares: leave out --stock")
    extras = {key: value for key, value in {"time": time, "stock": stock}.items() if value is not None}
    spelling = Spelling(sheet, encoding, decimal)
    notes = list[str]()
    found = [] if readings is None else installations(system, readings, ages, extras, spelling)
    outlooks = [_outlook(system, installation, seed, notes) for installation in found]

    report = progress or (lambda share: None)
    draws = min(_RISK_DRAWS * episodes, _MOST_UNITS // len(reader_of(system).names))
    own = best_policy(system, seed, episodes) if found and policy is None else None
    chosen = own or (None if policy is None else _given(system, policy))
    if own and own.refusal:
        reason = own.refusal.partition("; ")[0]  # What follows is about bounds, which give no advice.
        notes.append(f"The optimum is out of reach ({reason}). Costs are simulated under the '{own.agent}' rule.")
    recommendations = []
    work = len(found) + len(lengths)
    actor = actor_without_memory(system, chosen.policy, "Advice") if chosen and found else None
    for installation, outlook in zip(found, outlooks, strict=True):
        assert chosen and actor
        recommendations.append(_recommend(installation, outlook, chosen, actor, min(episodes, draws), draws))
        report(len(recommendations) / work)
    tried = interval_costs(
        system, lengths, own, seed, episodes, lambda share: report(1 - (1 - share) * len(lengths) / work)
    )
    notes += _caveats(system, found, tried)
    name = chosen.agent if chosen else tried[0].policy
    return Advice(
        system.name, name, system.criterion, draws, tuple(recommendations), tuple(tried), tuple(dict.fromkeys(notes))
    )


def _given(system: BaseSystem, policy: Any) -> Chosen:
    if isinstance(policy, str | os.PathLike):
        policy = load_policy(policy, system)
    check_made_for(policy, system)
    return Chosen(policy, "given")


def _ages_tell_speeds(system: BaseSystem, found: Installation) -> bool:
    return found.ages is not None and _CHANGING_SPEEDS.isdisjoint(system.features)


def _outlook(system: BaseSystem, found: Installation, seed: int, notes: list[str]) -> Outlook:
    try:
        state = reader_of(system).start_state(found, notes)
        if system.even_steps and 0 < state.get("time", 0) < system.episode_time:
            step = min(round(state["time"] / system.interval), system.steps - 1)
            if not math.isclose(step * system.interval, state["time"]):
                notes.append("The time was moved to the nearest inspection.")
            state["time"] = step * system.interval
        outlook = Outlook(system, state, seed, aged=_ages_tell_speeds(system, found))
        outlook.observe()  # The simulator checks the state, and should do so before a policy is computed.
    except InputError as error:
        raise InputError(found.place + str(error).replace("reset option ", "")) from None
    return outlook


def _recommend(
    found: Installation, outlook: Outlook, chosen: Chosen, actor: Actor, episodes: int, draws: int
) -> Recommendation:
    system = outlook.system
    [action] = outlook.carried_out([outlook.action_of(actor)])
    rivals = outlook.rivals(action)
    values = _exact_values(outlook, chosen.policy)
    if values is not None:
        order = np.argsort(values, kind="stable")[np.sort(values) < np.inf][:_MOST_EXACT_RIVALS]
        exact = dict(zip(map(tuple, system.layout.decode(order).tolist()), values[order], strict=True))
        done = outlook.carried_out(list(exact)) if exact else []
        rivals = [asked for asked, real in zip(exact, done, strict=True) if asked == real != action][:1]
    elif len(rivals) > 1:
        # Screening on scenarios of its own keeps the reported difference free of selection bias.
        screened = outlook.costs(rivals, actor, max(16, episodes // min(8, len(rivals))), "screening").mean(axis=1)
        rivals = [rivals[int(screened.argmin())]]
    actions = [action, *rivals]

    known = None if values is None else values[system.layout.encode(np.array(actions))]
    if known is not None and system.criterion != "long-run":
        samples = np.column_stack([known, known])
    elif known is not None:  # Long-run values are relative: exact in their differences only.
        samples = outlook.costs([action], actor, episodes, "advice") + (known - known[0])[:, None]
    else:
        samples = outlook.costs(actions, actor, episodes, "advice")
    if chosen.refusal and rivals and (saving := samples[0] - samples[1]).mean() > 3 * _stderr(saving):
        actions, samples = actions[::-1], samples[::-1]  # Looking one step ahead has improved on the rule.

    def spelled(numbers: Action) -> dict[str, str]:
        return {
            choice.name: choice.options[number] for choice, number in zip(system.layout.choices, numbers, strict=True)
        }

    next_best = None
    if rivals:
        extra = samples[1] - samples[0]
        risk, _ = outlook.risks(actions[1], draws)
        next_best = Alternative(
            spelled(actions[1]), float(samples[1].mean()), float(extra.mean()), _stderr(extra), risk
        )
    risk, parts = outlook.risks(actions[0], draws)
    idle = tuple(
        number * (choice.name == "interval") for choice, number in zip(system.layout.choices, actions[0], strict=True)
    )
    names = reader_of(system).names
    return Recommendation(
        found.name,
        {name: None if math.isnan(value) else value for name, value in zip(names, found.readings, strict=True)},
        spelled(actions[0]),
        risk,
        dict(zip(names, parts, strict=False)),
        risk if idle == actions[0] else outlook.risks(idle, draws)[0],
        float(samples[0].mean()),
        _stderr(samples[0]),
        next_best,
    )


def _exact_values(outlook: Outlook, policy: Any) -> Any:
    """The cost to go of every joint action, if the policy knows them and they are few enough to list."""
    if not isinstance(policy, HasActionValues) or outlook.system.layout.joint_actions > MAX_JOINT_ACTIONS:
        return None
    return policy.action_values(*outlook.observe())[0]


def _stderr(samples: Any) -> float:
    return float(samples.std(ddof=1) / math.sqrt(len(samples)))


def _caveats(system: BaseSystem, found: list[Installation], tried: list[IntervalCost]) -> list[str]:
    notes = []
    if found and system.horizon and not any("time" in installation.extras for installation in found):
        notes.append(f"The whole horizon of {system.horizon:g} lies ahead; --time says how much has passed.")
    if found and system.criterion == "long-run":
        ahead = outlook_time(system)
        notes.append(f"Service has no end, so the cost to go is that of the next {ahead:g} units of time.")
        notes += window_warnings(system, scoring_window(system))
    if not isinstance(system, System):
        return notes
    hidden = [u for u in system.units if isinstance(u.wear, WearProcess) and (u.wear.unit_effect or u.wear.effects)]
    if found and hidden and _ages_tell_speeds(system, found[0]) and all(map(learns_speed, hidden)):
        notes.append("Each unit's own speed is inferred from its wear at its age, as if it was never repaired.")
    elif found and hidden:
        notes.append("Units differ in speed, and today's are taken to be drawn at random.")
    if len(tried) > 1 and min(tried, key=lambda one: one.cost) in (tried[0], tried[-1]):
        notes.append("The cheapest interval is at an end of the range, so one beyond it may be cheaper still.")
    if tried and not system.costs.downtime and system.failures != "announced":
        notes.append("There is no downtime cost, so a failure costs the same however long it waits to be found.")
    return notes
