"""What a policy does, recorded where it was trained: maps of its actions, and one sample life."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.actors import Actor
from maintgym.benchmark.adapters import as_actor, seeded_for_actions
from maintgym.engine.batch import SAME_STEP
from maintgym.engine.frame import LEDGER
from maintgym.engine.simulator import Simulator
from maintgym.model import BaseSystem
from maintgym.model.finite import TabularSystem
from maintgym.terminal import note
from maintgym.text import plain
from maintgym.usercode.importing import located

_CELLS = 25
_FEW_CELLS = 16
_PANELS = 3
_LANES = 4
_FEWEST_STEPS, _MOST_STEPS = 30, 200
_LIFE_STEPS = 60


class _Panel(NamedTuple):
    """The entry of the action that a map shows, and the entries of the observation along its axes."""

    choice: int
    across: int
    up: int | None


def record_behaviour(system: BaseSystem, policy: Any, episodes: int, seed: int) -> dict[str, Any]:
    """A policy's maps and one sample life, as JSON data. The work is small beside that of scoring `episodes`."""
    actor = as_actor(system, policy)
    with seeded_for_actions(seed):
        life = _life(system, actor, seed)
        try:
            maps = [] if actor.scorer else _maps(system, actor, episodes, seed)
        except Exception as error:  # A user's policy, such as a dict of visited states, need not answer everywhere.
            note(f"{system.name}: the policy has no map in the report, since it raised {located(error)}")
            maps = []
    return plain({"maps": maps, "life": life})


def _entry_name(system: BaseSystem, entry: int) -> str:
    layout = system.layout
    block = next(block for block in layout.blocks if layout[block.name].stop > entry)
    name = block.name.replace("_", " ")
    index = entry - layout[block.name].start
    if system.component_names and block.per_component:
        return f"{system.component_names[index]} {name}"
    start, length = (float(values[entry]) for values in layout.scaling)
    span = "" if (start, length) == (0, 1) else f" ({start:.3g} to {start + length:.3g})"
    return layout.entry_name(entry) + span


def _agent_of(system: BaseSystem, entry: int) -> int:
    """The entry of the action that belongs to an entry of the observation, or else the first."""
    layout = system.layout
    agents = sum(choice.per_component for choice in layout.choices)
    for block in layout.blocks:
        if block.per_component and entry in (entries := range(layout.size)[layout[block.name]]):
            return entries.index(entry) * agents // len(entries)
    return 0


def _shown_units(system: BaseSystem, most: int) -> list[int]:
    """The first unit of each kind, and then others."""
    kinds = system.component_kinds
    firsts = [unit for unit, kind in enumerate(kinds) if unit == 0 or kind != kinds[unit - 1]]
    return sorted(list(dict.fromkeys([*firsts, *range(min(most, len(kinds)))]))[:most])


