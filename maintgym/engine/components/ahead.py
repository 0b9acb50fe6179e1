"""Drawing gamma numbers ahead, in blocks, which is several times faster than drawing them one by one.

The random streams are keyed, so a number can be computed before the step that needs it. A block is kept together with
the keys and the parameters that it was made for, so no result depends on what has been drawn ahead. A number that is 0
counts as not drawn.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from maintgym.engine.components.records import PLANT, SHOCK, WEAR, plant_of, step_of
from maintgym.engine.frame import FRAME, Stage
from maintgym.engine.jit import Record, call, fields, inline, offset_of, pointer, record, record_behind
from maintgym.engine.program import Memory
from maintgym.engine.random import after_one_draw, gamma_block, step_key, stream_of
from maintgym.model import Component, Gamma, GammaWear, System

_LARGE = 12
"""From this many components on, one step of one episode is enough for a block."""

_BLOCK = 192
"""The most numbers in a block of several rows. A row is one step of one episode."""

_UNUSED_SHAPE = 1000.0
"""The shape for a component whose number is not wanted. The first attempt nearly always succeeds with it."""

_I = np.int64

_AHEAD = fields(
    rows=_I,  # The most rows in a block of increments.
    wear_shapes=_I,  # The shape of each component's increment in a usual step, repeated for each row.
    no_increments=_I,  # A row in which nothing is drawn: 0 for gamma wear, and -1 for any other.
    exception_count=_I,
    exceptions=_I,  # The components that keep that value in every row.
    draw_damages=_I,  # The stage that draws a block of damages, or 0.
    damage_shapes=_I,
    damage_scales=_I,  # 0 where the damage has another distribution.
    no_damages=_I,  # A 0 for each component.
    # Byte offsets in the scratch space.
    block_offset=_I,
    keys_offset=_I,
    streams_offset=_I,
    increments_offset=_I,
    damages_offset=_I,
)

_BLOCK_HEAD = fields(params=_I, rows=_I, next_row=_I)
"""The parameters for which the block of increments was made, its size, and the first row that has not been used."""

_ahead_of = record_behind(_AHEAD, offset_of(FRAME, "params"), offset_of(PLANT, "ahead"))


def gamma_shape(system: System, component: Component) -> float:
    """The shape per unit of span if `draw_gamma_increments` draws the component's wear, and else 0."""
    wear = component.wear
    return wear.shape if type(wear) is GammaWear and not system.dependence else 0.0


