"""What the agent sees, drawn as bars of text or as a picture."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.simulator import Simulator
from maintgym.envs.context_text import context_lines
from maintgym.model import BaseSystem, Component, System
from maintgym.model.context import Context, read_context

RENDER_MODES = ["ansi", "rgb_array"]

_ROW, _COLUMN, _ROWS = 24, 384, 25
_AGE_ROOM = 48  # An age takes more room than a share.
_WORKING, _WORN, _FAILED, _BUSY, _EMPTY = "#3b7dbb", "#e09f3e", "#c23b33", "#8a8a8a", "#e8e8e8"


class _Bar(NamedTuple):
    label: str
    share: float
    failed: bool = False
    value: float | None = None  # In the system's own units, if it has any.
    busy: int = 0  # The steps for which the component is still out of service.
    age: float | None = None  # The virtual age, if the component has a life.

    @property
    def note(self) -> str:
        if self.value is not None:
            return f"{self.value:.4g}"
        if self.busy:
            return f"busy {self.busy}"
        if self.failed:
            return "failed"
        return f"{self.share:.0%}" if self.age is None else f"age {self.age:.4g}"


def _age(unit: Component, share: float) -> float | None:
    return float(unit.wear_at(share)) if unit.life else None


def _lines_and_bars(system: BaseSystem, observation: NDArray[np.float32]) -> tuple[list[str], list[_Bar]]:
    """What is said in words, and what is drawn as bars."""
    layout, lines, bars, shown = system.layout, [], [], {"time_left"}
    if isinstance(system, System):
        context = read_context(system, observation[None])
        lines, shown = context_lines(system, context), shown | set(Context._fields)
        wear, failed = observation[layout["wear"]].clip(0).tolist(), observation[layout["failed"]] >= 1
        # With a belief, `wear` mixes the age of a life with its probability of failure.
        ages = observation[layout["reading"]].tolist() if system.has_wear_belief else wear
        if system.tables.effects.shared_size > _ROWS:
            shown.add("effect_belief")
        bars = [
            _Bar(unit.name, wear[index], failed[index], busy=context.busy[0, index], age=_age(unit, ages[index]))
            for index, unit in enumerate(system.units)
        ]
    shares = layout.shares(observation).clip(0, 1) if layout.has_own_units else observation
    for block in layout.blocks:
        if block.name not in shown and not (bars and block.per_component and not layout.has_own_units):
            for number, entry in enumerate(range(layout.size)[layout[block.name]], start=1):
                label = f"{block.name} {number}" if len(block.levels) > 1 else block.name
                is_share = not layout.has_own_units or (block.low, block.high) == (0, 1)
                bars.append(_Bar(label, float(shares[entry]), value=None if is_share else float(observation[entry])))
    return lines, bars


def _text(lines: list[str], bars: list[_Bar]) -> str:
    width = max(len(bar.label) for bar in bars)
    rows = [f"{bar.label:<{width}} [{'#' * round(20 * bar.share):.<20}] {bar.note}" for bar in bars]
    return "\n".join([*lines, *rows]) + "\n"


def _picture(lines: list[str], bars: list[_Bar]) -> NDArray[np.uint8]:
    from PIL import Image, ImageDraw, ImageFont

    columns = -(-len(bars) // _ROWS)
    width = _COLUMN + (_AGE_ROOM if any(bar.age is not None for bar in bars) else 0)
    image = Image.new("RGB", (width * columns, _ROW * (min(len(bars), _ROWS) + len(lines) + 1)), "white")
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(13)
    for number, line in enumerate(lines):
        pen.text((8, 10 + _ROW * number), line, fill="black", font=font)
    for index, bar in enumerate(bars):
        left, top = width * (index // _ROWS), _ROW * (index % _ROWS + len(lines)) + 14
        colour = _FAILED if bar.failed else _BUSY if bar.busy else _WORN if bar.share > 0.7 else _WORKING
        pen.text((left + 8, top), bar.label[:16], fill="black", font=font)
        pen.rectangle((left + 125, top, left + 325, top + 16), fill=_EMPTY)
        pen.rectangle((left + 125, top, left + 125 + round(200 * max(bar.share, 0)), top + 16), fill=colour)
        pen.text((left + 333, top), bar.note, fill="black", font=font)
    return np.array(image)


def render(simulator: Simulator, mode: str, rows: Iterable[int]) -> list[Any]:
    """A string or an RGB array for each of these episodes."""
    system, observations, frames = simulator.system, simulator.observe(), simulator.frames
    draw, end = _text if mode == "ansi" else _picture, f" of {system.horizon:g}" if system.horizon else ""
    pictures = []
    for row in rows:
        title = f"{system.name}: time {frames['time'][row]:.4g}{end}, last cost {frames['cost'][row]:.5g}"
        lines, bars = _lines_and_bars(system, observations[row])
        pictures.append(draw([title, *lines], bars))
    return pictures
