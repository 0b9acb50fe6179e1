"""Setting the state of a component system from outside: from reset options, or from an observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.components.sensing.states import (
    draw_from_beliefs,
    effect_options,
    restore_beliefs,
    restore_knowledge,
    reveal,
    set_effects,
)
from maintgym.engine.components.work.context import context_options, restore_context, set_context
from maintgym.engine.program import check_options, read_option
from maintgym.model import System
from maintgym.model.base_system import MAX_STEPS


def _limits(system: System) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Each unit's failure level, and whether it has stages."""
    return np.array([unit.failure_level for unit in system.units]), system.stages > 0


def _lives(system: System) -> NDArray[np.bool_]:
    """Whether each unit has a life."""
    return np.array([entry.life is not None for entry in system.components])[list(system.kinds)]


def _wear_at(system: System, shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """The wear that these observed shares stand for, with one unit per column."""
    columns = np.split(shares, np.cumsum([entry.count for entry in system.components])[:-1], axis=1)
    return np.hstack([entry.wear_at(own) for entry, own in zip(system.components, columns, strict=True)])


def set_start(system: System, state: NDArray[Any], options: Mapping[str, Any]) -> None:
    """Apply `wear` (in the file's units, or as a stage), `failed`, the ages, `stock`, the context and effects."""
    known = ["wear", "failed", "age", "system_age", *context_options(system), *effect_options(system)]
    check_options(options, [*known, "stock"] if system.spares else known)
    set_context(system, state, options)
    set_effects(system, state, options)
    units, (limits, staged) = state["units"], _limits(system)
    lives = _lives(system)
    if "wear" in options:
        low = np.where(staged | lives, 0.0, -np.inf) if system.layout.blocks[0].low else 0.0
        units["wear"] = read_option(options, "wear", units.shape, low=low, whole=staged)
        units["failed"] = units["wear"] >= limits
    if "failed" in options:
        units["failed"] |= read_option(options, "failed", units.shape, high=1, whole=True) > 0
    oldest = MAX_STEPS * system.interval  # Far beyond this, a step is lost in the rounding of an age.
    if "age" in options:
        units["age"] = read_option(options, "age", units.shape, high=oldest)
        state["head"]["system_age"] = units["age"].max(axis=1)
        if "wear" not in options:  # The wear of a life is its age.
            units["wear"][:, lives] = units["age"][:, lives]
            units["failed"] |= units["wear"] >= limits
    if "system_age" in options:
        state["head"]["system_age"] = read_option(options, "system_age", state.shape, high=oldest)
    if system.spares and "stock" in options:
        state["store"][:, 0] = read_option(options, "stock", state.shape, high=system.spares.capacity, whole=True)
    state["head"]["broken"] = units["failed"].sum(axis=1)
    if system.inspection:
        state["knowledge"]["age"] = units["age"]
        # A start state that the user gave is known to the agent.
        reveal(system, state, (lives & ("age" in options)) | ("wear" in options or "failed" in options))


def _set_wear(system: System, state: NDArray[Any], share: NDArray[np.float64], failed: NDArray[np.bool_]) -> None:
    """Set each unit's wear from its share of the limit."""
    units, staged = state["units"], system.stages > 0
    wear = _wear_at(system, np.where(staged, share.clip(0, 1), np.minimum(share, 1 - 1e-7)))
    units["wear"] = np.where(staged, np.rint(wear), wear)
    units["failed"] = failed
    state["head"]["broken"] = failed.sum(axis=1)


def restore(system: System, state: NDArray[Any], observations: NDArray[np.float32], rng: np.random.Generator) -> None:
    """Rebuild states from observations. A belief is sampled; random effects without one keep their fresh draw."""
    layout, units = system.layout, state["units"]
    blocks = {block.name: observations[:, layout[block.name]].astype(float) for block in layout.blocks}
    for name in blocks.keys() & {"age", "system_age", "unseen_for"}:
        blocks[name] = system.age_scale * blocks[name] / np.maximum(1 - blocks[name], 1e-9)
    if "age" in layout:
        units["age"] = blocks["age"]
    if system.inspection:
        restore_knowledge(system, state, blocks)
    else:
        _set_wear(system, state, blocks["wear"], blocks["failed"] >= 1)
    if system.has_wear_belief or system.learn_effects:
        restore_beliefs(state, blocks)
        draw_from_beliefs(system, state, rng)
    if "failure_age" in layout:
        np.copyto(units["wear"], _wear_at(system, blocks["failure_age"]), where=_lives(system) & units["failed"])
    if "system_age" in layout:
        state["head"]["system_age"] = blocks["system_age"][:, 0]
    if system.spares:
        state["store"][:, :1] = np.rint(blocks["stock"] * system.spares.capacity)
        if "on_order" in layout:
            state["store"][:, 1:-1] = np.rint(blocks["on_order"] * system.spares.max_order)
    restore_context(system, state, observations)
