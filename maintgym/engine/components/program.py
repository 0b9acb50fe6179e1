"""A component system's parameters, packed for the stages that it needs."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.components import (
    ahead,
    coupling,
    hidden,
    maintenance,
    observing,
    resources,
    states,
    structure,
    tracing,
    wearing,
)
from maintgym.engine.components.deterioration import plan as deterioration
from maintgym.engine.components.deterioration.speeds import draw_stages_at_speed
from maintgym.engine.components.records import (
    HEAD,
    PART,
    PATH,
    PATHS_OFFSET,
    PLANT,
    PREFETCH_STRIDE,
    RANDOM_EFFECT,
    UNIT,
)
from maintgym.engine.components.sensing import plan as sensing
from maintgym.engine.components.sensing.concealing import conceal
from maintgym.engine.components.work import plan
from maintgym.engine.components.work.context import observe_context
from maintgym.engine.components.work.packing import pack_work
from maintgym.engine.distributions import pack_distribution
from maintgym.engine.frame import Stage
from maintgym.engine.jit import fields
from maintgym.engine.processes.compiled import ProcessCompiler, sampling_method
from maintgym.engine.program import Program, pack
from maintgym.model import Component, Shocks, System, laws
from maintgym.model.distributions import Discrete, Law
from maintgym.model.effect_grids import effect_weights
from maintgym.model.increments import restarts_at_shocks
from maintgym.model.known_features import CORE, FAMILIES
from maintgym.model.tables import GATE, NODE, OPTION
from maintgym.model.wear import StageWear, WearProcess

_PREFETCH_BYTES = 512
"""The least distance to the state that the stages ask the processor to load."""

_GAMMA_STAGE = 2**62
"""The `drawn_by` of a gamma process, which no numbered stage draws."""


class ComponentProgram(Program):
    """Every system runs `maintain`, the draws of increments, `wear` and `settle`. Features add stages around these."""

    supports = FAMILIES | CORE | plan.SUPPORTS | deterioration.SUPPORTS | sensing.SUPPORTS
    bookkeeping = (conceal,)

    def __init__(self, system: System, timing: bool, compiler: ProcessCompiler | None = None) -> None:
        """Programs that differ only in their parameters are packed faster with one `compiler` for all."""
        super().__init__()
        self._system = system
        tables = system.tables
        self._work = work = plan.WorkPlan(system)
        self._wear = wear = deterioration.DeteriorationPlan(system, self)
        self._sensing = sensing.SensingPlan(system)
        self.overrules = bool(tables.forced_option or tables.has_opportunistic or tables.capacity.binds or work.forces)
        self.timed = timing or tables.outage.downtime > 0 or system.failures == "announced" or _needs_paths(system)
        self.timed |= work.needs_times or wear.times_failures
        self.kept_hidden = hidden.kept_hidden(system)
        self._blocks = blocks = ahead.AheadPlan(system, wear.own_speeds)
        self.ahead, self.draws_ahead = blocks.stage, blocks.is_large
        self._lay_out_memory()
        self._processes = compiler or ProcessCompiler()
        self._draws: list[Any] = []  # The samplers or quantiles, by the number in `drawn_by`.
        visible = wear.observing(observing.observe_state)
        sight = self._sensing.observing(visible)
        with_store = resources.observe_store if system.spares else sight
        self.observe = observe_context if work.shows_context else with_store
        self.params = self.keep_record(
            PLANT,
            opportunism=tables.has_opportunistic,
            **self._core(),
            **self._optional(sight, with_store),
            **wear.plant_fields(observing.observe_state),
            **self._sensing.plant_fields(self, self._processes, visible, self._offsets),
            ahead=blocks.pack(self, self._offsets),
            inspection=system.costs.inspection,
            setup=system.costs.setup,
            **tables.outage._asdict(),
            **shock_rates(system.shocks),
        )
        self.start, self.step = self._start_stages(), self._step_stages()
        self.in_python = self._processes.in_python

    def _lay_out_memory(self) -> None:
        system, count = self._system, len(self._system.units)
        self.state = fields(
            head=HEAD,
            units=(UNIT, (count,)),
            effects=(np.float64, (len(system.effects),)),
            store=(np.int64, (system.spares.lead_time + 1 if system.spares else 0,)),
            **self._sensing.state_fields(),
            **self._work.state_fields(),
        )
        scratch = fields(
            fixed=(np.uint8, (PATHS_OFFSET,)),
            paths=(PATH, (count,)),
            counts=(np.int64, (len(system.tables.gates) + 1,)),
            queue=(resources.REQUEST, (count + 1,)),
            **self._sensing.scratch_fields(),
            **self._work.scratch_fields(),
            **self._wear.scratch_fields(),
            **self._blocks.scratch_fields(),
        )
        self.scratch = scratch.itemsize
        self._offsets = {
            name: field[1] for kind in (self.state, scratch) for name, field in (kind.fields or {}).items()
        }

    def _start_stages(self) -> list[Stage]:
        system = self._system
        wanted = {
            maintenance.draw_episode: system.random_life or system.effects,
            maintenance.start: True,
            maintenance.draw_first_stages: system.stages.any(),
            **dict.fromkeys(self._sensing.start, True),
            resources.start_store: system.spares,
            **dict.fromkeys(self._work.start, True),
        }
        return [stage for stage, needed in wanted.items() if needed]

    def _step_stages(self) -> list[Stage]:
        system, tables, work, wear = self._system, self._system.tables, self._work, self._wear
        arranges = tables.has_opportunistic or tables.capacity.binds or (tables.forced_option and not work.forces)
        drawing = coupling.invert_ranks if system.dependence else wearing.draw_increments
        wanted = {
            **dict.fromkeys(work.arranging, True),
            resources.arrange: arranges and not work.rations,
            **dict.fromkeys(work.before_actions, True),
            maintenance.maintain: True,
            **dict.fromkeys([*work.after_actions, *wear.standing_by, *work.before_wear, *wear.drawing], True),
            coupling.draw_ranks: system.dependence,
            wearing.draw_gamma_increments: self._blocks.has_gamma_wear,
            **{drawing(draw, number, wear.own_speeds): True for number, draw in enumerate(self._draws)},
            draw_stages_at_speed if wear.own_speeds else wearing.draw_stages: system.stages.any(),
            wearing.wear: True,
            **dict.fromkeys(wear.after_wear, True),
            tracing.trace: self.timed,
            **dict.fromkeys([*wear.after_tracing, *self._sensing.before_settling], True),
            wearing.settle: True,
            wearing.replace_after_step: system.corrective == "automatic" and not work.replaces,
            **dict.fromkeys([*work.after_settling, *self._sensing.after_settling, *work.closing], True),
            conceal: system.failures == "hidden",
            resources.restock: system.spares,
        }
        return [stage for stage, needed in wanted.items() if needed]

    def _core(self) -> dict[str, Any]:
        system, layout, count = self._system, self._system.layout, len(self._system.units)
        gates = system.tables.gates
        parts = np.concatenate([self._part(entry) for entry in system.components])[list(system.kinds)]
        parts["gate"] = system.tables.gate_of
        drawn = system.effects or any(entry.initial_wear or entry.wear.unit_effect for entry in system.components)
        later = self.state.itemsize * math.ceil(_PREFETCH_BYTES / self.state.itemsize)
        return {
            "count": count,
            "parts": self.keep(parts, PART),
            "interval": system.interval,
            "intervals": self.keep(system.timing.step_lengths),
            "interval_at": layout.choice("interval"),
            "gate_count": len(gates),
            "gates": self.keep(gates, GATE),
            "bearable": gates["bearable"][-1] if len(gates) == 1 else 0,
            "nodes": self.keep(system.tables.nodes, NODE),
            "ask_gates": structure.ask_gates.address if len(gates) > 1 else 0,
            "treats": bool(system.actions or system.inspect_action),
            "whole": system.maintenance == "system",
            "forced": system.corrective == "forced" and not self._work.forces,
            "times_failures": self._work.times_failures or self._wear.times_failures,
            "final_visit": system.final_visit,
            "announced": system.failures == "announced",
            "draw_unit": maintenance.draw_unit.address if drawn else 0,
            "replace_action": system.replace_action,
            "load_sharing": system.load_sharing,
            "effect_count": len(system.effects),
            "effects": self.keep([self._random_effect(effect.law) for effect in system.effects], RANDOM_EFFECT),
            "life": pack_distribution(system.random_life),
            "mean_life": system.episode_time,
            "age_scale": system.age_scale,
            "time_at": layout.start("time_left"),
            "elapsed_at": layout.start("elapsed"),
            "age_at": layout.start("age"),
            "system_age_at": layout.start("system_age"),
            "effects_offset": self._offsets["effects"],
            "counts_offset": self._offsets["counts"],
            "first_prefetch": later,
            "second_prefetch": later + count * PREFETCH_STRIDE,
            "status_offset": self._offsets["status"],
        }

    def _optional(self, sight: Stage, with_store: Stage) -> dict[str, int]:
        system, at = self._system, self._offsets
        addresses = {
            "resources": resources.pack_resources(
                self, system, store_offset=at["store"], queue_offset=at["queue"], observe=sight.address
            )
        }
        if system.dependence:
            addresses["coupling"] = coupling.pack_coupling(self, system.dependence)
        if self._work.is_used:
            offsets = {f"{name}_offset": at[name] for name in self._work.state_fields() | self._work.scratch_fields()}
            addresses["work"] = pack_work(self, system, observe=with_store.address, traced=self.timed, **offsets)
        return addresses

    def _part(self, component: Component) -> NDArray[Any]:
        system, wear = self._system, component.wear
        part = pack(
            PART,
            power=1.0,
            scaled=wear.scaled_value,
            unit_effect=self._random_effect(wear.unit_effect),
            weights=self.keep(effect_weights(system, component)),
            limit=component.failure_level,
            inverse_limit=1 / component.wear_scale,
            lowest=system.layout.blocks[0].low,
            initial=pack_distribution(component.initial_wear),
            options=self.keep(list(system.tables.options_of(component)), OPTION),
            replacement=system.replacement_cost(component),
        )
        if not wear.includes_shocks:
            part["break_probability"], part["damage"] = (
                laws.break_chance(component),
                pack_distribution(component.shock_damage),
            )
        if isinstance(wear, WearProcess):
            self._add_process(part, component, wear)
        elif isinstance(wear, StageWear):
            rows = np.vstack([laws.stage_matrix(system, component), wear.start or np.eye(wear.stages)[0]])
            part["drawn_by"] = -1
            part["stages"] = wear.stages
            part["matrix"] = self.keep(rows.cumsum(axis=1))
            self._wear.add_stages(part, component, wear)
        else:
            self._wear.add_life(part, component, wear)
        return part

    def _random_effect(self, distribution: Law | None) -> tuple[Any, ...]:
        """The value of a `RANDOM_EFFECT` field."""
        if not isinstance(distribution, Discrete):
            return pack_distribution(distribution), 0, 0, 0
        values, cumulative = distribution.values, np.cumsum(distribution.probabilities)
        return pack_distribution(None), len(values), self.keep(values), self.keep(cumulative / cumulative[-1])

    def _add_process(self, part: NDArray[Any], component: Component, process: WearProcess) -> None:
        """Compile what the system needs of a component's process, and enter it in the component's record."""
        system, compiler = self._system, self._processes
        if shape := ahead.gamma_shape(system, component):
            part["drawn_by"], part["gamma_shape"] = _GAMMA_STAGE, shape
        else:
            draw = compiler.quantile(process) if system.dependence else compiler.sampler(process)
            if draw.call not in self._draws:
                self._draws.append(draw.call)
            part["drawn_by"] = self._draws.index(draw.call)
            part["parameters"] = draw.parameters
            if restarts_at_shocks(system, component):
                part["restart"] = sampling_method(draw)
        part["power"] = process.power
        if self.timed:
            splits = bool(system.shocks) or system.failures == "announced"
            span = system.interval**process.power
            part["paths"] = compiler.path_methods(process, component.failure_level, span, bridge=splits)

    def set_start(self, state: NDArray[Any], options: Mapping[str, Any]) -> None:
        states.set_start(self._system, state, options)

    def restore(self, state: NDArray[Any], observations: NDArray[np.float32], rng: np.random.Generator) -> None:
        states.restore(self._system, state, observations, rng)

    def hidden_state(self, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
        return hidden.hidden_state(self._system, state)

    def redraw_future(self, state: NDArray[Any], frames: NDArray[Any], rng: np.random.Generator) -> None:
        hidden.redraw_life(self._system, frames, rng)

    def redraw_hidden(self, state: NDArray[Any], rng: np.random.Generator) -> None:
        hidden.redraw_hidden(self._system, state, rng)


def _needs_paths(system: System) -> bool:
    """Whether the end of a step depends on the way there."""
    for entry in system.components:
        if entry.wear.can_fall or getattr(entry.shock_damage, "allow_negative", False):
            return True
        if restarts_at_shocks(system, entry):
            return True
    return bool(system.shocks and system.shocks.worn)


def shock_rates(shocks: Shocks | None) -> dict[str, float]:
    """The values of the shock fields of `PLANT`."""
    rates = {"shock_power": 1.0, "worn_above": math.inf}
    if shocks is None:
        return rates
    rates |= {"shock_rate": shocks.rate or 0.0, "shock_growth": shocks.growth, "fatal": shocks.fatal}
    if shocks.first:
        rates |= {"shock_rate": 1 / shocks.first.scale, "shock_power": shocks.first.shape}
    if shocks.worn and (larger := max(rates["shock_rate"], shocks.worn.rate)):
        shares = {"fresh_share": rates["shock_rate"] / larger, "worn_share": shocks.worn.rate / larger}
        rates |= {"shock_rate": larger, "worn_above": shocks.worn.above, **shares}
    return rates
