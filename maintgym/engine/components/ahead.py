"""Drawing wear and shocks ahead, in blocks, which is several times faster than drawing them one by one.

The random streams are keyed, so a number can be computed before the step that needs it. A block is kept together with
the keys and the parameters that it was made for, so no result depends on what has been drawn ahead. A number that is 0
counts as not drawn.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from maintgym.engine.components.records import ARRIVALS, PLANT, SHOCK, WEAR, plant_of, step_of
from maintgym.engine.frame import FRAME, Stage
from maintgym.engine.gamma_blocks import gamma_block, quick_exponentials, workspace_size
from maintgym.engine.jit import Record, call, fields, inline, offset_of, pointer, prefetch, record, record_behind
from maintgym.engine.marks import list_below
from maintgym.engine.program import Memory
from maintgym.engine.random import after_one_draw, step_key, stream_of
from maintgym.model import Component, Gamma, GammaWear, System

_LARGE = 12
"""From this many components on, one step of one episode is enough for a block."""

_BLOCK, _MOST_ROWS = 1024, 128
"""The most increments in a block of several rows, and the most rows. A row is one step of one episode."""

_EPISODE_BLOCK = 192
"""The most increments in a block of one episode's steps. It is smaller, since the episode may stop at any time."""

_UNUSED_SHAPE = 1000.0
"""The shape for a component whose number is not wanted. The first attempt nearly always succeeds with it."""

_I = np.int64

_AHEAD = fields(
    most_rows=_I,
    most_steps=_I,  # The most rows if all belong to one episode.
    wear_shapes=_I,  # The shape of each component's increment in a usual step, repeated for each row.
    no_increments=_I,  # A row in which nothing is drawn: 0 for gamma wear, and -1 for any other.
    exception_count=_I,
    exceptions=_I,  # The components that keep that value in every row.
    draw_damages=_I,  # The stage that draws a block of damages, or 0.
    usual_shocks=np.float64,  # The expected number in a usual step, or 0 if too few damages are gamma.
    damage_shapes=_I,  # Repeated for each row.
    damage_scales=_I,  # 0 where the damage has another distribution.
    no_damages=_I,  # A 0 for each component.
    # Byte offsets in the scratch space.
    block_offset=_I,
    block_rows_offset=_I,
    streams_offset=_I,
    increments_offset=_I,
    first_damages_offset=_I,
    damages_offset=_I,
    workspace_offset=_I,
)

_BLOCK_HEAD = fields(params=_I, rows=_I, next_row=_I)
"""The parameters for which the block of increments was made, its size, and the first row that has not been used."""

_ROW = fields(key=np.uint64, first_arrival=np.float64, first_damages=_I)
"""The key of a row's step, and the values of its fields in `STEP`."""

_FRAME_SIZE, _PARAMS, _EPISODE_KEY = FRAME.itemsize, offset_of(FRAME, "params"), offset_of(FRAME, "episode_key")

