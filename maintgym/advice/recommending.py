"""The action for one installation, and the next-best one."""

import math
from typing import Any

import numpy as np

from maintgym.advice.outlook import Action, Outlook
from maintgym.advice.policy import Chosen
from maintgym.advice.remaining_life import remaining_lives
from maintgym.advice.result import Alternative, Recommendation
from maintgym.advice.start_states import Installation, reader_of
from maintgym.advice.uncertain import UncertainOutlook
from maintgym.benchmark.actors import Actor
from maintgym.benchmark.protocols import HasActionValues
from maintgym.engine.actions import MAX_JOINT_ACTIONS
from maintgym.model.numerics import Floats

_MOST_EXACT_RIVALS = 50
"""The next-best action is looked for among this many of the cheapest."""

_MOST_CHANGES = 10
"""Where the rivals differ in one entry only, the uncertainty may change so many entries of the policy's action."""


def recommend(
    found: Installation, outlook: Outlook, chosen: Chosen, actor: Actor, episodes: int, draws: int
) -> Recommendation:
    """What to do, from so many scenarios for a cost and for a risk."""
    system = outlook.system
    [action] = outlook.carried_out([outlook.action_of(actor)])
    compare = _under_uncertainty if isinstance(outlook, UncertainOutlook) else _under_certainty
    actions, samples = compare(outlook, action, chosen, actor, episodes)

    def spelled(numbers: Action) -> dict[str, str]:
        return {
            choice.name: choice.options[number] for choice, number in zip(system.layout.choices, numbers, strict=True)
        }

    idle = tuple(
        number * (choice.name == "interval") for choice, number in zip(system.layout.choices, actions[0], strict=True)
    )
    risks = {one: outlook.risks(one, draws) for one in dict.fromkeys([*actions, idle])}
    next_best = None
    if len(actions) > 1:
        extra = samples[1] - samples[0]
        next_best = Alternative(
            spelled(actions[1]), float(samples[1].mean()), float(extra.mean()), _stderr(extra), risks[actions[1]][0]
        )
    risk, parts = risks[actions[0]]
    names = reader_of(system).names
    return Recommendation(
        found.name,
        {name: None if math.isnan(value) else value for name, value in zip(names, found.readings, strict=True)},
        spelled(actions[0]),
        risk,
        dict(zip(names, parts, strict=False)),
        risks[idle][0],
        float(samples[0].mean()),
        _stderr(samples[0]),
        next_best,
        remaining_lives(outlook, max(16, episodes // 2)),
        *_learned(outlook),
    )


def _learned(outlook: Outlook) -> tuple[dict[str, float], dict[str, float]]:
    """The readings without their noise, and the units' own speeds."""
    readings, speeds = {}, {}
    if belief := outlook.belief:
        for component, unit in zip(belief.parameters.base.units, belief.units, strict=True):
            if unit and unit.spread.any():
                sign = -1 if component.reading_falls else 1
                readings[component.name] = component.new_reading + sign * belief.mean(unit, unit.level)
            if unit and unit.speed is not None:
                speeds[component.name] = math.exp(belief.mean(unit, np.log(unit.speed)))
    return readings, speeds


def _under_certainty(
    outlook: Outlook, action: Action, chosen: Chosen, actor: Actor, episodes: int
) -> tuple[list[Action], Floats]:
    """The best action and the next-best one, and samples of their costs."""
    system = outlook.system
    values = _exact_values(outlook, chosen.policy)
    if values is not None:
        order = np.argsort(values, kind="stable")[np.sort(values) < np.inf][:_MOST_EXACT_RIVALS]
        exact = dict(zip(map(tuple, system.layout.decode(order).tolist()), values[order], strict=True))
        done = outlook.carried_out(list(exact)) if exact else []
        rivals = [asked for asked, real in zip(exact, done, strict=True) if asked == real != action][:1]
    else:
        rivals = _best_rival(outlook, outlook.rivals(action), actor, episodes)
    actions = [action, *rivals]

    known = None if values is None else values[system.layout.encode(np.array(actions))]
    if known is not None and system.criterion != "long-run":
        samples = np.column_stack([known, known])
    elif known is not None:  # Long-run values are relative: exact in their differences only.
        samples = outlook.costs([action], actor, episodes, "advice") + (known - known[0])[:, None]
    else:
        samples = outlook.costs(actions, actor, episodes, "advice")
    if chosen.refusal and _saves(samples, errors=3):
        return actions[::-1], samples[::-1]  # Looking one step ahead has improved on the rule.
    return actions, samples


def _under_uncertainty(
    outlook: Outlook, action: Action, chosen: Chosen, actor: Actor, episodes: int
) -> tuple[list[Action], Floats]:
    """The same where the policy, which was made for the best estimates, only proposes. A given one is followed."""
    for _ in range(_MOST_CHANGES):
        rivals = outlook.rivals(action)
        actions = [action, *_best_rival(outlook, rivals, actor, episodes)]
        samples = outlook.costs(actions, actor, episodes, "advice")
        if chosen.agent == "given" or not _saves(samples, errors=2):
            break
        actions, samples = actions[::-1], samples[::-1]
        action = actions[0]
        if len(rivals) == 1:
            break
    return actions, samples


def _best_rival(outlook: Outlook, rivals: list[Action], actor: Actor, episodes: int) -> list[Action]:
    if len(rivals) < 2:
        return rivals
    # Screening on scenarios of its own keeps the reported difference free of selection bias.
    screened = outlook.costs(rivals, actor, max(16, episodes // min(8, len(rivals))), "screening").mean(axis=1)
    return [rivals[int(screened.argmin())]]


def _saves(samples: Floats, errors: float) -> bool:
    """Whether the second action is cheaper than the first by over so many standard errors."""
    return len(samples) > 1 and (saving := samples[0] - samples[1]).mean() > errors * _stderr(saving)


def _exact_values(outlook: Outlook, policy: Any) -> Any:
    """The cost to go of every joint action, if the policy knows them and they are few enough to list."""
    if not isinstance(policy, HasActionValues) or outlook.system.layout.joint_actions > MAX_JOINT_ACTIONS:
        return None
    return policy.action_values(*outlook.observe())[0]


def _stderr(samples: Any) -> float:
    return float(samples.std(ddof=1) / math.sqrt(len(samples)))
