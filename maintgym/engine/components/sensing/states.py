"""Setting what the agent knows from outside, and drawing the hidden state from its belief."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.program import read_option
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.base import LARGEST
from maintgym.model.belief_model import chain_of
from maintgym.model.effect_grids import effect_weights
from maintgym.model.numerics import Floats

_SMALLEST_EFFECT = 1e-30


def _entries(system: System) -> list[slice]:
    """For each entry of `system.components`, the places of its units."""
    ends = np.cumsum([entry.count for entry in system.components]).tolist()
    return [slice(end - entry.count, end) for entry, end in zip(system.components, ends, strict=True)]


def true_shares(system: System, state: NDArray[Any]) -> Floats:
    """Each unit's true condition, scaled as in an observation."""
    units, entries = state["units"], zip(system.components, _entries(system), strict=True)
    return np.where(units["failed"], 1.0, np.hstack([entry.share_of(units["wear"][:, own]) for entry, own in entries]))


def reveal(system: System, state: NDArray[Any], revealed: NDArray[np.bool_]) -> None:
    """At the start, let the agent know all ages, and the wear of the units with this flag, but no random effect."""
    units, known, shares = state["units"], state["knowledge"], np.maximum(true_shares(system, state), 0.0)
    values = {"wear": shares, "reading": shares, "failed": units["failed"], "virtual_age": units["wear"]}
    for name, value in values.items():
        np.copyto(known[name], value, where=revealed)
    for index, unit in enumerate(system.units if system.has_wear_belief else ()):
        chain, prior = chain_of(system, unit), system.tables.effects.unit(unit).probabilities
        for row, true in enumerate(units[:, index] if revealed[index] or chain.hidden_ages > 1 else ()):
            age = true["age"]
            belief = chain.at(true["wear"], true["failed"], age) if revealed[index] else chain.start(age)
            state["beliefs"][row, index, :, : len(prior), : len(belief)] = np.outer(prior, belief)


def effect_options(system: System) -> list[str]:
    """The reset options that set the true random effects."""
    has_unit_effects = any(entry.wear.unit_effect for entry in system.components)
    return [name for name, used in (("effects", system.effects), ("unit_effects", has_unit_effects)) if used]


def _shared_parameters(system: System, effects: Floats) -> Floats:
    """By (row, unit), the parameter that the effects act on, before the unit's own factor."""
    by_entry = [entry.wear.scaled_value + effects @ effect_weights(system, entry) for entry in system.components]
    return np.column_stack(by_entry)[:, list(system.kinds)]


def set_effects(system: System, state: NDArray[Any], options: Mapping[str, Any]) -> None:
    """Apply those of the `effect_options` that are given. The agent is not told."""
    if not options.keys() & {"effects", "unit_effects"}:
        return
    units, bounds = state["units"], {"low": _SMALLEST_EFFECT, "high": LARGEST}
    drawing = np.array([unit.wear.unit_effect is not None for unit in system.units])
    factors, before = np.ones(units.shape), _shared_parameters(system, state["effects"])
    np.divide(units["scaled"], before, out=factors, where=drawing & (before > 0))
    if "effects" in options:
        state["effects"] = read_option(options, "effects", state["effects"].shape, **bounds)
    if "unit_effects" in options:
        factors = np.where(drawing, read_option(options, "unit_effects", units.shape, **bounds), 1.0)
    units["scaled"] = _shared_parameters(system, state["effects"]) * factors


def _draw(probabilities: Floats, rng: np.random.Generator) -> NDArray[np.int64]:
    """An index along the last axis."""
    cumulative = probabilities.cumsum(axis=-1)
    thresholds = rng.random(cumulative.shape[:-1])[..., None] * cumulative[..., -1:]
    return np.asarray((cumulative <= thresholds).sum(axis=-1))


def draw_from_beliefs(system: System, state: NDArray[Any], rng: np.random.Generator) -> None:
    """Draw what the agent has a belief about: the hidden wear, the random effects, or both together."""
    units, grids, rows = state["units"], system.tables.effects, np.arange(len(state))
    shared = _draw(state["shared_belief"], rng) if grids.shared_size > 1 else np.zeros(len(state), np.int64)
    tables = state["beliefs"][rows, :, shared]
    factors, drawn = np.divmod(_draw(tables.reshape(*units.shape, -1), rng), tables.shape[-1])
    if system.learn_effects:
        state["effects"] = grids.shared.values[shared]
    for entry, own in zip(system.components, _entries(system), strict=True):
        if system.learn_effects:
            units["scaled"][:, own] = grids.parameters(entry)[shared[:, None], factors[:, own]]
        if system.has_wear_belief:
            chain = chain_of(system, entry)
            # The last level of a grid is the limit, at which a component would be failed.
            levels = np.minimum(chain.wear, entry.failure_level * (1 - 1e-7))
            wear = np.append(levels, levels[-1] if entry.life else entry.failure_level)[drawn[:, own]]
            units["wear"][:, own] = state["knowledge"]["virtual_age"][:, own] if chain.knows_age else wear
            units["failed"][:, own] = drawn[:, own] == len(chain.wear)
            if chain.hidden_ages > 1:
                units["age"][:, own] = chain.ages[drawn[:, own]]
    state["head"]["broken"] = units["failed"].sum(axis=1)


def restore_knowledge(system: System, state: NDArray[Any], blocks: Mapping[str, Floats]) -> None:
    """Set what the agent knows of hidden wear from the blocks of observations. Ages are in units of time."""
    if not system.has_wear_belief:
        raise UnsupportedError("readings alone do not say how the hidden wear is distributed: it takes a belief")
    assert system.inspection
    known = state["knowledge"]
    for name in ("wear", "failed", "reading", "unseen_for", "age", "result"):
        known[name] = blocks.get(name, 0.0)
    known["inspected_with"] = np.rint(blocks.get("inspected_with", 0.0) * system.inspection.sensor_count)
    for entry, own in zip(system.components, _entries(system), strict=True):
        known["virtual_age"][:, own] = entry.wear_at(blocks["reading"][:, own]) if entry.life else 0.0


def restore_beliefs(state: NDArray[Any], blocks: Mapping[str, Floats]) -> None:
    """Set the beliefs from the blocks of observations. Without a `joint_belief`, one other block holds all."""
    for name in ("joint_belief", "belief", "unit_effect_belief"):
        if name in blocks:
            state["beliefs"] = blocks[name].reshape(state["beliefs"].shape)
            break
    state["shared_belief"] = blocks.get("effect_belief", 1.0)
