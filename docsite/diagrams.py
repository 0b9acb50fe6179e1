"""A system's structure as a reliability block diagram, in SVG."""

from collections.abc import Sequence
from html import escape
from itertools import groupby
from typing import NamedTuple

from maintgym.model import BaseSystem, FatigueSystem, System

_HEIGHT = 30  # Of a block, in pixels.
_LETTER = 7.5  # The width that is allowed for a letter.
_WIRE = 18
_GAP = 10
_LABEL = 22
_MOST_ALIKE = 4  # More components of one kind are drawn as the first, a count, and the last.

_STYLE = (
    "rect{fill:#e3f0f9;stroke:#0072b2}rect.more{fill:#fff;stroke-dasharray:4 3}path{fill:none;stroke:#5b6472}"
    "text{font:13px Helvetica,Arial,sans-serif;fill:#1d2433;text-anchor:middle}"
)


class Drawing(NamedTuple):
    """A part of the diagram. Its wire enters on the left and leaves on the right, at half of the height."""

    width: float
    height: float
    svg: str

    def at(self, left: float, top: float) -> str:
        """The SVG elements, moved to a place."""
        return f'<g transform="translate({left:g} {top:g})">{self.svg}</g>'


def structure_picture(system: BaseSystem) -> str:
    """The diagram as an SVG file. A system without separate components is one block."""
    if isinstance(system, System):
        whole = _gate(system, len(system.gates) - 1)
    elif isinstance(system, FatigueSystem):
        parts = _alike([f"part {number}" for number in range(1, system.parts + 1)])
        whole = _parallel(parts, f"{system.need} of {system.parts} must hold")
    else:
        whole = _block(f"one unit of the {system.family} family")
    whole = _series([Drawing(0, 0, ""), whole, Drawing(0, 0, "")])
    size = f'width="{whole.width + 4:g}" height="{whole.height + 4:g}"'
    box = f'viewBox="-2 -2 {whole.width + 4:g} {whole.height + 4:g}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {box}><style>{_STYLE}</style>{whole.svg}</svg>\n'


def _gate(system: System, number: int) -> Drawing:
    gate = system.gates[number]
    names = system.component_names
    members = []
    for kind, inputs in groupby(gate.inputs, lambda i: system.component_kinds[i] if i < len(names) else None):
        if kind is None:
            members += [_gate(system, index - len(names)) for index in inputs]
        else:
            members += _alike([names[index] for index in inputs])
    count = len(gate.inputs)
    if gate.diagram:
        return _parallel(members, "a network, paths or cuts of these")
    if gate.need == count:
        return _series(members)
    if gate.standby:
        return _parallel(members, f"{gate.need} of {count} must work; the others wait")
    return _parallel(members, f"{gate.need} of {count} must work")


def _alike(names: Sequence[str]) -> list[Drawing]:
    if len(names) <= _MOST_ALIKE:
        return [_block(name) for name in names]
    return [_block(names[0]), _block(f"{len(names) - 2} more", style="more"), _block(names[-1])]


def _block(name: str, style: str = "one") -> Drawing:
    width = _LETTER * len(name) + 24
    frame = f'<rect class="{style}" width="{width:g}" height="{_HEIGHT}" rx="4"/>'
    return Drawing(width, _HEIGHT, frame + _text(name, width / 2, _HEIGHT / 2 + 4))


def _text(words: str, centre: float, baseline: float) -> str:
    return f'<text x="{centre:g}" y="{baseline:g}">{escape(words)}</text>'


def _series(members: Sequence[Drawing]) -> Drawing:
    height = max(member.height for member in members)
    elements = []
    left = 0.0
    for number, member in enumerate(members):
        if number:
            elements.append(f'<path d="M{left:g} {height / 2:g}h{_WIRE}"/>')
            left += _WIRE
        elements.append(member.at(left, (height - member.height) / 2))
        left += member.width
    return Drawing(left, height, "".join(elements))


def _parallel(members: Sequence[Drawing], label: str) -> Drawing:
    width = max(_LETTER * len(label), max(member.width for member in members) + 2 * _WIRE)
    height = sum(member.height + _GAP for member in members) - _GAP + 2 * _LABEL
    elements = [_text(label, width / 2, _LABEL - 8)]
    top = float(_LABEL)
    for member in members:
        side = (width - member.width) / 2
        middle = top + member.height / 2
        wires = f"M0 {height / 2:g}V{middle:g}h{side:g}M{width:g} {height / 2:g}V{middle:g}h{-side:g}"
        elements += [f'<path d="{wires}"/>', member.at(side, top)]
        top += member.height + _GAP
    return Drawing(width, height, "".join(elements))
