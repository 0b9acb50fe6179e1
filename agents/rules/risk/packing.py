"""The part of the `RISK` record that follows from the system alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Memory, pack
from maintgym.model import Action, Component, Shocks, System
from maintgym.model.belief_model import chain_of
from maintgym.model.numerics import Floats
from maintgym.model.speeds import running_when_new
from maintgym.model.tables import NODE
from maintgym.model.wear import WearProcess

from .forecast import forecast, forecast_worn, look_up_belief, share_load
from .records import COUNTING_GATE, ELAPSED_STEPS, MODEL, PURCHASE, TABLE, workspace_size
from .structure import follow_diagram, weigh_diagram
from .tables import Extent, FailureTable

# The keys of an action, and of a component, that change no effect and no probability.
_PRICE_KEYS = {"name", "cost", "corrective_cost", "opportunistic"}
_COST_KEYS = {"name", "count", "found_cost", "running_cost", "downtime_cost", "actions", "inspection", "inspections"}

_LIFE_QUANTILES = 2000


def fixed_risk(memory: Memory, extent: Extent) -> dict[str, Any]:
    """The fields that no parameter changes, other than the stages that decide."""
    system = extent.system
    purchases = np.array([_purchases(system, entry) for entry in system.components], PURCHASE)
    members = len(system.units) + len(system.gates)
    return {
        "model": _model(memory, extent)[0],
        "workspace_size": workspace_size(len(extent.shock_counts), members, len(system.tables.nodes)),
        "purchases": memory.keep(purchases, PURCHASE),
        "speeds": memory.keep([state.speed for state in system.environment.states] if system.environment else [1.0]),
        "stock_at": system.layout.start("stock"),
        "elapsed_at": system.layout.start("elapsed"),
        "lives_left": memory.keep(_lives_left(system)),
        "farthest": extent.farthest,
        "lengths": memory.keep(sorted(set(system.intervals))),
    }


def _model(memory: Memory, extent: Extent) -> NDArray[Any]:
    system = extent.system
    shocks = system.shocks or Shocks(rate=0.0)
    power, scale = shocks.first.parameters if shocks.first else (1.0, 0.0)
    failures, time_worn = _tables(memory, extent)
    belief = system.layout["belief"] if "belief" in system.layout else slice(0, 0)
    has_diagrams = system.tables.gates["root"].any()
    return pack(
        MODEL,
        forecast=forecast.address,
        forecast_worn=forecast_worn.address if shocks.worn else 0,
        look_up_belief=look_up_belief.address if system.inspection or system.failures == "hidden" else 0,
        share_load=share_load.address if system.load_sharing else 0,
        follow_diagram=follow_diagram.address if has_diagrams else 0,
        weigh_diagram=weigh_diagram.address if has_diagrams else 0,
        kinds=memory.keep(system.kinds, np.int64),
        failures=memory.keep(failures, TABLE),
        time_worn=memory.keep(time_worn, TABLE) if shocks.worn else 0,
        gates=memory.keep(_gates(memory, system), COUNTING_GATE),
        gate_count=len(system.gates),
        nodes=memory.keep(system.tables.nodes, NODE),
        node_count=len(system.tables.nodes),
        count=len(system.units),
        shock_count=len(extent.shock_counts),
        shock_stride=extent.shock_counts.step,
        shock_rate=1 / scale if shocks.first else shocks.rate,
        shock_growth=shocks.growth,
        shock_power=power,
        worn_rate=shocks.worn.rate if shocks.worn else 0.0,
        fatal=shocks.fatal,
        load_sharing=system.load_sharing,
        running_when_new=running_when_new(system),
        interval=system.interval,
        belief_at=belief.start,
        belief_size=(belief.stop - belief.start) // len(system.units),
        system_age_at=system.layout.start("system_age"),
    )


def _gates(memory: Memory, system: System) -> list[tuple[int, ...]]:
    rows: list[tuple[int, ...]] = []
    first_node = 2
    for gate, (_, bearable, root) in zip(system.gates, system.tables.gates.tolist(), strict=True):
        rows.append((len(gate.inputs), memory.keep(gate.inputs, np.int64), bearable, first_node, root))
        first_node = root + 1 if root else first_node
    return rows


def _tables(memory: Memory, extent: Extent) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
    """For each entry, its `TABLE` of failures and that of the time worn. Entries that differ in price share them."""
    system, known, rows = extent.system, {}, []
    addresses: dict[bytes, int] = {}  # Tables share equal spans, which are then searched only once.
    for entry in system.components:
        key = repr([_without(_COST_KEYS, entry), [_without(_PRICE_KEYS, one) for one in system.actions_of(entry)]])
        if key not in known:
            table = FailureTable(system, entry, extent.grid[0], extent)
            spans = addresses.setdefault(table.spans.tobytes(), memory.keep(table.spans))
            time_worn = _table(memory, table, spans, table.time_worn()) if system.shocks and system.shocks.worn else ()
            known[key] = _table(memory, table, spans, table.failures()), time_worn
        rows.append(known[key])
    return [failures for failures, _ in rows], [time_worn for _, time_worn in rows]


def _without(keys: set[str], description: Action | Component) -> dict[str, Any]:
    return {key: value for key, value in description if key not in keys}


def _table(memory: Memory, table: FailureTable, spans: int, values: NDArray[np.float32]) -> tuple[Any, ...]:
    system, entry = table.system, table.component
    last_level = entry.stages - 1 if entry.stages else table.levels - 1
    believed = np.empty(0)
    if system.has_wear_belief and not (chain := chain_of(system, entry)).knows_age:
        believed = chain.wear if entry.stages else chain.shares[:-1] * last_level
    power = entry.wear.power if isinstance(entry.wear, WearProcess) else 1.0
    arrays = memory.keep(values, np.float32), *values.shape, spans
    return *arrays, power, last_level, entry.stages > 0, len(believed), memory.keep(believed)


def same_effects(system: System, entry: Component) -> list[list[int]]:
    """For each action of an entry, the numbers of all that differ from it only in price or in being opportunistic."""
    effects = [_without(_PRICE_KEYS, action) for action in system.actions_of(entry)]
    return [[number for number, other in enumerate(effects, start=1) if other == effect] for effect in effects]


def has_substitutes(system: System) -> bool:
    """Whether the effect of some option can be bought with another."""
    if system.maintenance != "component" or not system.actions:
        return False
    rows = (row for entry in system.components for row in _purchases(system, entry))
    return any(
        cheapest != regular or cheapest != number for row in rows for number, (_, cheapest, regular) in enumerate(row)
    )


def _purchases(system: System, entry: Component) -> list[list[tuple[float, int, int]]]:
    """By (failed, option). An option's price is that of its cheapest substitute."""
    options, rows = system.tables.options_of(entry), []
    # The environment closes actions by their names, so no other can be trusted to start.
    is_fixed = system.tables.work.closed.any()
    substitutes = dict(enumerate([] if is_fixed else same_effects(system, entry), start=1))
    for failed in (False, True):
        row = []
        for number in range(len(options)):
            by_price = sorted(substitutes.get(number, [number]), key=lambda one: options[one].price(failed))
            regular = next((one for one in by_price if not options[one].opportunistic), 0)
            row.append((options[by_price[0]].price(failed), by_price[0], regular))
        rows.append(row)
    return rows


def _lives_left(system: System) -> Floats:
    """The mean rest of a random life, for even steps of the observation's `elapsed`."""
    if system.random_life is None:
        return np.empty(0)
    distribution = system.random_life.scipy()
    shares = np.minimum(np.arange(ELAPSED_STEPS + 1) / ELAPSED_STEPS, 1 - 1e-6)
    elapsed = system.episode_time * shares / (1 - shares)
    lives = distribution.ppf((np.arange(_LIFE_QUANTILES) + 0.5) / _LIFE_QUANTILES)
    rests = lives - np.minimum(elapsed, lives[-10])[:, None]  # Beyond the longest lives, the rest stays as it is.
    return np.asarray(np.mean(rests, axis=1, where=rests > 0))
