"""Setting the state of a component system from outside: from reset options, or from an observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.components.work.context import context_options, restore_context, set_context
from maintgym.engine.program import check_options, read_option
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.base_system import MAX_STEPS
from maintgym.model.chain import Chain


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
    """Apply `wear` (in the file's units, or as a stage), `failed`, `age`, `system_age`, `stock` and the context."""
    known = ["wear", "failed", "age", "system_age", *context_options(system)]
    check_options(options, [*known, "stock"] if system.spares else known)
    set_context(system, state, options)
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
        if "wear" in options or "failed" in options:
            _reveal(system, state, limits)


def _reveal(system: System, state: NDArray[Any], limits: NDArray[np.float64]) -> None:
    """A start state that the user gave is known to the agent."""
    assert system.inspection
    units, known = state["units"], state["knowledge"]
    known["wear"] = known["reading"] = np.where(units["failed"], 1.0, np.maximum(units["wear"], 0) / limits)
    known["failed"] = units["failed"]
    for index, unit in enumerate(system.units if "belief" in system.layout else ()):
        chain = Chain(system, unit, system.inspection.levels)
        for row, (wear, failed) in enumerate(zip(units["wear"][:, index], units["failed"][:, index], strict=True)):
            belief = chain.spread(np.array([wear]), np.array([0.0 if failed else 1.0]))
            state["beliefs"][row, index, : len(belief)] = belief


def _set_wear(system: System, state: NDArray[Any], share: NDArray[np.float64], failed: NDArray[np.bool_]) -> None:
    """Set each unit's wear from its share of the limit."""
    units, staged = state["units"], system.stages > 0
    wear = _wear_at(system, np.where(staged, share.clip(0, 1), np.minimum(share, 1 - 1e-7)))
    units["wear"] = np.where(staged, np.rint(wear), wear)
    units["failed"] = failed
    state["head"]["broken"] = failed.sum(axis=1)


def draw_from_beliefs(system: System, state: NDArray[Any], rng: np.random.Generator) -> None:
    """Draw each unit's wear from the agent's belief about it."""
    assert system.inspection
    limits, staged = _limits(system)
    cumulative = state["beliefs"].cumsum(axis=-1)
    drawn = (cumulative < rng.random(state["units"].shape)[..., None] * cumulative[..., -1:]).sum(axis=-1)
    last = np.where(staged, limits, system.inspection.levels)
    _set_wear(system, state, drawn / np.where(staged, last, last - 1), drawn >= last)


def restore(system: System, state: NDArray[Any], observations: NDArray[np.float32], rng: np.random.Generator) -> None:
    """Rebuild states from observations. A belief is sampled; random effects keep their fresh draw."""
    layout, units = system.layout, state["units"]

    def block(name: str) -> NDArray[np.float64]:
        return observations[:, layout[name]].astype(float)

    def ages(name: str) -> NDArray[np.float64]:
        return system.age_scale * block(name) / np.maximum(1 - block(name), 1e-9)

    if system.inspection:
        if "belief" not in layout:
            raise UnsupportedError("readings alone do not say how the hidden wear is distributed: it takes a belief")
        known = state["knowledge"]
        known["wear"], known["failed"] = block("wear"), block("failed")
        known["reading"], known["unseen_for"] = block("reading"), ages("unseen_for")
        known["age"] = ages("age") if "age" in layout else 0.0
        state["beliefs"] = block("belief").reshape(state["beliefs"].shape)
        draw_from_beliefs(system, state, rng)
    else:
        _set_wear(system, state, block("wear"), block("failed") >= 1)
    if "failure_age" in layout:
        np.copyto(units["wear"], _wear_at(system, block("failure_age")), where=_lives(system) & units["failed"])
    if "age" in layout:
        units["age"] = ages("age")
    if "system_age" in layout:
        state["head"]["system_age"] = ages("system_age")[:, 0]
    if system.spares:
        state["store"][:, :1] = np.rint(block("stock") * system.spares.capacity)
        if "on_order" in layout:
            state["store"][:, 1:-1] = np.rint(block("on_order") * system.spares.max_order)
    restore_context(system, state, observations)