class AheadPlan:
    """Which of a system's numbers can be drawn ahead.

    Attributes:
        has_gamma_wear: Whether the system needs `draw_gamma_increments`.
        stage: The stage that draws increments ahead, or None if too few of their shapes are known beforehand.
        is_large: Whether one step of one episode is enough for a block.
    """

    def __init__(self, system: System, own_speeds: bool) -> None:
        entries, kinds = system.components, list(system.kinds)
        self._count = len(kinds)
        self._shapes = np.array([gamma_shape(system, entry) for entry in entries])[kinds] * system.interval
        self._is_gamma = self._shapes > 0
        self._is_known = self._is_gamma & np.array([getattr(entry.wear, "power", 1) == 1 for entry in entries])[kinds]
        damages = [entry.shock_damage if system.shocks else None for entry in entries]
        parameters = [one.parameters if isinstance(one, Gamma) else (_UNUSED_SHAPE, 0.0) for one in damages]
        self._damages = np.array(parameters)[kinds]
        self._rows = max(1, _BLOCK // self._count)
        self.has_gamma_wear = bool(self._is_gamma.any())
        self.stage = draw_ahead if self._is_known.mean() >= 0.5 and not own_speeds else None
        self.is_large = self._count >= _LARGE

    def scratch_fields(self) -> dict[str, Any]:
        """What it adds to the scratch space."""
        size = self._rows * self._count
        return {
            "block": _BLOCK_HEAD,
            "keys": (np.uint64, (self._rows,)),
            "streams": (np.uint64, (size,)),
            "increments": (np.float64, (size,)),
            "damages": (np.float64, (self._count,)),
        }

    def pack(self, memory: Memory, offsets: Mapping[str, int]) -> int:
        """The address of these stages' parameters."""
        shapes, scales = self._damages.T
        return memory.keep_record(
            _AHEAD,
            rows=self._rows,
            wear_shapes=memory.keep(np.tile(np.where(self._is_known, self._shapes, _UNUSED_SHAPE), self._rows)),
            no_increments=memory.keep(np.where(self._is_gamma, 0.0, -1.0)),
            exception_count=np.count_nonzero(~self._is_known),
            exceptions=memory.keep(np.flatnonzero(~self._is_known), np.int64),
            draw_damages=draw_damages.address if np.count_nonzero(scales) >= _LARGE else 0,
            damage_shapes=memory.keep(shapes),
            damage_scales=memory.keep(scales),
            no_damages=memory.keep(np.zeros(self._count)),
            **{f"{name}_offset": offsets[name] for name in self.scratch_fields()},
        )


@Stage
def draw_ahead(f: Record) -> None:
    """Draw the increments of this step, and of the steps that `f.following` says will come next, for a scale of 1."""
    plant, ahead = plant_of(f), _ahead_of(f)
    count, is_alone = plant.count, f.following < 0
    wanted = (f.horizon - f.time) / plant.interval + 0.5 if is_alone else f.following + 1.0
    rows = ahead.rows if wanted > ahead.rows else np.int64(wanted) if wanted > 1 else 1
    keys = pointer(np.uint64, f.scratch + ahead.keys_offset)
    streams = pointer(np.uint64, f.scratch + ahead.streams_offset)
    for row in range(rows):
        other = record(FRAME, f.self, 0 if is_alone else row)
        key = step_key(other.episode_key, other.step + (row if is_alone else 0))
        keys[row] = key
        for index in range(count):
            streams[row * count + index] = stream_of(key, WEAR, index, 0)
    increments = pointer(np.float64, f.scratch + ahead.increments_offset)
    gamma_block(f, streams, pointer(np.float64, ahead.wear_shapes), increments, rows * count)
    for number in range(ahead.exception_count):
        index = pointer(np.int64, ahead.exceptions)[number]
        for row in range(rows):
            increments[row * count + index] = pointer(np.float64, ahead.no_increments)[index]
    block = record(_BLOCK_HEAD, f.scratch + ahead.block_offset, 0)
    block.params, block.rows = f.params, rows


@inline
def increments_ahead(f: Record, speed: float) -> Any:
    """Each component's increment in this step for a scale of 1. It is 0 if not drawn, and -1 if it is not gamma."""
    ahead = _ahead_of(f)
    if f.ahead == 0 or speed * f.duration != plant_of(f).interval:
        return pointer(np.float64, ahead.no_increments)
    block = record(_BLOCK_HEAD, f.scratch + ahead.block_offset, 0)
    row = block.next_row
    while row < block.rows and pointer(np.uint64, f.scratch + ahead.keys_offset)[row] != f.key:
        row += 1
    if row == block.rows or block.params != f.params:
        if f.following == 0 and plant_of(f).count < _LARGE:  # Single draws are quicker than so small a block.
            return pointer(np.float64, ahead.no_increments)
        call(f.ahead, f)
        row = 0
    block.next_row = row + 1
    return pointer(np.float64, f.scratch + ahead.increments_offset + 8 * row * plant_of(f).count)


@Stage
def draw_damages(f: Record) -> None:
    """Draw the damage that the shock with the number `step.occasion` does to each component."""
    ahead, count, key, shock = _ahead_of(f), plant_of(f).count, f.key, step_of(f).occasion
    streams = pointer(np.uint64, f.scratch + ahead.streams_offset)
    damages, scales = pointer(np.float64, f.scratch + ahead.damages_offset), pointer(np.float64, ahead.damage_scales)
    for index in range(count):  # The first number of each stream decides whether the component breaks.
        streams[index] = after_one_draw(stream_of(key, SHOCK, index, shock))
    gamma_block(f, streams, pointer(np.float64, ahead.damage_shapes), damages, count)
    for index in range(count):
        damages[index] *= scales[index]


@inline
def damages_ahead(f: Record, shock: int) -> Any:
    """The damage that a shock of this step does to each component. It is 0 if not drawn."""
    ahead = _ahead_of(f)
    if ahead.draw_damages == 0:
        return pointer(np.float64, ahead.no_damages)
    step_of(f).occasion = shock
    call(ahead.draw_damages, f)
    return pointer(np.float64, f.scratch + ahead.damages_offset)