_ahead_of = record_behind(_AHEAD, _PARAMS, offset_of(PLANT, "ahead"))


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
        self._rows = max(1, min(_BLOCK // self._count, _MOST_ROWS))
        rate = (system.shocks.rate or 0.0) if system.shocks else 0.0
        self._usual_shocks = rate * system.interval if np.mean(self._damages[:, 1] > 0) >= 0.5 else 0.0
        self.has_gamma_wear = bool(self._is_gamma.any())
        self.stage = draw_ahead if self._is_known.mean() >= 0.5 and not own_speeds else None
        self.is_large = self._count >= _LARGE

    def scratch_fields(self) -> dict[str, Any]:
        """What it adds to the scratch space."""
        size = self._rows * self._count
        return {
            "block": _BLOCK_HEAD,
            "block_rows": (_ROW, (self._rows,)),
            "streams": (np.uint64, (size,)),
            "increments": (np.float64, (size,)),
            "first_damages": (np.float64, (size,)),
            "damages": (np.float64, (self._count,)),
            "workspace": (np.float64, (workspace_size(size),)),
        }

    def pack(self, memory: Memory, offsets: Mapping[str, int]) -> int:
        """The address of these stages' parameters."""
        shapes, scales = self._damages.T
        return memory.keep_record(
            _AHEAD,
            most_rows=self._rows,
            most_steps=max(1, min(_EPISODE_BLOCK // self._count, self._rows)),
            wear_shapes=memory.keep(np.tile(np.where(self._is_known, self._shapes, _UNUSED_SHAPE), self._rows)),
            no_increments=memory.keep(np.where(self._is_gamma, 0.0, -1.0)),
            exception_count=np.count_nonzero(~self._is_known),
            exceptions=memory.keep(np.flatnonzero(~self._is_known), np.int64),
            draw_damages=draw_damages.address if np.count_nonzero(scales) >= _LARGE else 0,
            usual_shocks=self._usual_shocks,
            damage_shapes=memory.keep(np.tile(shapes, self._rows)),
            damage_scales=memory.keep(scales),
            no_damages=memory.keep(np.zeros(self._count)),
            **{f"{name}_offset": offsets[name] for name in self.scratch_fields()},
        )


@inline
def _row_of(f: Record, number: int) -> Record:
    return record(_ROW, f.scratch + _ahead_of(f).block_rows_offset, number)


@inline
def _list_rows(f: Record) -> Any:
    """Note the keys of this step and of those that `f.following` says will come next, and return how many they are."""
    ahead = _ahead_of(f)
    if f.following < 0:
        steps_left = (f.horizon - f.time) / plant_of(f).interval + 0.5
        rows = ahead.most_steps if steps_left > ahead.most_steps else np.int64(steps_left) if steps_left > 1 else 1
        for number in range(rows):
            _row_of(f, number).key = step_key(f.episode_key, f.step + number)
        return rows
    rows = min(f.following + 1, ahead.most_rows)
    for number in range(rows):
        other = record(FRAME, f.self, number)
        if other.params != f.params:
            return number
        _row_of(f, number).key = step_key(other.episode_key, other.step)
    return rows


@inline
def _list_streams(streams: Any, first: int, start: Any, count: int) -> None:
    """Write the places in the streams of all components from `streams[first]` on, given that of component 0."""
    for index in range(count):
        streams[first + index] = stream_of(start, 0, index, 0)


@inline
def _damage_stream(key: Any, shock: int) -> Any:
    return after_one_draw(stream_of(key, SHOCK, 0, shock))  # The first number decides whether the component breaks.


@inline
def _draw_block(f: Record, shapes: int, values: int, size: int) -> None:
    """Draw from the listed streams. `shapes` and `values` are addresses."""
    ahead = _ahead_of(f)
    streams, workspace = pointer(np.uint64, f.scratch + ahead.streams_offset), f.scratch + ahead.workspace_offset
    gamma_block(f, streams, pointer(np.float64, shapes), pointer(np.float64, values), size, workspace)


@inline
def _draw_first_shocks(f: Record, rows: int) -> None:
    """Draw when each row's first shock comes, and its damages if that is likely to be within the step."""
    plant, ahead = plant_of(f), _ahead_of(f)
    streams = pointer(np.uint64, f.scratch + ahead.streams_offset)
    arrivals = pointer(np.float64, f.scratch + ahead.workspace_offset)
    for number in range(rows):
        streams[number] = stream_of(_row_of(f, number).key, ARRIVALS, 0, 0)
    quick_exponentials(streams, arrivals, rows)
    for number in range(rows):
        row = _row_of(f, number)
        row.first_arrival, row.first_damages = arrivals[number], 0
    count, numbers = plant.count, pointer(np.int64, f.scratch + ahead.workspace_offset + 8 * rows)
    struck = list_below(arrivals, ahead.usual_shocks, rows, numbers)
    for place in range(struck):
        row = _row_of(f, numbers[place])
        row.first_damages = ahead.first_damages_offset + 8 * place * count
        _list_streams(streams, place * count, _damage_stream(row.key, 0), count)
    _draw_block(f, ahead.damage_shapes, f.scratch + ahead.first_damages_offset, struck * count)


@Stage
def draw_ahead(f: Record) -> None:
    """Draw the increments and the first shock of this step and of those that come next."""
    plant, ahead, rows = plant_of(f), _ahead_of(f), _list_rows(f)
    count, streams = plant.count, pointer(np.uint64, f.scratch + ahead.streams_offset)
    for number in range(rows):
        _list_streams(streams, number * count, stream_of(_row_of(f, number).key, WEAR, 0, 0), count)
    _draw_block(f, ahead.wear_shapes, f.scratch + ahead.increments_offset, rows * count)
    increments = pointer(np.float64, f.scratch + ahead.increments_offset)
    for exception in range(ahead.exception_count):
        index = pointer(np.int64, ahead.exceptions)[exception]
        for number in range(rows):
            increments[number * count + index] = pointer(np.float64, ahead.no_increments)[index]
    if plant.shock_rate > 0:
        _draw_first_shocks(f, rows)
    block = record(_BLOCK_HEAD, f.scratch + ahead.block_offset, 0)
    block.params, block.rows = f.params, rows


@inline
def increments_ahead(f: Record, speed: float) -> Any:
    """Each component's increment in this step for a scale of 1. It is 0 if not drawn, and -1 if it is not gamma.

    This also tells the later stages what has been drawn of the step's first shock.
    """
    ahead, step = _ahead_of(f), step_of(f)
    step.first_arrival, step.first_damages = 0.0, 0
    if f.ahead == 0 or speed * f.duration != plant_of(f).interval:
        return pointer(np.float64, ahead.no_increments)
    block = record(_BLOCK_HEAD, f.scratch + ahead.block_offset, 0)
    later = f.self + ahead.most_rows * _FRAME_SIZE  # The next block will read these fields of a batch's frames.
    prefetch(later + _PARAMS)
    prefetch(later + _EPISODE_KEY)
    number = block.next_row
    while number < block.rows and _row_of(f, number).key != f.key:
        number += 1
    if number == block.rows or block.params != f.params:
        if f.following == 0 and plant_of(f).count < _LARGE:  # Single draws are quicker than so small a block.
            return pointer(np.float64, ahead.no_increments)
        call(f.ahead, f)
        number = 0
    block.next_row, row = number + 1, _row_of(f, number)
    step.first_arrival, step.first_damages = row.first_arrival, row.first_damages
    return pointer(np.float64, f.scratch + ahead.increments_offset + 8 * number * plant_of(f).count)


@Stage
def draw_damages(f: Record) -> None:
    """Draw the damages of the shock with the number `step.occasion`."""
    ahead, count = _ahead_of(f), plant_of(f).count
    streams = pointer(np.uint64, f.scratch + ahead.streams_offset)
    _list_streams(streams, 0, _damage_stream(f.key, step_of(f).occasion), count)
    _draw_block(f, ahead.damage_shapes, f.scratch + ahead.damages_offset, count)


@inline
def damages_ahead(f: Record, shock: int) -> tuple[Any, Any]:
    """Two factors for each component, whose product is the damage from a shock of this step, or 0 if not drawn."""
    ahead, step = _ahead_of(f), step_of(f)
    numbers = ahead.no_damages
    if shock == 0 and step.first_damages:
        numbers = f.scratch + step.first_damages
    elif ahead.draw_damages:
        step.occasion, numbers = shock, f.scratch + ahead.damages_offset
        call(ahead.draw_damages, f)
    return pointer(np.float64, numbers), pointer(np.float64, ahead.damage_scales)
