"""What the agent cannot see of a component system: showing it to a critic, and drawing it again for a planner."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.components.sensing.states import draw_from_beliefs, true_shares
from maintgym.model import System


def _has_random_effects(system: System) -> bool:
    return any(entry.wear.has_random_effects for entry in system.components)


def hidden_state(system: System, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The true wear behind readings, the costs that are held back, and the random effects."""
    units, head = state["units"], state["head"]
    blocks = {}
    if system.inspection:
        blocks["true_wear"] = true_shares(system, state)
        blocks["true_failed"] = units["failed"]
        blocks["true_age"] = units["age"] / (units["age"] + system.age_scale)
    if system.failures == "hidden":
        blocks["held_back_cost"] = (head["unbooked_downtime"] + head["unbooked_failure"]) / system.cost_scale
    if _has_random_effects(system):
        blocks["effects"] = state["effects"]
        blocks["wear_parameter"] = units["scaled"]
    return blocks


def kept_hidden(system: System) -> str:
    """The hidden state that `redraw_hidden` leaves as it is, because the agent has no belief about it."""
    kept = []
    if system.inspection and "belief" not in system.layout:
        kept.append("the true wear behind the readings")
    if _has_random_effects(system) and not system.learn_effects:
        kept.append("the random effects on wear")
    return " and ".join(kept)


def redraw_hidden(system: System, state: NDArray[Any], rng: np.random.Generator) -> None:
    """Draw the wear and the random effects from the agent's belief, as far as it has one."""
    if system.has_wear_belief or system.learn_effects:
        draw_from_beliefs(system, state, rng)
        # Costs that are held back would give away a failure. They are owed whatever the agent does next.
        state["head"]["unbooked_downtime"] = state["head"]["unbooked_failure"] = 0.0


def redraw_life(system: System, frames: NDArray[Any], rng: np.random.Generator) -> None:
    """Draw each random life that has not ended again, given that it has lasted until now."""
    if system.random_life is None:
        return
    life, time = system.random_life.scipy(), frames["time"]
    drawn = life.isf(life.sf(time) * (1 - rng.random(len(time))))
    # Far in the tail the survival probability rounds to 0. Such a life ends at once.
    drawn = np.where(np.isfinite(drawn), np.maximum(drawn, time), time)
    frames["horizon"] = np.where(time < frames["horizon"], drawn, frames["horizon"])