def _own_panel(system: BaseSystem, choice: int) -> _Panel:
    """The first two entries that the agent sees, where a block with an entry for each agent counts as its own."""
    layout = system.layout
    entries: list[int] = []
    for block in layout.blocks:
        places = range(layout.size)[layout[block.name]]
        if block.per_component and layout.choices[choice].per_component:
            places = places[choice * len(places) // sum(one.per_component for one in layout.choices) :][:1]
        elif len(places) == len(layout.choices):
            places = places[choice:][:1]
        entries += places[:2]
    return _Panel(choice, entries[0], next(iter(entries[1:]), None))


def _panels(system: BaseSystem) -> list[_Panel]:
    layout = system.layout
    choices = range(len(layout.choices))
    if not system.component_names:
        starts = [layout.start(block.name) for block in layout.blocks if block.name != "failed"]
        if layout.has_own_units:
            return [_own_panel(system, choice) for choice in choices[:_PANELS]]
        return [_Panel(choice, starts[0], next(iter(starts[1:]), None)) for choice in choices[:_PANELS]]
    units = _shown_units(system, _PANELS)
    second_axis = next((layout.start(name) for name in ("age", "time_left") if name in layout), None)
    others = [*units[1:], units[0]] if len(units) > 1 else [second_axis]
    if "unseen_for" in layout:  # Whether to inspect depends more on this than on a neighbour.
        others = [layout.start("unseen_for") + unit for unit in units]
    panels = [_Panel(unit, unit, other) for unit, other in zip(units, others, strict=True)]
    panels = [panel for panel in panels if panel.choice in choices and layout.choices[panel.choice].per_component]
    for choice in choices:
        if not layout.choices[choice].per_component:
            is_order = layout.choices[choice].name == "order"
            panels.append(_Panel(choice, units[0], layout.start("stock") if is_order else others[0]))
    return panels


def _maps(system: BaseSystem, actor: Actor, episodes: int, seed: int) -> list[dict[str, Any]]:
    layout = system.layout
    panels = _panels(system)
    # With ages or beliefs, most combinations of entries cannot occur, and a policy need not make sense there.
    can_probe = isinstance(system, TabularSystem) or (
        bool(system.component_names)
        and {block.name for block in layout.blocks} <= {"wear", "failed", "time_left", "stock"}
    )
    can_probe = can_probe and not actor.remembers  # An observation that is made up has no history.
    visits = None if can_probe else _visit(system, actor, max(2, min(episodes // 5, 1000, 20_000 // layout.size)), seed)
    maps = []
    for panel in panels:
        sizes = [
            _cells(system, entry, _CELLS if can_probe and episodes > 200 else _FEW_CELLS)
            for entry in (panel.up, panel.across)
        ]
        observations, actions = visits or _probe(system, actor, panel, sizes, seed)
        choice = layout.choices[panel.choice]
        votes = np.zeros((*sizes, len(choice.options)), np.int64)
        up, across = (
            np.zeros(len(actions), int)
            if entry is None
            else np.rint(layout.shares(observations)[:, entry].clip(0, 1) * (size - 1)).astype(int)
            for entry, size in zip((panel.up, panel.across), sizes, strict=True)
        )
        np.add.at(votes, (up, across, actions[:, panel.choice]), 1)
        maps.append(
            {
                "choice": choice.name,
                "options": choice.options,
                "across": _entry_name(system, panel.across),
                "up": "" if panel.up is None else _entry_name(system, panel.up),
                "visited": not can_probe,
                "cells": np.where(votes.any(axis=-1), votes.argmax(axis=-1), -1),
            }
        )
    return maps


def _cells(system: BaseSystem, entry: int | None, most: int) -> int:
    return 1 if entry is None else min(int(system.layout.levels[entry]) or most, _CELLS + 1)


def _probe(
    system: BaseSystem, actor: Actor, panel: _Panel, sizes: list[int], seed: int
) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """A grid of observations, otherwise new and halfway to the horizon, and what is really done there."""
    layout = system.layout
    grid = np.meshgrid(*(np.linspace(0, 1, size) for size in sizes))
    simulator = Simulator(system, grid[0].size, threads=1)
    simulator.begin(seed, 0)
    observations = simulator.observe()
    if system.horizon:
        observations[:, layout.start("time_left")] = 1 - system.steps // 2 * system.interval / system.horizon
    for entry, values in zip((panel.up, panel.across), grid, strict=True):
        if entry is not None:
            gaps = layout.levels[entry] - 1
            observations[:, entry] = np.rint(values.ravel() * gaps) / gaps if gaps > 0 else values.ravel()
    if system.component_names:
        observations[:, layout["failed"]] = observations[:, layout["wear"]] >= 1
    if system.horizon:  # Nothing is decided at the horizon itself.
        left = observations[:, layout.start("time_left")]
        np.maximum(left, min(system.interval / system.horizon, 1), out=left)
    simulator.restore(observations, np.random.default_rng(seed))
    act = actor.start(seed, range(simulator.size))
    simulator.step(act(simulator.observe(), simulator.frames["time"].copy(), np.arange(simulator.size)))
    return observations, simulator.actions.copy()


def _visit(system: BaseSystem, actor: Actor, episodes: int, seed: int) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """The observations met in some episodes, and what was really done there."""
    simulator = Simulator(system, episodes, threads=1)
    simulator.begin(seed, np.arange(episodes))
    seen = []
    done = []
    observations = simulator.observe()
    actions = np.zeros_like(simulator.actions)
    act = actor.start(seed, range(episodes))
    rows = np.arange(episodes)
    for _ in range(min(max(system.steps, _FEWEST_STEPS), _MOST_STEPS)):
        seen.append(observations[rows])
        actions[rows] = act(observations[rows], simulator.frames["time"][rows], rows)
        observations, _, ended, _ = simulator.step(actions, SAME_STEP)
        done.append(simulator.actions[rows])
        if actor.remembers:  # Its memory must not run on into the row's next episode.
            rows = rows[~ended[:, rows].any(axis=0)]
            if not rows.size:
                break
    return np.concatenate(seen), np.concatenate(done)


def _first_steps(system: BaseSystem, actor: Actor, seed: int) -> tuple[Any, Any, Any]:
    """The observations, the ledgers and the actions (None if they are an env's own) of the first scenario."""
    if actor.scorer:
        observations, reports = actor.scorer.first_steps(seed, _LIFE_STEPS)
        return observations, reports, None
    simulator = Simulator(system, 1, timing=True, threads=1)
    simulator.begin(seed, 0)
    seen = [simulator.observe()[0]]
    done = []
    ledgers = []
    act = actor.start(seed, range(1))
    for _ in range(_LIFE_STEPS):
        actions = act(seen[-1][None].copy(), simulator.frames["time"].copy(), np.arange(1))
        observations, ledger, ended, _ = simulator.step(actions)
        seen.append(observations[0])
        done.append(simulator.actions[0].copy())
        ledgers.append(ledger[0])
        if ended.any():
            break
    return seen, ledgers, done


def _life(system: BaseSystem, actor: Actor, seed: int) -> dict[str, Any]:
    """The first reported scenario, step by step. Each lane is an entry of the observation."""
    layout = system.layout
    seen, ledgers, done = _first_steps(system, actor, seed)
    if system.component_names:
        entries = _shown_units(system, _LANES)
    else:
        blocks = [
            layout[block.name]
            for block in layout.blocks
            if block.name != "time_left" and (block.usual or block.name != "failed")
        ]
        entries = [entry for block in blocks for entry in range(layout.size)[block][:2]][:_LANES]
    lanes = []
    for entry in entries:
        lanes.append(
            {
                "name": _entry_name(system, entry),
                "values": layout.shares(np.array(seen))[:, entry].astype(float).round(4),
            }
        )
        if done and layout.choices and layout.choices[0].name != "interval":
            choice = _agent_of(system, entry)
            lanes[-1] |= {"options": layout.choices[choice].options, "actions": np.array(done)[:, choice]}
    steps = dict(zip(LEDGER, np.transpose(ledgers), strict=True))
    # The published fatigue model counts the probability of a failure, which is no outage.
    down = (steps["failures"] >= 1) | (steps["uptime"] < steps["duration"] * (1 - 1e-9))
    return {
        "time": [0.0, *steps["time"]],
        "cost": steps["cost"],
        "shocks": steps["shocks"],
        "down": down,
        "lanes": lanes,
    }
